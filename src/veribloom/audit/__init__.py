"""Checks any filter against veribloom's laws: docs/audit.md.

Its packages are not public, but are shared with the command line: `impl`, `stored`, `parquet` and
`installation` are four tools, which know nothing of each other and each return a `report`.
Imports: the backends, `formats`, `compat`, `_vectors`, `_extras` and `_pickles`.
"""

from veribloom import _pickles

from .impl import audit
from .impl.as_tests import law_tests
from .impl.subject.adapter import Adapter
from .impl.subject.errors import AuditError
from .report import Finding, Report, Result, Table

__all__ = ["Adapter", "AuditError", "Finding", "Report", "Result", "Table", "audit", "law_tests"]

_pickles.keep_importable(__name__)
