"""Checks any filter against veribloom's laws: docs/audit.md.

`audit` and `law_tests` need the `audit` extra when they run. The report types need nothing.
"""

from ._adapter import Adapter
from ._pytest import law_tests
from ._report import Finding, Report, Result, Table
from ._run import audit
from ._sandbox import AuditError

__all__ = ["Adapter", "AuditError", "Finding", "Report", "Result", "Table", "audit", "law_tests"]
