"""The public classes, from `add`, `update`, `in` and `contains_many` down to the kernels.

The real methods run on a real instance, with any keys and any digests (stand_ins.py).
`python -m proofs.subclass` checks the same two statements of a user's subclass.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from unittest.mock import patch

import veribloom_reference as reference
from veribloom_reference import FilterFullError
from veribloom_reference.structures.filters import SizedFilter
from veribloom_reference.structures.mutable import Mutable, Removable
from veribloom_reference.structures.structure import Structure

from . import stand_ins
from .engine import (
    Bug,
    Items,
    Loop,
    Scope,
    Theorem,
    World,
    any_history,
    assume_all,
    bound_to,
    breaks,
    cut,
    implies,
    theorem,
)
from .engine.theorem import SeededBug
from .hashing import ALL, having
from .stand_ins import AnyCells, AnyKey, Digests, NotModelledError, patched

PACKAGE = f"{reference.__name__}."
REFUSALS = TypeError, KeyError, FilterFullError  # what a call may raise at one key
CELLS: dict[type, type[stand_ins.AbstractCells]] = {
    reference.BloomFilter: stand_ins.BloomCells,
    reference.BlockedBloomFilter: stand_ins.BlockedCells,
    reference.CountingBloomFilter: stand_ins.CountingCells,
    reference.CuckooFilter: stand_ins.CuckooFilterCells,
    reference.CuckooIntSet: stand_ins.CuckooSetCells,
    reference.ScalableBloomFilter: stand_ins.ScalableCells,
}
# Each batch method, and the method for one key over which it is a loop.
BATCHES = {"contains_many": "__contains__", "update": "add"}
BATCHES |= {"add_if_absent_many": "add_if_absent", "remove_many": "remove"}


@dataclass
class Subject:
    """A class, and how to make one. Of the instance, only its class and own attributes count."""

    cls: type[Structure]
    make: Callable[[], Structure]

    @cached_property
    def _made(self) -> Structure:
        return self.make()

    @property
    def base(self) -> type:
        """The class of the reference that it is, or derives from."""
        return next(each for each in self.cls.__mro__ if each.__module__.startswith(PACKAGE))

    @property
    def structure(self) -> str:
        return self.base.__module__.rpartition(".")[2]

    @property
    def name(self) -> str:
        return self.structure if self.cls is self.base else self.cls.__name__

    def instance(self) -> Any:
        it = object.__new__(self.cls)
        vars(it).update(vars(self._made))
        return it


@contextmanager
def _without_other_state(instance: object) -> Iterator[None]:
    """Each theorem starts from any cells, and would miss what a class remembers beside them."""

    def state() -> dict[str, tuple[object, object]]:
        own = {name: value for name, value in vars(instance).items() if name != "_changes"}
        return {n: (id(v), type(v) in (list, dict, set) and copy.copy(v)) for n, v in own.items()}

    before = state()
    yield
    if changed := [name for name, value in state().items() if value != before.get(name)]:
        raise NotModelledError(f"the class keeps state of its own, in {', '.join(changed)}")


def _any_key(world: World, name: str) -> Any:
    return AnyKey(world, world.unknown(name, 0, None))


def _digest_looked_up(it: Any, key: AnyKey) -> int | None:
    """What `key in it` asks the cells for, which in a subclass may be another key's digest."""
    asked: list[int] = []
    it._has = lambda digest: asked.append(digest)
    with suppress(TypeError):
        _ = key in it
    del it._has
    return asked[0] if asked else None


