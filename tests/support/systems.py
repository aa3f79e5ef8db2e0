"""Marks for tests of what a system lacks (docs/platforms.md)."""

import signal
import sys

import pytest

WINDOWS = sys.platform == "win32"
SIGKILL = getattr(signal, "SIGKILL", 9)  # so that a skipped test can still name it

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs shared filters, or Linux's files")
posix = pytest.mark.skipif(WINDOWS, reason="needs POSIX's signals, fork, limits or kinds of file")
windows = pytest.mark.skipif(not WINDOWS, reason="only Windows does this")
