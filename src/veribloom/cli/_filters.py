"""Making, opening, writing and judging filter files, for every command."""

import errno
import math
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import click

import veribloom
from veribloom import FormatError
from veribloom._input.key_rule import recorded_names
from veribloom._input.stream.source import STDIN, size_of
from veribloom_reference.errors import SecretError
from veribloom_reference.format.reading import UNKNOWN
from veribloom_reference.runtime.sharded import ShardedFilter, has_secret
from veribloom_reference.runtime.system.host import STDIN_PATH
from veribloom_reference.runtime.system.locks import require_unshared, updating
from veribloom_reference.runtime.system.streams import is_stream
from veribloom_reference.structures.fill import is_overfull
from veribloom_reference.structures.filters import Filter
from veribloom_reference.structures.mutable import Mutable
from veribloom_reference.structures.protocols import MAX_BYTES
from veribloom_reference.structures.structure import parameters

from ._output import complain, say, write
from ._secret import given_secret
from ._types import SIZE

KINDS = {
    "bloom": "BloomFilter",
    "blocked": "BlockedBloomFilter",
    "counting": "CountingBloomFilter",
    "cuckoo": "CuckooFilter",
    "scalable": "ScalableBloomFilter",
    "fuse": "FuseFilter",
    "ribbon": "RibbonFilter",
}
_CLASSES = KINDS | {"rotating": "RotatingBloomFilter", "sharded": "ShardedFilter"}
FIRST_STAGE = 100_000  # keys, in a scalable filter that was given no capacity
USELESS = 0.5  # a rate that is worth a warning where there is no target

output_option = click.option(
    "-o", "--output", metavar="FILE", required=True, help="The filter to write; - for stdout."
)
compress_option = click.option(
    "--compress", is_flag=True, help="Store a sparse filter in fewer bytes."
)
strict_option = click.option(
    "--strict", is_flag=True, help="Fail, and change nothing, if the filter would pass its rate."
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
    return next((kind for kind, cls in _CLASSES.items() if cls == name), name)


def is_static(kind: str) -> bool:
    """Whether this kind is made from all its keys at once, and takes none later."""
    return not issubclass(getattr(veribloom, _CLASSES[kind]), Mutable)


def new_filter(kind: str, *size: object, **options: object) -> Any:
    """`size` is a capacity, or bits and hashes, or for a static kind the batches of keys.

    An option that is None keeps the class's default.
    """
    make = getattr(veribloom, _CLASSES[kind])
    make = make.from_batches if is_static(kind) else make.from_shape if len(size) == 2 else make
    options["secret"] = given_secret()
    return make(*size, **{name: value for name, value in options.items() if value is not None})


def open_filter(
    path: str, *, max_bytes: int = MAX_BYTES, writable: bool = False, for_keys: bool = True
) -> Any:
    """Load and verify a filter. One that will only be read is mapped, where that is possible.

    Unless it is `for_keys`, it needs no secret. The readers of input apply its key rule.
    """
    secret = given_secret() or (None if for_keys else UNKNOWN)
    options: dict[str, Any] = {"max_bytes": max_bytes, "secret": secret, "apply_key_rule": False}
    load: Any = partial(veribloom.load, **options)
    try:
        if os.path.isdir(path):
            return load(path)
        if size_of(path) is not None and not writable:
            try:
                return load(path, mmap=True)
            except (FormatError, SecretError):
                raise
            except (ValueError, OSError):  # it is compressed, or its file system cannot map
                pass
        if (name := STDIN_PATH if path == STDIN else path) is not None:
            return load(name)
        return veribloom.from_bytes(sys.stdin.buffer.read(), **options)
    except FormatError as error:
        raise FormatError(f"{path}: {error}".replace("max_bytes", "--max-bytes")) from None
    except SecretError as error:
        raise ValueError(f"{path}: {error} (see --secret-file)") from None


def check_output(path: str, *, replaces: bool = True) -> None:
    """Fail before the work, not after it, where the result could not be written."""
    if path == STDIN:
        if sys.stdout.isatty():
            raise ValueError("a filter is binary: redirect standard output, or name a file")
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path) or not os.path.basename(path):
        problem = errno.EISDIR
    elif is_stream(path):
        return
    elif not os.path.isdir(folder):
        problem = errno.ENOENT
    elif not os.access(folder, os.W_OK):
        problem = errno.EACCES
    else:
        return require_unshared(path) if replaces else None
    raise OSError(problem, os.strerror(problem), path)


def locked(path: str) -> AbstractContextManager[None]:
    """Wait until no other run is changing this file, since one's save would undo the other's."""
    if path == STDIN or is_stream(path):
        return nullcontext()
    return updating(path, lambda: say(f"waiting for another run to finish with {path}"))


def write_filter(structure: Any, path: str, *, compress: bool) -> None:
    if path == STDIN:
        write(structure.to_bytes(compress=compress))
    else:
        structure.save(path, compress=compress)


def check_fill(structure: Any, name: str, strict: bool = False) -> bool:
    """Warn if the filter is past its rate, or fail if `strict`. Returns whether it is."""
    if isinstance(structure, ShardedFilter):  # to tell would read every shard
        return False
    if is_overfull(structure):
        count = structure.approx_items
        held = f"about {count:,.0f} keys" if count < math.inf else "too many keys to estimate"
        problem = (
            f": it holds {held}, and was sized for {structure.capacity:,}. Its false-positive "
            f"rate is {structure.current_error_rate:.3g}, for a target of {structure.error_rate:g}"
        )
    elif getattr(structure, "error_rate", 0) is None and structure.current_error_rate > USELESS:
        problem = f" for its shape: its false-positive rate is {structure.current_error_rate:.3g}"
    else:
        return False
    complain(f"{name} is over capacity{' after this run' if strict else ''}{problem}", strict)
    return True


def facts_of(structure: Any) -> dict[str, Any]:
    """What `info` shows, named as in Python. A full filter has no estimate of its keys."""
    facts: dict[str, Any] = {"kind": kind_of(structure)}
    if sharded := isinstance(structure, ShardedFilter):
        facts |= {"num_shards": structure.num_shards, "seed": structure.seed}
    else:
        facts |= parameters(structure)
    if has_secret(structure):
        facts["has_secret"] = True
    is_filter = sharded or isinstance(structure, Filter)
    count = structure.approx_items if is_filter else len(structure)
    known = math.isfinite(count)
    facts |= {
        "nbytes": structure.nbytes,
        "approx_items": round(count) if known else None,
        "bits_per_key": 8 * structure.nbytes / count if known and count else None,
    }
    if is_filter:
        facts |= {
            "capacity": structure.capacity,
            "over_capacity": None if sharded else is_overfull(structure),
            "error_rate": structure.error_rate,
            "current_error_rate": structure.current_error_rate,
        }
    if isinstance(structure, veribloom.CountingBloomFilter):
        facts["num_saturated"] = structure.num_saturated
    key_type, steps = recorded_names(structure)
    return facts | {"key_type": key_type, "normalize": steps, "metadata": dict(structure.metadata)}
