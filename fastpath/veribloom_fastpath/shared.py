"""Shared filters, whose writers lock each other out with no system call (spec/shared.md)."""

from veribloom_reference.model.parameters import Shape
from veribloom_reference.runtime.shared import Shared
from veribloom_reference.runtime.shared_file import OWNER

from .bit_filter import FastBitFilter
from .blocked import BlockedBloomFilter
from .bloom import BloomFilter
from .extension import address, bind, lib, pointer


class FastShared(Shared, FastBitFilter):
    def _salts(self, shape: Shape) -> tuple[int, int]:
        """The addresses that kernels/api/shared.h asks for."""
        lock, slot = self._file.views()[1][OWNER:], self._file.slot
        return address(pointer(lock)), address(pointer(slot))

    def _add_absent(self, digest: int) -> bool:
        added = self._apply_digest(lib.VB_ADD_IF_ABSENT, digest)
        return super()._add_absent(digest) if added is None else added

    def _close(self) -> None:
        # With no table, the slots send every call to the reference, which raises.
        self._attach(0, self._shape, memoryview(b""), None)
        super()._close()


@bind
class SharedBloomFilter(FastShared, BloomFilter):
    """A `BloomFilter` whose bits are those of a file."""

    _OPS = lib.vb_shared_bloom_ops


@bind
class SharedBlockedBloomFilter(FastShared, BlockedBloomFilter):
    """A `BlockedBloomFilter` whose bits are those of a file."""

    _OPS = lib.vb_shared_blocked_ops


CLASSES = {cls._KIND: cls for cls in (SharedBloomFilter, SharedBlockedBloomFilter)}
