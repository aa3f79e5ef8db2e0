"""One backend's classes, joined to columns and files: `load`, `save`, `open` and the rest."""

from __future__ import annotations

import atexit
import io
import os
import stat
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, ClassVar

from ..errors import FormatError
from ..format import container, reading
from ..format.compression import Codec
from ..format.reading import Options
from ..model.parameters import Header
from ..structures.protocols import MAX_BYTES, Path
from ..structures.structure import Structure
from .columns import batches
from .system import locks, mapping, saving


@atexit.register  # now, so that it runs after the exit functions of the program
def _close_shared_filters() -> None:
    if shared := sys.modules.get(f"{__package__}.shared"):
        shared.close_all()


class Backend:
    """The `Runtime` of the classes that it is given. The fast path has a subclass."""

    CODEC: ClassVar[Codec] = Codec()
    PACKAGE: ClassVar[str] = __package__  # which has the modules `shared` and `sharded`

    values = staticmethod(partial(batches.values, tables=True))
    answers = staticmethod(batches.answers)
    write = staticmethod(saving.write_atomically)

    def __init__(self, *classes: type[Structure]) -> None:
        self._classes = {cls._KIND: cls for cls in classes}
        for cls in classes:
            cls._runtime = self

    def module(self, name: str) -> ModuleType:
        """This backend's `shared` or `sharded`, which most programs never need to import."""
        return import_module(f"{self.PACKAGE}.{name}")

    # -- Writing

    def parts(
        self, header: Header, cells: memoryview, compress: bool
    ) -> Iterator[bytes | memoryview]:
        """A structure's file, in pieces."""
        if compress and (stored := self.CODEC.compress(cells)):
            return container.parts(header, stored, container.COMPRESSED, len(cells))
        live = mapping.is_mapped(cells)
        return container.parts(header, cells, container.RAW, len(cells), live=live)

    def unpickler(self, name: str, header: Header) -> Callable[..., Any]:
        """That function of `veribloom` itself, so that a pickle loads on its receiver's backend."""
        function: Callable[..., Any] = getattr(import_module("veribloom"), name)
        options = _options_for(header)
        return partial(function, **options) if options else function

    # -- Reading

    def load(
        self,
        path: Path,
        *,
        mmap: bool = False,
        verify: bool = True,
        max_bytes: int = MAX_BYTES,
        secret: bytes | None = None,
        apply_key_rule: bool | None = None,
    ) -> Any:
        """Open whichever structure is stored at `path`, or raise `FormatError`.

        With `mmap=True` it is read-only and shares its pages with other processes; the file must
        not be changed in place meanwhile, except through `veribloom.open`. `verify=False` skips the
        checksum and the invariants, which read every byte. A compressed file cannot be mapped,
        and is refused if it would expand past `max_bytes`. A filter that was made with a `secret`
        needs that secret: a missing or a wrong one is a `ValueError`.

        A file may record a key rule, as after `veribloom build --normalize casefold`. With
        `apply_key_rule=True` every call applies it to text, as `veribloom query` does. With False,
        keys are taken as they are. With neither, they are too, and there is a warning.

        A folder opens as a sharded filter, which is always read-only and mapped.
        """
        if os.path.isdir(os.fspath(path)):
            if isinstance(secret, bytearray | memoryview):  # shards are loaded later
                secret = bytes(secret)
            load = partial(self.load, secret=secret, apply_key_rule=bool(apply_key_rule))
            sharded = self.module("sharded").ShardedFilter(path, load, verify)
            _warn_of_rule(sharded.metadata, apply_key_rule)
            return sharded
        read = partial(
            self._read_file, path, mmap, Options(verify, max_bytes, secret, apply_key_rule)
        )
        try:
            return read()
        except FormatError:
            if not os.path.isfile(path):
                raise
        # Another process may have opened or closed it as a shared filter just then. Try again.
        return locks.while_unchanged(os.fsdecode(path), read)

    def from_bytes(
        self,
        data: bytes | bytearray | memoryview,
        *,
        max_bytes: int = MAX_BYTES,
        secret: bytes | None = None,
        apply_key_rule: bool | None = None,
    ) -> Any:
        """Whichever structure `to_bytes` stored in `data`, or `FormatError`. See `load`."""
        size = memoryview(data).nbytes
        return self.read(io.BytesIO(data), size, Options(True, max_bytes, secret, apply_key_rule))

    def read(
        self, file: io.BufferedIOBase, size: int, options: Options, mmap: bool = False
    ) -> Structure:
        mapped = partial(mapping.map_file, file.fileno()) if mmap else None
        structure = reading.read(self._classes, self.CODEC, file, size, options, mapped)
        _warn_of_rule(structure.metadata, options.apply_key_rule)
        return structure

    def _read_file(self, path: Path, mmap: bool, options: Options) -> Structure:
        with open(os.fspath(path), "rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                structure = self.read(file, status.st_size, options, mmap)
                structure._is_stale = saving.watch(path, status)
                return structure
            if mmap:
                raise ValueError(f"mmap=True needs a regular file, and {path!r} is not one")
            data = file.read(len(container.MAGIC))
            if data == container.MAGIC:  # an endless stream of anything else is not read
                data += file.read()
            return self.read(io.BytesIO(data), len(data), options)

    # -- Sharing

    def open(
        self, path: Path, *, secret: bytes | None = None, apply_key_rule: bool | None = None
    ) -> Any:
        """The Bloom or blocked filter at `path`, for any number of processes to add to at once."""
        from .shared_file import SharedFile

        def check(file: io.BufferedIOBase, size: int) -> container.FileLayout:
            layout = container.read_layout(file.read, size)
            cls = reading.class_for(self._classes, layout)
            if cls._KIND not in container.SHARED_KINDS:
                raise ValueError(
                    f"only Bloom and blocked filters can be shared, not a {cls.__name__}"
                )
            if layout.encoding == container.COMPRESSED:
                raise ValueError("a compressed file cannot be shared: save it without compression")
            file.seek(0)
            checked = self.read(
                file, size, Options(secret=secret, apply_key_rule=apply_key_rule), mmap=True
            )
            return layout._replace(header=checked._header())

        file = SharedFile(path, check)
        return self.module("shared").CLASSES[file.layout.header.kind](file)

    def create(self, path: Path, header: Header) -> Any:
        """Write an empty filter to a new file, and `open` it."""
        from . import shared_file

        shared_file.create(path, header, self._classes[header.kind]._payload_size(header.shape))
        return self.open(path, **_options_for(header))


def _options_for(header: Header) -> dict[str, Any]:
    """What a loader must be told, to give a structure that treats keys as this header's does."""
    options: dict[str, Any] = {"secret": header.secret.given} if header.secret else {}
    if header.rule or reading.has_rule(header.metadata):
        options["apply_key_rule"] = header.rule is not None
    return options


def _warn_of_rule(metadata: Mapping[str, str], apply_key_rule: bool | None) -> None:
    if apply_key_rule is None and reading.has_rule(metadata):
        rule = {name: value for name, value in metadata.items() if name.startswith("key.")}
        frame, level = sys._getframe(), 1  # to name the line of the program that loads the filter
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("veribloom"):
            frame, level = frame.f_back, level + 1
        warnings.warn(
            f"this filter's keys were made under the rule {rule}, so text as it is given may not "
            "be found. Pass apply_key_rule=True to apply the rule, or False to leave keys alone",
            stacklevel=level,
        )


Loader, open_with = Backend, Backend.open  # as older pickles name them
