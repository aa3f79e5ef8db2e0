"""The histories of an audit. Each has a name, by which a baseline lists those that fail."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from ...report.baselines import SEEDED
from ..subject.keys import CLASSES, FAMILIES, Keys, around
from ..subject.script import Plan, Step
from .history import STEPS

Cases: TypeAlias = Iterator[tuple[str, Plan]]
DUPLICATES = (Step("copy"), Step("pickle"), Step("reload"))
SOURCES = ("key", "random_key", "long_key")  # the families that histories use
GRID_RATES = (0.5, 0.2, 0.03, 1e-3, 1e-5, 1e-9)
# Sizes on both sides of those at which code often starts a new chunk.
SMALL_SIZES = sorted({0, 1, 2, *around(4, 8, 10, 16, 32, 64, 100, 128)})
MIDDLE_SIZES = around(256, 512, 1000, 1024)
LARGE_SIZES = around(2048, 4096, 8192, 10_000)
HUGE_SIZES = (*around(2**16, 100_000), 2**20 + 1, 10**6)

HISTORIES, STEP_COUNT = 60, 24  # of random histories, at an effort of 1
CAPACITIES = (1, 2, 3, 5, 10, 30, 100)
RATES = (0.3, 0.05, 0.01, 1e-6)
BURSTS = (2, 3, 9, 15, 16, 17, 20, 40)  # around the limits of two buckets and of a 4-bit counter
ADDING = ("add", "add_many", "add_if_absent", "add_many_failing", "union")
REMOVING = ("remove", "remove_many")


def directed(effort: float) -> Cases:
    """Histories that go where filters are known to fail. The cheap ones come first."""
    for capacity, rate in ((1, 0.01), (10, 1e-6), (30, 0.05)):
        keys = Keys(count=capacity)
        fill, overlapping = Step("add", keys), Keys(start=capacity // 2, count=capacity // 2 + 1)
        for action in STEPS:
            steps = fill, Step(action, overlapping), fill
            yield f"{action} at capacity {capacity}", Plan(capacity, rate, steps)
        late = *DUPLICATES, Step("union", keys), Step("remove", keys)
        yield f"a union into an empty filter of capacity {capacity}", Plan(capacity, rate, late)

    for capacity in (3, 50, 700, max(700, round(40_000 * effort))):  # sizing picks the code path
        for rate in GRID_RATES:
            steps = Step("add", Keys("random_key", 0, min(capacity, 30))), *DUPLICATES[1:]
            yield f"capacity {capacity} at rate {rate:g}", Plan(capacity, rate, steps)

    for repeats in (16, 20, 256, 600):  # counters of 4 and of 8 bits wrap or stick
        hot = [Keys(start=50, count=count, repeated=True) for count in (repeats, repeats - 1, 1)]
        adds = Step("add", Keys(count=50)), Step("add", hot[0])
        removes = Step("remove", hot[1]), Step("remove", hot[2])
        yield f"one key {repeats} times", Plan(100, 0.01, (*adds, *removes))

    for source in SOURCES:  # crowded
        yield _churn(100, 0.3, source, 100)
    yield _churn(10, 0.01, "key", 200)  # far past capacity, or growing
    size = max(100, round(1000 * effort))
    yield _churn(size, 0.05, "random_key", size)
    yield _churn(size // 10, 0.01, "key", 2 * size)
    yield of_size(max(100, round(11_500 * effort)), ["add", "reload"])


def _churn(capacity: int, rate: float, source: str, count: int) -> tuple[str, Plan]:
    """Fill, remove half, duplicate, refill, and remove all but one."""
    half = count // 2
    steps = (
        Step("add", Keys(source, 0, count)),
        Step("remove", Keys(source, 0, half)),
        *DUPLICATES,
        Step("add", Keys(source, count, half)),
        Step("remove", Keys(source, half, count - 1)),
    )
    name = f"churn of {count} {FAMILIES[source]} keys at capacity {capacity}"
    return name, Plan(capacity, rate, steps)


def of_class(keys: Keys, promised: bool) -> Cases:
    """Each way to add these keys, and each way to ask for them or remove them."""
    name = f"the key {keys.first}" if keys.count == 1 else f"the keys of {keys.source}"
    for actions in (
        ("add", "contains_many", "pickle", "reload", "remove"),
        ("add_many", "remove_many"),
        ("add_if_absent",),
    ):
        yield name, Plan(200, 0.001, tuple(Step(action, keys) for action in actions), promised)


def of_size(size: int, actions: Sequence[str], container: str = "list") -> tuple[str, Plan]:
    """Each action gets `size` keys. The first third of those that are looked up are absent."""
    keys = Keys(start=size // 3, count=size)
    steps = tuple(
        Step(action, Keys(count=size) if action == "contains_many" else keys, container)
        for action in actions
    )
    return f"{size} keys in a {container}: {', '.join(actions)}", Plan(size + 10, 0.001, steps)


def at_random(actions: Sequence[str], classes: Sequence[str], seed: int, effort: float) -> Cases:
    """Histories in tiny filters, with bursts of one key. One in five has the keys of a class."""
    draw = random.Random(seed)
    adding = [action for action in actions if action in ADDING]
    for number in range(math.ceil(HISTORIES * effort)):
        sources = [draw.choice(classes)] if draw.random() < 0.2 else list(SOURCES)
        steps: list[Step] = []
        for _ in range(STEP_COUNT):
            action = draw.choice(
                draw.choice([["add"], adding, actions, actions]) if steps else adding
            )
            keys = draw.choice(steps).keys if steps else Keys()
            if action in REMOVING:
                keys = replace(keys, count=max(1, keys.count - draw.randrange(3)))
            elif action in ADDING and steps and draw.random() < 0.4:
                keys = replace(keys, count=draw.choice(BURSTS), repeated=True)
            elif action in ADDING:
                keys = _new_keys(draw, draw.choice(sources))
            steps.append(Step(action, keys))
        plan = Plan(draw.choice(CAPACITIES), draw.choice(RATES), tuple(steps))
        yield f"{SEEDED} history {number}", plan


def _new_keys(draw: random.Random, source: str) -> Keys:
    if source in CLASSES:
        return Keys(source, draw.randrange(len(CLASSES[source])))
    return Keys(source, draw.randrange(60), draw.choice((1, 2, 5, 12, 40)))
