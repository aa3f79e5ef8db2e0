"""The stored form of a structure: bytes in and bytes out."""