def no_false_negatives(subject: Subject, world: World) -> None:
    """After any calls of `add`, `add_if_absent` and `update`, `in` and `contains_many` find a key.

    x is any key. It is live once a call that was given it has returned.
    """
    it, digests, x = subject.instance(), Digests(world), _any_key(world, "x")
    cells = CELLS[subject.base](world, it)
    live, y = world.ghost("live", 0), _any_key(world, "y")

    def adding(call: Callable[[Any], object]) -> None:
        with _without_other_state(it), suppress(*REFUSALS):
            call(y)
            live.value = world.choose(y.number == x.number, 1, live.value)

    def add() -> None:
        adding(it.add)

    def add_if_absent() -> None:
        adding(it.add_if_absent)

    def update() -> None:
        adding(lambda key: it.update([key]))

    with patched(digests.patches()), patched(cells.patches):
        followed = _digest_looked_up(it, x)
        cells.follow(world.word("no digest") if followed is None else followed)

        def invariant() -> Any:
            is_key = implies(live.value > 0, followed is not None)
            return {"`in` looks for a live key": is_key, **cells.invariant(live.value > 0)}

        assume_all(world, invariant())
        any_history(world, invariant, add, add_if_absent, update)
        world.assume(live.value > 0)
        with _without_other_state(it):
            world.claim("`in` finds a live key", x in it)
            world.claim("`contains_many` finds it", [*it.contains_many([x])] == [True])


def _outcome(call: Callable[[], Any]) -> object:
    """The answers, if there are any, or the type of the exception."""
    try:
        answers = call()
    except REFUSALS as refusal:
        return type(refusal)
    return [] if answers is None else [bool(each) for each in answers if each is not None]


def batch_is_loop(subject: Subject, world: World) -> None:
    """Each batch method leaves the cells, answers and exception of a loop over its keys."""
    methods = [name for name in BATCHES if hasattr(subject.cls, name)]
    method = methods[world.pick("method", 0, len(methods) - 1)]
    keys = [_any_key(world, f"key {n}") for n in range(world.pick("keys", 0, world.limit))]
    batched, looped = subject.instance(), subject.instance()
    cells, expected_cells = AnyCells(world, batched), AnyCells(world, looped)
    # The reference's `update` takes several iterables. An override need not.
    parts = [keys[:1], keys[1:]] if getattr(subject.cls, method) is Mutable.update else [keys]
    with patched(Digests(world).patches()), _without_other_state(batched):
        outcome = _outcome(lambda: getattr(batched, method)(*parts))
        expected = _outcome(lambda: [getattr(looped, BATCHES[method])(key) for key in keys])
    world.claim("the answers or the exception are the loop's", outcome == expected)
    world.claim("the cells are the loop's", cells.state == expected_cells.state)
    for name in methods:
        world.reaches(f"`{name}` on a full batch", name == method and len(keys) == world.limit)


@theorem(
    laws=["batch-is-loop"],
    structures=[*ALL, "rotating"],
    code=[Structure._apply_each, Structure._ask_each],
    tests_types=True,
    crosshair=Scope(),
    bugs=[
        *breaks(Structure._apply_each),
        Bug(Structure._apply_each, "apply(key)", "apply(key) if key != 1000 else None"),
        Bug(Structure._ask_each, "ask(key) for", "ask(0) for"),
    ],
)
def any_length(world: World) -> None:
    """The two loops behind all batch methods take each of any number of keys, once, in order."""
    keys, calls = Items(world.word("keys"), lambda index: index), world.ghost("calls", 0)

    def apply(key: int) -> None:
        world.claim("it is the next key", key == calls.value)
        calls.value += 1

    runtime = having(values=lambda keys: keys, answers=lambda answers: answers)
    it = having(_runtime=runtime, apply=apply, ask=lambda key: world.word("answer for {}", key))
    answers, index = cut(world, Structure._ask_each)(it, "ask", keys), world.word("index")
    is_answered = (answers.length == keys.length) & (answers.at(index) == it.ask(index))
    world.claim("each key has its answer", is_answered)
    loop = Loop(lambda done: {"each key so far was applied": calls.value == done}, [calls])
    cut(world, Structure._apply_each, [loop])(it, "apply", keys)
    world.claim("each key was applied", calls.value == keys.length)


