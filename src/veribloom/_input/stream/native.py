"""The fast path's scanners, where there is a fast path."""

from typing import TYPE_CHECKING

from veribloom._backend import BACKEND

__all__ = ["FAST", "count_ends", "scan"]

FAST = BACKEND == "fastpath"

if TYPE_CHECKING or FAST:
    from veribloom_fastpath import scan
    from veribloom_fastpath.lines import count_ends
else:
    from veribloom_reference.runtime.columns.lines import count_ends

    scan = None
