"""Writing a file so that a crash or a full disk leaves the old one whole."""

import os
import stat
from collections.abc import Iterable

Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Write beside the target, sync, and rename. A link is followed, and permissions are kept."""
    path = os.fsdecode(path)
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        mode = None
    try:
        if mode is None or stat.S_ISREG(mode):
            _replace(os.path.realpath(path), mode, parts)
        else:  # a pipe or a device, which a rename would destroy
            with open(path, "wb") as file:
                file.writelines(parts)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None  # not the temporary name


def _replace(target: str, mode: int | None, parts: Iterable[bytes | memoryview]) -> None:
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".veribloom-{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            if mode is not None:
                os.chmod(temporary, stat.S_IMODE(mode))
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        if os.path.lexists(temporary):
            os.unlink(temporary)
        raise
    _sync(folder)


def _sync(folder: str) -> None:
    """Make the rename last. Not every system can sync a folder, and the file is whole anyway."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        pass