@dataclass(frozen=True)
class SkipsAKey:
    """A seeded bug that fits any class: a batch method of it leaves out the last key."""

    cls: type
    method: str

    def __str__(self) -> str:
        return f"{self.cls.__name__}.{self.method} without its last key"

    @contextmanager
    def seeded(self) -> Iterator[None]:
        whole = getattr(self.cls, self.method)
        with patch.object(self.cls, self.method, lambda it, keys: whole(it, keys[:-1])):
            yield


def theorems_of(
    subject: Subject, more_bugs: dict[str, Sequence[SeededBug]] | None = None
) -> dict[str, Theorem]:
    """By law: `batch-is-loop`, and `no-false-negatives` if keys can be added for good."""
    subject.instance()  # now, and not under CrossHair's tracing
    found: dict[str, Theorem] = {}

    def state(law: str, statement: Any, method: str, code: list[Any], **details: Any) -> None:
        bugs = [SkipsAKey(subject.cls, method), *(more_bugs or {}).get(law, ())]
        details |= {"laws": [law], "structures": [subject.structure], "bugs": bugs, "code": code}
        found[law] = theorem(variant=subject.name, tests_types=True, **details)(
            bound_to(statement, subject)
        )

    public = [subject.cls.__contains__, Structure.contains_many]
    state(
        "batch-is-loop",
        batch_is_loop,
        "contains_many",
        [getattr(subject.cls, each) for each in BATCHES if hasattr(subject.cls, each)],
        z3=Scope("batches of up to {} keys", 3),
        crosshair=Scope("batches of up to {} keys", 2, bugs=1),
    )
    if cells := CELLS.get(subject.base):
        adding: Any = subject.cls
        code = [*public, adding.add, adding.add_if_absent, adding._has, adding._try_add]
        scopes = {"z3": Scope(cells.BOUND), "crosshair": Scope(cells.BOUND, bugs=1)}
        premises = cells.PREMISES
        state("no-false-negatives", no_false_negatives, "update", code, premises=premises, **scopes)
    return found


def subject_of(cls: Any) -> Subject:
    """A filter is made for a capacity. A set, or a filter of fixed keys, is made of keys."""
    return Subject(cls, lambda: cls(10) if issubclass(cls, SizedFilter) else cls([]))


def _bugs_of(cls: Any) -> dict[str, Sequence[SeededBug]]:
    """Edits to the shipped source, in the class's own code and in what it inherits."""
    batch: list[SeededBug] = [Bug(Structure._ask_each, "ask(key) for", "not ask(key) for")]
    if issubclass(cls, Mutable):
        # In a rotating filter, `add_if_absent` changes the cells just as `add` does.
        other = "__contains__" if cls is reference.RotatingBloomFilter else "add_if_absent"
        batch += [*breaks(Mutable.update), Bug(Mutable.update, '"add"', f'"{other}"')]
    if issubclass(cls, Removable):
        batch.append(Bug(Removable.remove_many, '"remove"', '"discard"'))
    lost = [Bug(Mutable._add_absent, "if self._has", "if not self._has"), *OWN_BUGS.get(cls, [])]
    return {"batch-is-loop": batch, "no-false-negatives": lost}


def _in_try_add(cls: Any, old: str, new: str) -> tuple[type, list[Bug]]:
    return cls, [Bug(cls._try_add, old, new)]


ELSEWHERE = "_positions(digest)", "_positions(digest + 1)"
OWN_BUGS = dict(
    [
        _in_try_add(reference.BloomFilter, *ELSEWHERE),
        _in_try_add(reference.BlockedBloomFilter, *ELSEWHERE),
        _in_try_add(reference.CountingBloomFilter, *ELSEWHERE),
        _in_try_add(reference.CuckooFilter, "return added", "return True"),
        _in_try_add(reference.CuckooIntSet, "return False", "return True"),
        _in_try_add(reference.ScalableBloomFilter, "return False", "return True"),
    ]
)
PUBLIC = [getattr(reference, name) for name in reference.__all__]
THEOREMS = {
    (cls, law): each
    for cls in PUBLIC
    if isinstance(cls, type) and issubclass(cls, Structure)
    for law, each in theorems_of(subject_of(cls), _bugs_of(cls)).items()
}
