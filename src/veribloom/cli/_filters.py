"""Opening, writing and judging filter files, for every command."""

import errno
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import click

from veribloom import FormatError, load
from veribloom._input.source import STDIN, size_of
from veribloom_reference.runtime.loading import MAX_BYTES
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.runtime.system.locks import require_unshared, updating
from veribloom_reference.structures.fill import is_overfull

from ._output import say, warn, write
from ._types import SIZE

KINDS = {
    "bloom": "BloomFilter",
    "blocked": "BlockedBloomFilter",
    "counting": "CountingBloomFilter",
    "cuckoo": "CuckooFilter",
    "scalable": "ScalableBloomFilter",
    "fuse": "FuseFilter",
}
_OTHER_KINDS = {"rotating": "RotatingBloomFilter", "sharded": "ShardedFilter"}
FIRST_STAGE = 100_000  # keys, in a scalable filter that was given no capacity
USELESS = 0.5  # a rate that is worth a warning where there is no target

output_option = click.option(
    "-o", "--output", metavar="FILE", required=True, help="The filter to write; - for stdout."
)
compress_option = click.option(
    "--compress", is_flag=True, help="Store a sparse filter in fewer bytes."
)
max_bytes_option = click.option(
    "--max-bytes",
    type=SIZE,
    default=MAX_BYTES,
    help=f"How far a compressed filter may expand.  [default: {MAX_BYTES >> 30}GiB]",
)


def kind_of(structure: object) -> str:
    """Its name for `--kind`, if it has one."""
    name = type(structure).__name__
    return next((kind for kind, cls in (KINDS | _OTHER_KINDS).items() if cls == name), name)


def open_filter(path: str, *, max_bytes: int = MAX_BYTES, writable: bool = False) -> Any:
    """Load and verify a filter. One that will only be read is mapped, where that is possible."""
    try:
        if os.path.isdir(path):
            return load(path, max_bytes=max_bytes)
        if size_of(path) is not None and not writable:
            try:
                return load(path, mmap=True, max_bytes=max_bytes)
            except FormatError:
                raise
            except (ValueError, OSError):  # it is compressed, or its file system cannot map
                pass
        return load("/dev/stdin" if path == STDIN else path, max_bytes=max_bytes)
    except FormatError as error:
        raise FormatError(f"{path}: {error}".replace("max_bytes", "--max-bytes")) from None


def check_output(path: str, *, replaces: bool = True) -> None:
    """Fail before the work, not after it, where the result could not be written."""
    if path == STDIN:
        if sys.stdout.isatty():
            raise ValueError("a filter is binary: redirect standard output, or name a file")
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or not os.path.basename(path):
        problem = errno.EISDIR
    elif os.path.exists(path) and not os.path.isfile(path):  # a pipe or device is written in place
        return
    elif not os.path.isdir(folder):
        problem = errno.ENOENT
    elif not os.access(folder, os.W_OK):
        problem = errno.EACCES
    else:
        return require_unshared(path) if replaces else None
    raise OSError(problem, os.strerror(problem), path)


def turn_at(path: str) -> AbstractContextManager[None]:
    """Be the one run that changes this file: another's save would undo ours, or ours theirs."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    if path == STDIN or is_descriptor or (os.path.exists(path) and not os.path.isfile(path)):
        return nullcontext()
    return updating(path, lambda: say(f"waiting for another run to finish with {path}"))


def write_filter(structure: Any, path: str, *, compress: bool) -> None:
    if path == STDIN:
        write(structure.to_bytes(compress=compress))
    else:
        structure.save(path, compress=compress)


def warn_if_overfull(structure: Any, name: str) -> bool:
    """Returns whether it is."""
    if isinstance(structure, ShardedFilter):  # to tell would read every shard
        return False
    if is_overfull(structure):
        count = structure.approx_items
        held = f"about {count:,.0f} keys" if count < float("inf") else "too many keys to estimate"
        warn(
            f"{name} is over capacity: it holds {held}, and was sized for {structure.capacity:,}. "
            f"Its false-positive rate is {structure.current_error_rate:.3g}, "
            f"for a target of {structure.error_rate:g}"
        )
        return True
    has_target = getattr(structure, "error_rate", 0) is not None
    if not has_target and (rate := structure.current_error_rate) > USELESS:
        warn(f"{name} is over capacity for its shape: its false-positive rate is {rate:.3g}")
        return True
    return False
