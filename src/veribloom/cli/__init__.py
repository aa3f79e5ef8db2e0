"""The `veribloom` command. Only `main` is public: the modules of this package are private.

Imports: every other package. None imports this one.
"""

import os
import signal
import sys
import time
from typing import NoReturn

from veribloom_reference.runtime.system import host

from ._group import group

__all__ = ["main"]

_GRACE = 1.0  # seconds in which a second signal is taken for the first; `timeout` sends two


def main() -> NoReturn:
    """Run the command line on `sys.argv`, and exit with its status."""
    sys.stdout = sys.stdout or open(os.devnull, "w")  # None where the caller closed it
    sys.stderr = sys.stderr or open(os.devnull, "w")
    host.prepare_standard_streams()
    # No command multiplies matrices, and NumPy's idle threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _unwind_on_signals()
    # Click would expand wildcards in every argument, such as --column "*". See `wildcards`.
    group.main(prog_name="veribloom", windows_expand_args=False)


def _unwind_on_signals() -> None:
    """Leave by an exception, so that temporary files go and `dedupe` keeps its state."""
    deaf_until = 0.0

    def unwind(number: int, frame: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _GRACE
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, unwind)
