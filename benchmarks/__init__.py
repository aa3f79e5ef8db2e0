"""Measurements. They run outside CI; see docs/speed.md."""
