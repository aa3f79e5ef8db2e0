"""What lies below a public class in the theorems of classes.py: its keys, digests and cells.

`AbstractCells` puts unknowns in place of a real instance's shape and payload. Where the class calls
a kernel, it gets that kernel's theorem as a premise. The code above the kernels runs as it is.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from types import ModuleType
from typing import Any, ClassVar, NoReturn

from veribloom_reference import FilterFullError, structures
from veribloom_reference.model.kernels.blocked import BLOCK_BITS, WORDS

from . import bloom, counting, cuckoo_filter, cuckoo_set, scalable
from .engine import Facts, Table, Theorem, World, implies
from .hashing import having
from .positions import Key

Patches = dict[ModuleType, dict[str, Any]]  # for each module, what its globals are to be


class NotModelledError(Exception):
    """The class does something to which these stand-ins give no meaning."""


class AnyKey:
    """Any key. Each of its methods is an arbitrary function, so `key.lower()` is any other key."""

    def __init__(self, world: World, number: int) -> None:
        self._world, self.number = world, number

    def __getattr__(self, name: str) -> Callable[..., AnyKey]:
        if name.startswith("_"):
            raise AttributeError(name)

        def method(*arguments: object) -> AnyKey:
            if not all(type(each) in (str, bytes, int) for each in arguments):
                self._refuse()
            call = f"{name}({', '.join(map(repr, arguments))})".replace("{", "{{").replace(
                "}", "}}"
            )
            return AnyKey(self._world, self._world.unknown("key {}." + call, 0, None, self.number))

        return method

    def __bool__(self) -> bool:
        return bool(self._world.index("key {} is true", 2, self.number) == 1)

    def _refuse(self, *_: object) -> NoReturn:
        raise NotModelledError("a key can be passed on, tested for truth, or have a method called")

    __eq__ = __ne__ = __hash__ = __str__ = __format__ = _refuse

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` reads this, and would take the key for none of Python's types."""
        if not sys._getframe(1).f_globals["__name__"].startswith(("crosshair", "proofs.")):
            self._refuse()
        return AnyKey


@contextmanager
def patched(patches: Patches) -> Iterator[None]:
    """As `mock.patch.dict`, which is slow under CrossHair."""
    before = {module: {n: getattr(module, n) for n in names} for module, names in patches.items()}
    try:
        for module, names in patches.items():
            vars(module).update(names)
        yield
    finally:
        for module, names in before.items():
            vars(module).update(names)


class _SetMember:
    """An integer in the range of a `CuckooIntSet`, of which only the low 64 bits can be taken."""

    def __init__(self, digest: int) -> None:
        self._digest = digest

    def __ge__(self, low: int) -> bool:
        return low <= -(2**63)

    def __lt__(self, high: int) -> bool:
        return high >= 2**63

    def __and__(self, mask: int) -> int:
        return {2**64 - 1: self._digest}[mask]


class Digests:
    """A digest is any function of the key. Any keys may be refused, as bad ones are."""

    def __init__(self, world: World) -> None:
        self.world = world

    def of(self, key: Any, seeds: object = None) -> int:
        if self._is_refused(key):
            raise TypeError("it is no key")
        return self.world.word("digest of key {}", key.number)

    def _is_refused(self, key: Any) -> bool:
        if type(key) is not AnyKey:
            raise NotModelledError("a key that the class makes itself, from none that it was given")
        return bool(self.world.index("key {} is refused", 2, key.number) == 1)

    def patches(self) -> Patches:
        def integer(key: Any) -> _SetMember | None:
            return None if self._is_refused(key) else _SetMember(self.of(key))

        keys = having(digest=self.of, secret_digest=self.of, Seeds=having(derive=id))
        return {structures.structure: {"keys": keys}, structures.cuckoo_set: {"_integer": integer}}


class Payload:
    """It has no bytes. The views that the class puts on it are replaced, and give these cells."""

    readonly = False

    def __init__(self, cells: object = None) -> None:
        self.cells = cells

    def __getitem__(self, part: slice) -> Payload:
        return self

    def __len__(self) -> int:
        return 8


class _AnyWords:
    """Words that hold counts, of which nothing is known: a read gives any value."""

    def __init__(self, world: World, payload: object) -> None:
        self._world = world

    def __getitem__(self, index: int) -> int:
        return self._world.word(self._world.fresh("count"))

    def __setitem__(self, index: int, value: int) -> None:
        pass


