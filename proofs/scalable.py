"""The scalable filter's kernel (spec/scalable.md). Each stage is a Bloom filter: see bloom.py.

Invariant: some stage has all the positions of each added key.
"""

from collections.abc import Callable
from functools import partial

from veribloom_reference.model.kernels import scalable

from . import bloom
from .engine import (
    Bug,
    Call,
    Domain,
    Each,
    Facts,
    Items,
    Loop,
    Scope,
    Table,
    Variable,
    World,
    any_history,
    breaks,
    contract,
    implies,
    theorem,
)
from .engine.world import MAX_SIZE
from .hashing import having
from .positions import Key

SCALABLE = ["scalable"]
LAWS = ["no-false-negatives"]
Bits = Callable[[int, int], int]  # of a stage and a cell


class Stages:
    """Any number of stages in any state, each with its own k. None has more than m bits."""

    def __init__(self, world: World) -> None:
        self.world, self.cells = world, Domain(world, "cell", world.size("m"))
        self.bits = Variable(world, self._any_bits(), self._any_bits)
        self.count = Variable(world, self._any_count(), self._any_count)

    def _any_bits(self) -> Bits:
        return partial(self.world.unknown, self.world.fresh("stage") + " {}[{}]", 0, 1)

    def _any_count(self) -> int:
        return self.world.size(self.world.fresh("stages"))

    def has(self, stage: int) -> bool:
        return (stage >= 0) & (stage < self.count.value)

    def probe(self, key: str, stage: int) -> tuple[Table, Key]:
        """The stage's bits as they are now, and the key's positions in it."""
        bits = partial(self.bits.value, stage)
        table = Table(self.world, self.world.fresh("bits"), self.cells.size, 1, bits, self.cells)
        return table, Key(self.world, key, self.cells, stage)


class _Probes(Items):
    """What the kernel is given: each stage's bits, with a key's positions in it."""

    def __init__(self, stages: Stages, key: str) -> None:
        super().__init__(stages.count.value, self.__getitem__)
        self._stages, self._key = stages, key
        self.taken: list[tuple[int, Table]] = []

    def __getitem__(self, index: int) -> tuple[Table, Key]:
        world = self._stages.world
        stage = world.choose(index < 0, self.length + index, index)
        world.claim("every index is in bounds", self._stages.has(stage))
        bits, positions = self._stages.probe(self._key, stage)
        self.taken.append((stage, bits))
        return bits, positions


def _stages_and_key(world: World) -> tuple[Stages, str, int]:
    """With an arbitrary stage to follow, which need not exist."""
    return Stages(world), "key", world.unknown("followed stage", None, None)


@contract(
    _stages_and_key,
    laws=LAWS,
    structures=SCALABLE,
    code=[scalable.contains],
    premises=[bloom.lookup],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(scalable.contains), Bug(scalable.contains, "return False", "return True")],
)
def lookup(call: Call, stages: Stages, key: str, followed: int) -> tuple[bool, int]:
    """A key is present exactly if some stage has it, so a further stage hides no key."""
    world, probes = call.world, _Probes(stages, key)

    def is_not_in_first(count: int) -> Facts:
        bits, positions = stages.probe(key, followed)
        passed = (followed >= 0) & (followed < count)
        return {"no stage that was passed has the key": positions.is_not_in(bits, given=passed)}

    def contains(bits: Table, positions: Key) -> bool:
        return bool(bloom.lookup(world, bits, positions))

    using = {"bloom": having(contains=contains)}
    result = call.run(scalable.contains, probes, loops=[Loop(is_not_in_first)], using=using)
    present = call.answer(result)
    found = call.number("the stage", probes.taken[-1][0] if probes.taken else 0, 0, MAX_SIZE)
    bits, positions = stages.probe(key, found)
    call.ensures("a key that is present is found in a stage", stages.has(found), when=present)
    call.ensures("that stage has it", positions.is_in(bits), when=present)
    call.ensures_all(is_not_in_first(stages.count.value), when=not present)
    return present, found


@contract(
    _stages_and_key,
    laws=LAWS,
    structures=SCALABLE,
    code=[scalable.add],
    premises=[bloom.add],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(scalable.add, "bloom.add(bits, positions)", "bloom.add(bits, stages[0][1])"),
        Bug(scalable.add, "stages[-1]", "stages[0]"),
    ],
)
def add(call: Call, stages: Stages, key: str, followed: int) -> None:
    """Adding puts the key in the last stage, clears no bit, and changes no other stage."""
    world, probes, before = call.world, _Probes(stages, key), stages.bits.value
    last = stages.count.value - 1

    def add_to_stage(bits: Table, positions: Key) -> None:
        bloom.add(world, bits, positions)
        stage = next(stage for stage, table in probes.taken if table is bits)
        old, new = stages.bits.value, bits.now()
        stages.bits.value = lambda each, at: world.choose(each == stage, new(at), old(each, at))

    def is_kept(at: int) -> bool:
        old, new = before(followed, at), stages.bits.value(followed, at)
        return (new >= old) & implies(followed != last, new == old)

    using = {"bloom": having(add=add_to_stage)}
    call.run(scalable.add, probes, changes=[stages.bits], using=using)
    bits, positions = stages.probe(key, last)
    call.ensures("the last stage has the key", positions.is_in(bits))
    call.ensures("no bit is cleared, and no other stage changes", Each(stages.cells, is_kept))


@theorem(laws=LAWS, structures=SCALABLE, crosshair=Scope(bugs=1), premises=[lookup, add])
def history(world: World) -> None:
    """After any adds, new stages and clears, a key that was added is present.

    `home` is the stage in which x was last put or found.
    """
    stages, live, home = Stages(world), world.ghost("live", 0), world.ghost("home", 0)

    def invariant() -> Facts:
        bits, positions = stages.probe("x", home.value)
        return {
            "a live key has a stage": implies(live.value > 0, stages.has(home.value)),
            "that stage has it": positions.is_in(bits, given=live.value > 0),
        }

    def put(key: str) -> int:
        """As `ScalableBloomFilter._try_add`, which writes only a key that is absent."""
        present, found = lookup(world, stages, key, home.value)
        if not present:
            add(world, stages, key, home.value)
        return world.choose(present, found, stages.count.value - 1)

    def add_x() -> None:
        home.value, live.value = put("x"), 1

    def add_another() -> None:
        put("y")

    def grow() -> None:
        """The new stage may hold anything."""
        world.assume(stages.count.value < MAX_SIZE)
        stages.count.value += 1

    def clear() -> None:
        stages.bits.value, stages.count.value, live.value = lambda stage, at: 0, 1, 0

    any_history(world, invariant, add_x, add_another, grow, clear)
    present, _ = lookup(world, stages, "x", home.value)
    world.claim("a live key is present", present, when=live.value > 0)
