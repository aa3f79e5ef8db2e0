"""Turns a fault into a finding: cuts it down, and sees that it happens again in a new process.

`history` cuts a history down. `replay` runs the script again, and for a program `transcript` then
cuts its requests down. Imports: `subject`, `histories` and `audit.report`.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def drop_needless(items: list[T], still_fails: Callable[[list[T]], bool]) -> None:
    """Call `still_fails` without all the items, then without each half, and so on down to one."""
    size = len(items)
    while size:
        for start in reversed(range(0, len(items), size)):
            if still_fails(rest := items[:start] + items[start + size :]):
                items = rest
        size = (min(size, len(items)) + 1) // 2 if size > 1 else 0
