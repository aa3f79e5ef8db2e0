"""Changing a filter file that other runs may be changing too."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

import veribloom
from veribloom._input.stream.source import STDIN
from veribloom_reference.format import container
from veribloom_reference.structures.mutable import Mutable

from . import _filters as filters
from ._secret import given_secret


def check_is_file(path: str, role: str) -> None:
    if os.path.isdir(path):
        raise ValueError(f"{path} is a folder, and a sharded filter cannot be changed")
    if path == STDIN:
        raise click.UsageError(f"{role} is read and written, so it must be a file.")
    filters.check_output(path, replaces=False)


def load_mutable(path: str, max_bytes: int) -> Any:
    structure = filters.open_filter(path, max_bytes=max_bytes, writable=True)
    if not isinstance(structure, Mutable):
        kind = filters.kind_of(structure)
        raise ValueError(f"{path}: a {kind} filter cannot take new keys, or give any up")
    return structure


def open_shared(path: str) -> Any:
    """The filter, mapped for writing; None unless its kind and this system allow.

    It waits for a run that is going to replace the file.
    """
    while os.path.isfile(path):
        try:
            return veribloom.open(path, secret=given_secret(), apply_key_rule=False)
        except ValueError:  # if it is damaged or its secret is wrong, loading will say so
            break
        except OSError as error:
            if error.errno in (errno.ENOTSUP, errno.EACCES, errno.ENOLCK):
                break
            if error.errno != errno.EBUSY:
                raise
        with ExitStack() as stack:
            _lock(path, stack)
    return None


def _lock(path: str, stack: ExitStack) -> bool:
    """Wait for the file's lock. False, with no lock held, if other runs are sharing the file."""
    try:
        stack.enter_context(filters.locked(path))
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        return False
    return True


@contextmanager
def all_or_nothing(path: str, max_bytes: int) -> Iterator[Any]:
    """A copy of the filter, whose changes reach the file if the block ends well."""
    check_is_file(path, "FILE")
    with ExitStack() as stack:
        if not _lock(path, stack):
            if (shared := open_shared(path)) is not None:
                yield (copy := stack.enter_context(shared).copy())
                shared.update(copy)
                return
            stack.enter_context(filters.locked(path))  # it cannot be shared, so this says why
        yield (structure := load_mutable(path, max_bytes))
        structure.save(path, compress=_is_compressed(path))


def _is_compressed(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        layout = container.read_layout(file.read, os.fstat(file.fileno()).st_size)
    return layout.encoding == container.COMPRESSED
