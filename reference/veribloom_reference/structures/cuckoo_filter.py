"""The cuckoo filter (spec/cuckoo_filter.md)."""

import math

from ..errors import FilterFullError, require
from ..model.cells import Fields, Transaction, Words
from ..model.hashing import draw, mix, reduce
from ..model.kernels import Cells
from ..model.kernels import cuckoo_filter as kernel
from ..model.kernels.cuckoo_filter import EMPTY, LANES
from ..model.parameters import Shape, whole
from . import memory
from .filters import SizedFilter
from .mutable import Removable

MAX_KICKS = 500
# Fewer bits give too few pairs of buckets to fill a large table. More need two loads in C.
WIDTHS = range(8, 57)


class CuckooFilter(SizedFilter, Removable):
    """A filter of fingerprints that can remove keys, and is smaller than Bloom's at strict rates.

    >>> sessions = CuckooFilter(1000, 0.001)
    >>> sessions.update(["alice", "bob"])
    >>> sessions.remove("alice")
    >>> "alice" in sessions, len(sessions)
    (False, 1)

    It is a multiset: each `add` stores an entry, and one key has room for 8 at most. A key that
    cannot be placed raises `FilterFullError`. `in` and `remove` read two buckets.
    """

    _KIND = 4
    _SHAPE = ("num_buckets", "fingerprint_bits")

    def __len__(self) -> int:
        """The number of entries: adds less removes."""
        with self._lock:
            return Words(self._payload)[self._count_word]

    def __bool__(self) -> bool:
        return len(self) > 0

    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        from ..model.sizing import cuckoo_shape

        return cuckoo_shape(capacity, error_rate, WIDTHS)

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_buckets, width = shape
        whole("num_buckets", num_buckets, 1)
        whole("fingerprint_bits", width, WIDTHS[0], WIDTHS[-1])
        return memory.bytes_for(LANES * num_buckets * width) + 8

    @property
    def _count_word(self) -> int:
        return self.nbytes // 8 - 1

    def _slots(self, words: Cells) -> Cells:
        return Fields(words, self._shape[1])

    def _entry(self, digest: int) -> tuple[int, int]:
        """The first bucket, and the fingerprint, which is never EMPTY."""
        num_buckets, width = self._shape
        return reduce(digest, num_buckets), 1 + reduce(draw(digest, 0), 2**width - 1)

    def _other(self, bucket: int, fingerprint: int) -> int:
        num_buckets = self._shape[0]
        return kernel.alternate(bucket, reduce(mix(fingerprint), num_buckets), num_buckets)

    def _has(self, digest: int) -> bool:
        return kernel.contains(self._slots(Words(self._payload)), self._other, *self._entry(digest))

    def _try_add(self, digest: int) -> bool:
        def lane(step: int) -> int:
            return reduce(draw(digest, 1 + step), LANES)

        with Transaction(Words(self._payload)) as words:
            slots = self._slots(words)
            added = kernel.insert(slots, self._other, lane, MAX_KICKS, *self._entry(digest))
            words[self._count_word] += added
            return added

    def _try_remove(self, digest: int) -> bool:
        with Transaction(Words(self._payload)) as words:
            removed = kernel.remove(self._slots(words), self._other, *self._entry(digest))
            words[self._count_word] -= removed
            return removed

    def _overflow(self, digest: int) -> None:
        bucket, fingerprint = self._entry(digest)
        slots, buckets = (
            self._slots(Words(self._payload)),
            {bucket, self._other(bucket, fingerprint)},
        )
        stored = sum(kernel.copies(slots, each, fingerprint) for each in buckets)
        if stored == LANES * len(buckets):
            cause = f"repeats of this key fill all {stored} of its slots; use add_if_absent"
        elif len(self) < (self._capacity or 0):  # distinct keys would have fitted
            cause = "repeats of keys crowd its buckets; use add_if_absent"
        else:
            cause = (
                f"the load is too high, at {len(self):,} entries for capacity {self._capacity:,}"
            )
        raise FilterFullError(f"no room for the key: {cause}")

    def _occupied(self) -> int:
        slots = self._slots(Words(self._payload))
        return sum(slots[index] != EMPTY for index in range(LANES * self._shape[0]))

    def _check_cells(self) -> None:
        num_buckets, width = self._shape
        padded = memory.is_zero_from(self._payload[:-8], LANES * num_buckets * width)
        require(padded, "bits past the last slot are 0")
        count = Words(self._payload)[self._count_word]
        require(count == self._occupied(), "the count is the number of occupied slots")

    def _current_error_rate(self) -> float:
        num_buckets, width = self._shape
        match: float = 2 / (num_buckets * (2**width - 1))  # the chance that one entry matches
        return -math.expm1(len(self) * math.log1p(-match))

    def _approx_items(self) -> float:
        return float(len(self))
