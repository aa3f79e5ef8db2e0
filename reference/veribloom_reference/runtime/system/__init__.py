"""Calls to the operating system: saving, locking and mapping files."""
