"""The `veribloom` command. Only `main` is public: the modules of this package are private."""

import signal
import sys
from typing import NoReturn

from ._group import group

__all__ = ["main"]


def main() -> NoReturn:
    """Run the command line on `sys.argv`, and exit with its status."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is signal.SIG_DFL:  # not under nohup
            signal.signal(number, _unwind)
    group.main(prog_name="veribloom")


def _unwind(number: int, frame: object) -> NoReturn:
    """Leave as Ctrl-C does, so that temporary files go and `dedupe` keeps its state."""
    sys.exit(128 + number)