def _full(digest: int) -> NoReturn:
    raise FilterFullError


class AbstractCells(ABC):
    """The cells of `instance`, in any state that its structure can have."""

    PREMISES: ClassVar[Sequence[Theorem]]
    BOUND: ClassVar[str] = ""

    def __init__(self, world: World, instance: Any) -> None:
        self.world, self.instance = world, instance
        self.followed: int | None = None  # the digest that the theorem is about
        instance._payload = Payload()
        self.patches = self._replace()

    @abstractmethod
    def _replace(self) -> Patches: ...

    def follow(self, digest: int) -> None:
        self.followed = digest

    @abstractmethod
    def invariant(self, is_live: bool) -> Facts:
        """The state is valid and, if `is_live`, it has the followed digest."""


class BloomCells(AbstractCells):
    PREMISES = bloom.add, bloom.lookup
    HIGH = 1

    def _replace(self) -> Patches:
        return {structures.bloom: {"Bits": self._view, **self._kernels(*self._any_shape())}}

    def _any_shape(self) -> tuple[int, int]:
        return self.world.size("m"), self.world.size("k")

    def _kernels(self, size: int, num_hashes: int) -> dict[str, Any]:
        self.cells = self.world.table("cells", size, self.HIGH)
        self.instance._shape, self.instance._payload = (size, num_hashes), Payload(self.cells)
        kernel = having(
            add=partial(bloom.add, self.world), contains=partial(bloom.lookup, self.world)
        )
        return {"bloom": kernel, "hashing": having(positions=self._positions)}

    def _view(self, payload: Payload) -> object:
        return payload.cells

    def _positions(self, digest: int, num_cells: int, num_hashes: int) -> Key:
        """By `hashing.positions`, they are some positions below `num_cells`."""
        self.world.claim("the positions are among the cells", num_cells <= self.cells.size)
        return Key(self.world, "key", self.cells.every, digest, num_cells, num_hashes)

    def follow(self, digest: int) -> None:
        self._key: Key = self.instance._positions(digest)

    def invariant(self, is_live: bool) -> Facts:
        return {"a live key's cells are in use": self._key.is_in(self.cells, given=is_live)}


class BlockedCells(BloomCells):
    def _replace(self) -> Patches:
        world = self.world
        size, draws = BLOCK_BITS * world.size("blocks"), world.pick("draws", 1, 2)

        def positions(block: int, draws: list[int]) -> Key:
            """By `blocked.one_block`, they are some positions in that block."""
            world.claim("the block is in the filter", BLOCK_BITS * block < size)
            return Key(world, f"key of {len(draws)} draws", self.cells.every, block, *draws)

        names = {"Bits": self._view, "bloom": self._kernels(size, WORDS * draws)["bloom"]}
        names["reduce"] = lambda word, n: world.index("reduce({}, {})", n, word, n)
        names["draw"] = partial(world.word, "draw({}, {})")
        return {structures.blocked: names | {"blocked": having(positions=positions)}}


class CountingCells(BloomCells):
    PREMISES = counting.add, bloom.lookup
    HIGH = counting.FULL

    def _replace(self) -> Patches:
        names = self._kernels(*self._any_shape()) | {"Nibbles": self._view}
        names |= {"counting": having(add=partial(counting.add, self.world))}
        return {structures.counting: names | {"Transaction": nullcontext}}


class CuckooFilterCells(AbstractCells):
    PREMISES = cuckoo_filter.insert, cuckoo_filter.lookup
    BOUND = "`_overflow` is taken to raise"

    def _replace(self) -> Patches:
        world, it = self.world, self.instance
        self.table = table = cuckoo_filter.Buckets(world)

        def entry(digest: int) -> cuckoo_filter.Entry:
            """By `hashing.entries`, it is some bucket and fingerprint."""
            bucket = world.index("bucket of {}", table.count, digest)
            return bucket, world.unknown("fingerprint of {}", 1, cuckoo_filter.WIDEST, digest)

        def on_table(premise: Any, slots: Table, other: object, *arguments: int) -> Any:
            world.claim("the kernel gets the table", slots is table.slots and other is it._other)
            table.mention_x()
            return premise(world, table, arguments[-2:])

        it._entry, it._other, it._overflow = entry, table.other, _full
        kernel = having(
            insert=partial(on_table, cuckoo_filter.insert),
            contains=partial(on_table, cuckoo_filter.lookup),
        )
        names = {"kernel": kernel, "Fields": lambda *_: table.slots, "Transaction": nullcontext}
        return {structures.cuckoo_filter: names | {"Words": partial(_AnyWords, world)}}

    def follow(self, digest: int) -> None:
        for ours, theirs in zip(self.instance._entry(digest), self.table.x, strict=True):
            self.world.assume(ours == theirs)

    def invariant(self, is_live: bool) -> Facts:
        return {"a live key has a copy": implies(is_live, self.table.copies() > 0)}


