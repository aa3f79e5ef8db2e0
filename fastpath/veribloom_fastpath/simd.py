"""The instruction set in use: the best that the machine has, unless VERIBLOOM_SIMD names one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from .extension import lib

LEVELS = ("portable", "avx2", "avx512")


def available() -> list[str]:
    return [level for number, level in enumerate(LEVELS) if lib.vb_simd_available(number)]


def current() -> str:
    number: int = lib.vb_simd_level()
    return LEVELS[number]


def select(level: str) -> None:
    if level not in available():
        raise ValueError(
            f"the instruction set (VERIBLOOM_SIMD) must be one of {', '.join(available())} "
            f"on this machine, not {level!r}"
        )
    lib.vb_simd_select(LEVELS.index(level))


@contextmanager
def use(level: str) -> Iterator[None]:
    """Run a block at another level, in every thread."""
    before = current()
    select(level)
    try:
        yield
    finally:
        select(before)


select(os.environ.get("VERIBLOOM_SIMD") or available()[-1])
