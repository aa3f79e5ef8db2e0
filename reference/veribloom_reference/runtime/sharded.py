"""A filter kept as a folder of ordinary filters, each key in one of them (spec/sharded.md)."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ..errors import FormatError, SecretError
from ..format import container, manifest
from ..model import hashing
from ..model.kernels.blocked import BLOCK_BITS, WORDS
from ..model.parameters import Header, check_threads
from ..structures.blocked import BlockedBloomFilter
from ..structures.bloom import BloomFilter
from ..structures.counting import CountingBloomFilter
from ..structures.filters import MAX_HASHES, MergeableFilter
from ..structures.protocols import Keys, Path
from ..structures.structure import Structure
from .columns import batches
from .system import saving

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ..structures.protocols import Answers

    Digests = NDArray[np.uint64]
    Indices = NDArray[np.int64]

KINDS = (BloomFilter._KIND, BlockedBloomFilter._KIND, CountingBloomFilter._KIND)
ROUTE = MAX_HASHES  # the first draw that no position uses
PLACE = "shard"  # the name of the metadata that says which shard a file is
CHUNK = 1 << 22  # digests that are grouped at one time


def shard_of(digest: int, num_shards: int) -> int:
    return hashing.reduce(hashing.draw(digest, ROUTE), num_shards)


def place(number: int, num_shards: int) -> str:
    return f"{number}/{num_shards}"


def shard_path(folder: str, number: int) -> str:
    return os.path.join(folder, manifest.shard_name(number))


def write_manifest(folder: str, contents: manifest.Manifest) -> None:
    saving.write_atomically(os.path.join(folder, manifest.NAME), [manifest.pack(contents)])


def hasher_like(shard: MergeableFilter) -> MergeableFilter:
    """A tiny filter that gives keys the digests that `shard` does, and is cheap to send."""
    return shard._blank((BLOCK_BITS, WORDS))  # a shape that each kind of shard can have


class Router:
    """The steps of a batch, which a cluster takes in different processes."""

    def digests(self, batch: Keys, hasher: Structure) -> Digests:
        """`hasher` is any filter that has the shards' seed, secret and key rule."""
        import numpy as np

        return np.frombuffer(hasher._digests([batch]), np.uint64)

    def group(self, digests: Digests, num_shards: int) -> tuple[Indices, Indices]:
        """(rows, starts), where shard s gets the digests at `rows[starts[s] : starts[s + 1]]`."""
        import numpy as np

        shards = np.array([shard_of(digest, num_shards) for digest in digests.tolist()], np.int64)
        rows = shards.argsort(kind="stable")
        return rows, shards[rows].searchsorted(np.arange(num_shards + 1))

    def add(self, shard: MergeableFilter, digests: Digests) -> None:
        """The shard is writable, and the caller's alone."""
        for digest in digests.tolist():
            shard._add(digest)

    def find(self, shard: MergeableFilter, digests: Digests) -> Answers:
        """The shard is read-only."""
        return batches.answers(map(shard._has, digests.tolist()))


class ShardFile(NamedTuple):
    """A shard's file, and what the manifest says of it."""

    path: str
    place: str
    checksum: int

    def map(self, load: Callable[..., Any], verify: bool) -> MergeableFilter:
        if not os.path.isfile(self.path):
            raise FormatError(f"{self.path} is missing")
        try:
            shard: MergeableFilter = load(self.path, mmap=True, verify=verify)
        except SecretError:
            raise
        except ValueError as error:
            raise FormatError(f"{self.path}: {error}") from None
        # Read after mapping, so that a file which was replaced before then cannot pass.
        if shard._KIND not in KINDS or stored_checksum(self.path) != self.checksum:
            raise FormatError(f"{self.path} is not the shard that the manifest lists")
        if shard.metadata.get(PLACE) != self.place:
            raise FormatError(f"{self.path} was not built as shard {self.place}")
        return shard


def stored_checksum(path: str) -> int:
    with open(path, "rb") as file:
        file.seek(-container.CHECKSUM_SIZE, os.SEEK_END)
        return int.from_bytes(file.read(), "little")


