"""Checks any filter against veribloom's laws."""

from ._report import Finding, Report, Result, Table

__all__ = ["Finding", "Report", "Result", "Table"]
