"""The rotating filter's kernel (spec/rotating.md). Each generation is a Bloom filter: see bloom.py.

Invariant: a key that is still owed is in the generation that took its latest add, and the older
that generation is, the more of the key's window has been used.
"""

from functools import partial
from typing import Any

from veribloom_reference.model.kernels import rotating
from veribloom_reference.model.kernels.rotating import GENERATIONS

from . import bloom
from .engine import Bug, Facts, Scope, Table, World, any_history, breaks, cut, implies, theorem
from .hashing import having
from .positions import Key

LAWS, ROTATING = ["window-kept"], ["rotating"]
MAX_ROOM = 2**62  # a generation has a bit for each add, and three of them fit in memory


class _Ring(tuple[Table, ...]):
    """The generations, which a symbol can index, on a path for each."""

    def __getitem__(self, number: Any) -> Any:
        first = next(iter(self))
        first.world.claim("every index is in bounds", (number >= 0) & (number < GENERATIONS))
        return next(bits for each, bits in enumerate(self) if number == each)


@theorem(
    laws=LAWS,
    structures=ROTATING,
    code=[rotating.room_for],
    crosshair=Scope(bugs=1),
    bugs=[Bug(rotating.room_for, "GENERATIONS - 2", "GENERATIONS - 3")],
)
def room(world: World) -> None:
    """Two generations have room for `capacity` adds."""
    capacity = world.size("capacity")
    world.claim("twice the room is enough", 2 * rotating.room_for(capacity) >= capacity)


@theorem(
    laws=LAWS,
    structures=ROTATING,
    code=[rotating.add, rotating.rotate, rotating.contains],
    premises=[bloom.add, bloom.lookup],
    z3=Scope("room <= 2^62"),
    bugs=[
        *breaks(rotating.contains),
        Bug(rotating.add, ">= room", ">= room - 1"),
        Bug(rotating.add, ">= room", "> room"),
        Bug(rotating.add, "+ GENERATIONS", "+ 2 * GENERATIONS"),
        Bug(rotating.add, "generations[cursor[0] % GENERATIONS]", "generations[0]"),
        Bug(rotating.rotate, "wipe(oldest)", "wipe((oldest + 1) % GENERATIONS)"),
        Bug(rotating.rotate, "= oldest", "= oldest + GENERATIONS"),
        Bug(rotating.rotate, "+ 1", "+ 0"),
    ],
)
def history(world: World) -> None:
    """After any adds, rotations and clears, a key is present until twice the room is used up.

    Each add after the key's latest uses 1, and each call of `rotate` uses the room. `home` is the
    generation that took that add. A wipe may leave anything in the generation that it is given.
    """
    room, first = world.unknown("room", 1, MAX_ROOM), world.filled("bits", world.size("m"), 1, 0)
    ring = _Ring((first, first.copy(), first.copy()))
    cursor, x = world.filled("cursor", 1, 2**64 - 1, 0), Key(world, "x", first.every)
    live, home, used = (world.ghost(name, 0) for name in ("live", "home", "used"))
    filters = having(add=partial(bloom.add, world), contains=partial(bloom.lookup, world))

    def is_owed() -> bool:
        return (live.value > 0) & (used.value <= 2 * room)

    def invariant() -> Facts:
        adds, newest = cursor.after(0) // GENERATIONS, cursor.after(0) % GENERATIONS
        age = (newest + GENERATIONS - home.value) % GENERATIONS
        since = world.choose(adds > 0, adds, 1)
        least = world.choose(age == 0, 0, world.choose(age == 1, since, room + since))
        return {
            "the newest generation has room for its adds": adds <= room,
            "home is a generation": (home.value >= 0) & (home.value < GENERATIONS),
            "age uses up the window": implies(is_owed(), used.value >= least),
            "no use is undone": used.value >= 0,
        } | {
            f"generation {number} has a key that it owes": x.is_in(
                bits, given=is_owed() & (home.value == number)
            )
            for number, bits in enumerate(ring)
        }

    def wipe(number: int) -> None:
        ring[number].forget()

    def add(key: Key) -> None:
        cut(world, rotating.add, bloom=filters)(ring, cursor, room, wipe, key)

    def add_x() -> None:
        add(x)
        live.value, home.value, used.value = 1, cursor.after(0) % GENERATIONS, 0

    def add_another() -> None:
        add(Key(world, "y", first.every))
        used.value += 1

    def rotate() -> None:
        rotating.rotate(cursor, wipe)
        used.value += room

    def clear() -> None:
        for bits in ring:
            bits.forget()
        cursor[0], live.value = 0, 0

    any_history(world, invariant, add_x, add_another, rotate, clear)
    present = cut(world, rotating.contains, [None], bloom=filters)(ring, x)
    world.claim("a key within its window is present", present, when=is_owed())
