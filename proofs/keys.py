"""From a key to its encoding (spec/keys.md): equal keys have one encoding, and others differ.

The reference's own `canonical`, `of_float`, `of_decimal` and `encode` run here on stand-ins for
Python's values, which are in proofs/engine/values.py. A stand-in shows nothing but its value, so
equal canonical values cannot get different encodings.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from veribloom_reference.model import canonical, keys
from veribloom_reference.model.canonical import Decimal, Temporal, Uuid

from .engine import Bug, Items, Loop, Scope, World, all_of, breaks, cut, implies, induction, theorem
from .engine.values import Bytes, Data, Float, Int, Tuple, Type, is_instance
from .hashing import ALL, having

FILTERS = [name for name in (*ALL, "rotating") if name != "cuckoo_set"]  # a set encodes no key
of_keys = partial(theorem, laws=["equal-keys"], structures=FILTERS, tests_types=True)

# The spec's table: the tags of each kind of canonical value, no two of which share one.
TAGS = {"missing": (0, 0), "integer": (1, 2), "fractional": (3, 3), "string": (4, 4)}
TAGS |= {"UUID": (5, 5), "tuple": (6, 6), "decimal": (7, 7), "time": (8, 13)}


def _any_value(data: Data, kind: str, name: str) -> tuple[Any, Callable[[int], list[int]]]:
    """Any canonical value of a kind, and the numbers that define it, as seen at an index."""
    world = data.world
    if kind == "missing":
        return None, lambda index: []
    if kind in ("string", "UUID"):
        length = 16 if kind == "UUID" else data.any_length(f"length of {name}")
        byte = partial(world.unknown, name + "[{}]", 0, 255)
        string: Any = data.string(length, byte)
        value = Uuid(string) if kind == "UUID" else string
        return value, lambda index: [length, world.choose(index < length, byte(index), 0)]
    if kind == "tuple":  # an item is known only by a number, which equal values share
        length = data.any_length(f"length of {name}")
        item = partial(world.unknown, name + "[{}]", None, None)
        value = Tuple(length, lambda index: having(number=item(index)))
        return value, lambda index: [length, world.choose(index < length, item(index), 0)]
    if kind == "fractional":
        bits = world.word(f"bits of {name}")
        return Float(bits=bits), lambda index: [bits]
    number = world.unknown(name, None, None)
    whole: Any = Int(data, number)
    if kind == "integer":
        return whole, lambda index: [number]
    if kind == "decimal":
        places = world.word(f"places of {name}")
        return Decimal(whole, places), lambda index: [number, places]
    tag = world.unknown(f"tag of {name}", *TAGS["time"])
    return Temporal(tag, whole), lambda index: [number, tag]


def _encode(data: Data, value: Any) -> Bytes:
    """The reference's `encode`. The items of a tuple are less deep, so the theorem holds of them.

    It says that at most one value is encoded at any place. That value is a function of the place.
    """
    world = data.world

    def inner(value: Any) -> Bytes:
        if is_instance(value, int):  # a part of a decimal or a time
            return _encode(data, value)
        found = partial(world.unknown, "the item at {}", None, None)
        size = world.unknown("size of item {}", 0, None, value.number)
        return Bytes(data, size, lambda start, index: found(start) == value.number)

    using = {"isinstance": is_instance, "len": lambda it: it.length, "__join": data.join}
    using |= {"struct": having(pack=data.pack), "TAGS": data.table(keys.TAGS)}
    length = cut(world, keys._length, (), **using)
    return data.lift(cut(world, keys.encode, (), encode=inner, _length=length, **using)(value))


@of_keys(
    code=[keys.encode, keys._length],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(keys.encode, "NEGATIVE if value < 0 else NATURAL", "NATURAL"),
        Bug(keys.encode, "+ _length(magnitude) ", ""),
        Bug(keys.encode, "bit_length() + 7", "bit_length() + 6"),
        Bug(keys.encode, "STRING + _length(value) + value", "STRING + value + MISSING"),
        Bug(keys.encode, "UUID + value.data", "STRING + _length(value.data) + value.data"),
        Bug(keys.encode, "TUPLE + _length(value)", "TUPLE"),
        Bug(keys.encode, 'struct.pack("<Q", value.places) + ', ""),
        Bug(keys.encode, '"<Q", attoseconds)', '"<Q", attoseconds // 1000)'),
        Bug(keys._length, '"<Q", len(value)', '"<I", len(value) % 2**32'),
    ],
)
def prefix_free(world: World) -> None:
    """Unequal values have different encodings, and neither starts the other, at any depth.

    Some data starts with the encoding of a, and with that of b. Its first byte rules out that they
    are of two kinds. If they are of one, they must be equal.
    """
    data, kind = Data(world), [*TAGS][world.pick("kind", 0, len(TAGS) - 1)]
    (a, numbers_of_a), (b, numbers_of_b) = (_any_value(data, kind, name) for name in "ab")
    encodings = _encode(data, a), _encode(data, b)
    for encoding in encodings:
        data.starts_with(encoding)
    index, (low, high) = data.indices.probe, TAGS[kind]
    tagged = (encodings[0].length > 0) & (data.byte(0) >= low) & (data.byte(0) <= high)
    world.claim("the first byte tells the kind", tagged)
    for ours, theirs in zip(data.joins, data.joins[1:], strict=False):

        def start_alike(item: int, ours: Any = ours, theirs: Any = theirs) -> bool:
            return implies((item <= a.length) & (item <= b.length), ours(item) == theirs(item))

        induction(data.indices, "both tuples' items start at the same places", start_alike)
    pairs = zip(numbers_of_a(index), numbers_of_b(index), strict=True)
    world.claim("the values are equal", all_of(x == y for x, y in pairs))


def _is(value: Any, kind: type, /, **fields: int) -> bool:
    return is_instance(value, kind) and all_of(getattr(value, n) == v for n, v in fields.items())


@of_keys(
    code=[keys.canonical, canonical.of_float],
    z3=(BUILT_IN := Scope("keys of Python's built-in types")),
    crosshair=BUILT_IN,
    bugs=[
        Bug(canonical.of_float, "int(value) if value.is_integer() else value", "value"),
        Bug(canonical.of_float, "math.isnan(value)", "False"),
        Bug(keys.canonical, '"surrogatepass"', '"ignore"'),
        Bug(keys.canonical, "canonical(item) for", "item for"),
    ],
)
def canonical_values(world: World) -> None:
    """A number, text, bytes or a tuple of any keys has the canonical value that the spec gives it.

    So `1.0` is `1`, and no float that reaches `encode` is 0 or NaN, whose bits are not unique.
    """
    data, number = Data(world), world.unknown("number", None, None)
    is_nan, is_whole = (world.index(name, 2) == 1 for name in ("is NaN", "is whole"))
    world.assume(implies(is_nan, is_whole ^ True))
    real = Float(bits=world.word("bits"), is_integer=lambda: is_whole)
    utf8, other, count = Type(bytes), Type(bytes), data.any_length("items")
    as_int = Type(int, lambda _: Int(data, number), __index__=lambda it: it)
    using = {
        "isinstance": is_instance,
        "int": as_int,
        "float": Type(float, __float__=lambda it: it),
        "str": Type(str, encode=lambda _, *how: (other, utf8)[how == ("utf-8", "surrogatepass")]),
        "tuple": Type(tuple, lambda it: Tuple(it.length, it.at), __iter__=lambda it: it),
        "memoryview": lambda it: having(tobytes=lambda: utf8),
        "of_float": cut(world, canonical.of_float, int=as_int, math=having(isnan=lambda _: is_nan)),
        "canonical": lambda item: having(number=item.number, is_canonical=True),
    }
    items = Tuple(count, lambda index: having(number=index, is_canonical=False))
    strings = [Type(str), Type(bytes), Type(bytearray)]
    key = [Int(data, number), real, *strings, None, items][kind := world.pick("type", 0, 6)]
    value = cut(world, keys.canonical, (), **using)(key)
    is_number = (kind == 0) | (kind == 1) & is_whole
    world.claim("a whole number is an integer", _is(value, int, value=number), when=is_number)
    world.claim("None and NaN are missing", value is None, (kind == 5) | (kind == 1) & is_nan)
    world.claim("another float stays", value is real, (kind == 1) & ((is_nan | is_whole) ^ True))
    world.claim("text is its UTF-8, and bytes stay", value is utf8, when=kind in (2, 3, 4))
    index = world.unknown("index", 0, None)
    item = value.at(index) if isinstance(value, Items) else having(number=-1, is_canonical=False)
    is_mapped = _is(value, tuple, length=count) & item.is_canonical & (item.number == index)
    world.claim("a tuple has the canonical value of each item", is_mapped, when=kind == 6)


@of_keys(
    code=[canonical.of_decimal],
    crosshair=Scope("decimals whose exponent is at most 0", bugs=1),
    z3=Scope("decimals whose exponent is at most 0"),
    bugs=[
        *breaks(canonical.of_decimal),
        Bug(canonical.of_decimal, "exponent >= 0", "exponent > 0"),
        Bug(canonical.of_decimal, "< 2**53", "<= 2**54"),
        Bug(canonical.of_decimal, "<= 1074", "< 1074"),
    ],
)
def decimals(world: World) -> None:
    """However many zeros a decimal is written with, it is the integer, float or decimal it equals.

    The number is `base / 10**places` with the fewest places. It is a float if it is an odd number
    of 53 bits over `2**places`, up to `2**1074`.
    """
    base, places = world.unknown("base", None, None), world.unknown("places", 0, None)
    world.assume(implies(places > 0, base % 10 != 0))

    def padded(zeros: int) -> int:
        """`base * 10**zeros`."""
        value, shorter = (world.unknown("base * 10**{}", None, None, z) for z in (zeros, zeros - 1))
        world.assume(value == world.choose(zeros > 0, 10 * shorter, base))
        world.assume((value == 0) == (base == 0))
        return value

    def power(radix: int, exponent: int) -> int:
        if radix == 2:
            return 1 << exponent
        value = world.unknown(f"{radix}**{{}}", 1, None, exponent)
        world.assume(implies(exponent == 0, value == 1))
        return value

    def invariant(done: int, digits: int, exponent: int) -> dict[str, bool]:
        zeros = -places - exponent
        return {"the value is the same": (zeros >= 0) & (digits == padded(zeros))}

    def size(value: int) -> int:
        return world.choose(value < 0, -value, value)

    using = {"pow": power, "abs": size, "int": lambda value: having(integer=value)}
    using |= {"math": having(ldexp=lambda odd, exponent: having(odd=odd, places=-exponent))}
    loop = Loop(invariant, carries={"digits": (None, None), "exponent": (None, 0)})
    zeros = world.unknown("zeros", 0, None)
    result = cut(world, canonical.of_decimal, [loop], **using)(padded(zeros), -places - zeros)
    fields = {"integer": result} if isinstance(result, int) else vars(result)

    def has(**expected: int) -> bool:
        return fields.keys() == expected.keys() and all_of(fields[n] == expected[n] for n in fields)

    odd, divides = base // power(5, places), base % power(5, places) == 0
    is_float = (places > 0) & (places <= 1074) & divides & (size(odd) < 2**53)
    world.claim("a whole number is an integer", has(integer=base), when=places == 0)
    world.claim("a float's value is that float", has(odd=odd, places=places), when=is_float)
    is_other = (places > 0) & (is_float ^ True)
    world.claim("any other has the fewest places", has(digits=base, places=places), when=is_other)