class ShardedFilter:
    """What `load` gives for a folder: a read-only filter that maps each shard when it is needed.

    `load` checks the manifest and each shard's header. The cells are checked when a shard is
    mapped, so a lookup can raise `FormatError`.
    """

    _ROUTER: ClassVar[Router] = Router()

    def __init__(self, folder: Path, load: Callable[..., Any], verify: bool) -> None:
        self._folder = os.path.realpath(os.fsdecode(folder))
        if not os.path.isfile(path := os.path.join(self._folder, manifest.NAME)):
            raise FormatError(
                f"{self._folder} has no {manifest.NAME}: it is not a sharded filter, "
                "or its build did not finish"
            )
        with open(path, "rb") as file:
            self._manifest = manifest.unpack(file.read(manifest.MAX_SIZE + 1), path)
            named = os.path.join(os.fsdecode(folder), manifest.NAME)
            self._is_stale = saving.watch(named, os.fstat(file.fileno()))
        self._load, self._verify = load, verify
        self._files = [
            ShardFile(shard_path(self._folder, number), place(number, self.num_shards), c)
            for number, c in enumerate(self._manifest.shards)
        ]
        self._mapped: dict[int, MergeableFilter] = {}
        first = self._files[0].map(load, False)
        self._header, self._kind, self._shard_size = _common(first), type(first), first.nbytes
        self._hasher = hasher_like(first)
        for other in self._files[1:]:
            if _common(other.map(load, False)) != self._header:
                raise FormatError(f"{other.path} differs from the first shard in its header")

    def _shard(self, number: int) -> MergeableFilter:
        if number not in self._mapped:  # two threads may both map it, to no harm
            self._mapped[number] = self._files[number].map(self._load, self._verify)
        return self._mapped[number]

    def __contains__(self, key: object) -> bool:
        """True for every key that was added, and for a few others."""
        digest = self._hasher._digest(key)
        return self._shard(shard_of(digest, len(self._files)))._has(digest)

    def contains_many(self, keys: Keys, *, threads: int = 1) -> Answers:
        """`key in self` for each key, as a NumPy bool array. It always runs on one thread."""
        import numpy as np

        check_threads(threads)
        digests = self._ROUTER.digests(keys, self._hasher)
        answers = np.empty(len(digests), np.bool_)
        for start in range(0, len(digests), CHUNK):
            self._answer(digests[start : start + CHUNK], answers[start : start + CHUNK])
        return answers

    def _answer(self, digests: Digests, answers: Answers) -> None:
        rows, starts = self._ROUTER.group(digests, self.num_shards)
        for number in (starts[:-1] < starts[1:]).nonzero()[0].tolist():
            mine = rows[starts[number] : starts[number + 1]]
            answers[mine] = self._ROUTER.find(self._shard(number), digests[mine])

    @property
    def num_shards(self) -> int:
        return len(self._manifest.shards)

    @property
    def capacity(self) -> int:
        """The number of keys that was asked for, in all."""
        return self._manifest.capacity

    @property
    def error_rate(self) -> float:
        """The false-positive rate that was asked for at `capacity`."""
        return self._manifest.error_rate

    @property
    def seed(self) -> int:
        return self._header.seed

    @property
    def nbytes(self) -> int:
        """The size of all the shards' cells."""
        return self.num_shards * self._shard_size

    @property
    def metadata(self) -> dict[str, str]:
        """A copy of the text that every shard stores."""
        return dict(self._header.metadata)

    @property
    def current_error_rate(self) -> float:
        """The chance that a new key is a false positive. This reads every shard."""
        rates = [self._shard(number).current_error_rate for number in range(self.num_shards)]
        return sum(rates) / self.num_shards

    @property
    def approx_items(self) -> float:
        """An estimate of the number of keys. This reads every shard."""
        return sum(self._shard(number).approx_items for number in range(self.num_shards))

    def check_invariants(self) -> None:
        """Read every shard as it is now, and raise `FormatError` if one is damaged."""
        for file in self._files:
            file.map(self._load, True)

    def is_stale(self) -> bool:
        """Whether the folder's manifest has been replaced or removed since this was loaded."""
        return self._is_stale()

    def __bool__(self) -> bool:
        return any(map(self._shard, range(self.num_shards)))

    def __repr__(self) -> str:
        return (
            f"<ShardedFilter capacity={self.capacity} error_rate={self.error_rate} "
            f"num_shards={self.num_shards} kind={self._kind.__name__} seed={self.seed}>"
        )

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str], str]:
        """For another process: the path and any secret travel, and the filter must be the same."""
        return self._load, (self._folder,), f"{self._manifest.checksum:016x}"

    def __setstate__(self, checksum: str) -> None:
        if int(checksum, 16) != self._manifest.checksum:
            raise FormatError(f"{self._folder} no longer holds the filter that was pickled")


def _common(shard: MergeableFilter) -> Header:
    """All of a shard's header but its place."""
    metadata = {name: value for name, value in shard.metadata.items() if name != PLACE}
    return shard._header()._replace(metadata=metadata)


def has_secret(structure: Structure | ShardedFilter) -> bool:
    return bool(
        (structure._hasher if isinstance(structure, ShardedFilter) else structure)._digest_secret
    )