class CuckooSetCells(AbstractCells):
    PREMISES = cuckoo_set.insert, cuckoo_set.lookup, cuckoo_set.rehash

    def _replace(self) -> Patches:
        world, it = self.world, self.instance
        self.current = current = cuckoo_set.any_set(world)

        def on_tables(premise: Any, slots: Table, home: object, *arguments: int) -> Any:
            tables = current.value
            world.claim("the kernel gets the tables", slots is tables.slots and home is tables)
            return premise(world, tables, arguments[-1])

        it._home, it._overflow = lambda: current.value, partial(cuckoo_set.rehash, world, current)
        it._is_crowded = lambda: world.pick(world.fresh("crowded"), 0, 1) == 1
        kernel = having(
            insert=partial(on_tables, cuckoo_set.insert),
            contains=partial(on_tables, cuckoo_set.lookup),
        )
        names = {"kernel": kernel, "Slots": lambda *_: current.value.slots}
        names |= {"Words": partial(_AnyWords, world), "Transaction": nullcontext}
        return {structures.cuckoo_set: names}

    def follow(self, digest: int) -> None:
        self.world.assume(digest == self.current.value.x)

    def invariant(self, is_live: bool) -> Facts:
        tables = self.current.value
        return {**tables.placement(), "a live key is stored": implies(is_live, tables.copies() > 0)}


class ScalableCells(AbstractCells):
    PREMISES = scalable.add, scalable.lookup
    BOUND = "`_overflow` is taken to raise, or to open a stage and add the key to it"

    def _replace(self) -> Patches:
        world, it = self.world, self.instance
        self.stages = stages = scalable.Stages(world)
        self.home = home = world.ghost("home", 0)  # the stage in which x was last put or found

        def contains(key: str) -> bool:
            present, found = scalable.lookup(world, stages, key, home.value)
            if present and key == "x":
                home.value = found
            return bool(present)

        def add(key: str) -> None:
            scalable.add(world, stages, key, home.value)
            if key == "x":
                home.value = stages.count.value - 1

        def overflow(digest: int) -> None:
            if stages.count.value >= structures.scalable.MAX_STAGES:
                _full(digest)
            stages.count.value += 1
            add(it._probes(digest))

        it._probes = lambda digest: "x" if digest == self.followed else world.fresh("y")
        it._shape, it._overflow = (world.size("room"),), overflow
        names = {"kernel": having(add=add, contains=contains), "Words": partial(_AnyWords, world)}
        return {structures.scalable: names}

    def invariant(self, is_live: bool) -> Facts:
        bits, positions = self.stages.probe("x", self.home.value)
        return {
            "a live key has a stage": implies(is_live, self.stages.has(self.home.value)),
            "that stage has it": positions.is_in(bits, given=is_live),
        }


class AnyCells:
    """The cells of any structure, as one number. Each operation is any function of it."""

    def __init__(self, world: World, instance: Any) -> None:
        self._world, self.state = world, world.unknown("cells", 0, None)
        instance._payload, instance._has = Payload(), partial(self._answer, "has")
        instance._try_add = partial(self._change, "add")
        instance._try_remove = partial(self._change, "remove")
        instance._overflow = lambda digest: self._change("grow for", digest) or _full(digest)

    def _answer(self, name: str, digest: int) -> bool:
        return bool(self._world.index(f"cells {{}}: {name} {{}}", 2, self.state, digest) == 1)

    def _change(self, name: str, digest: int) -> bool:
        if is_done := self._answer(f"can {name}", digest):
            after = f"cells {{}} after {name} {{}}"
            self.state = self._world.unknown(after, 0, None, self.state, digest)
        return is_done
