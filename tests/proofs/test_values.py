"""The stand-ins for Python's values are trusted: on known values they must give the real bytes."""

import struct

import pytest

from proofs import keys as theorems
from proofs.engine import World
from proofs.engine.values import Data, Float, Int, Tuple, Type, is_instance
from proofs.hashing import having
from veribloom_reference.model import keys
from veribloom_reference.model.canonical import INSTANT, Decimal, Temporal, Uuid


class Known(World):
    """Each unknown has its true value, for one string of data and one tuple's items."""

    def __init__(self, data, items=()):
        super().__init__(0)
        sizes = [len(keys.encode(item)) for item in items]
        starts = [sum(sizes[:n]) for n in range(len(items) + 1)]
        self.functions = {
            "data[{}]": lambda at: data[at] if at < len(data) else 0,
            "bits in {}": int.bit_length,
            "{}'s digit {}": lambda value, at: value >> 8 * at & 255,
            "size of item {}": lambda n: sizes[n] if n < len(sizes) else 0,
            "offset of item {}": lambda n: starts[min(n, len(items))],
            "the item at {}": lambda at: starts.index(at - 9),
        }

    def unknown(self, name, low, high, *args):
        return self.functions[name](*args)

    def assume(self, condition):
        assert condition

    def claim(self, sentence, holds, when=True):
        assert holds or not when, sentence


def stand_in(data, value):
    match value:
        case int():
            return Int(data, value)
        case float():
            return Float(int.from_bytes(struct.pack("<d", value), "little"))
        case bytes():
            return data.string(len(value), lambda at: value[at] if at < len(value) else 0)
        case Uuid():
            return Uuid(stand_in(data, value.data))
        case Decimal():
            return Decimal(Int(data, value.digits), value.places)
        case Temporal():
            return Temporal(value.tag, Int(data, value.attoseconds))
        case tuple():
            return Tuple(len(value), lambda at: having(number=at))
    return None


def lies_at_the_start(value, encoding):
    data = Data(Known(encoding, value if isinstance(value, tuple) else ()))
    modelled = theorems._encode(data, stand_in(data, value))
    return modelled.length, all(modelled.lies_at(0, at) for at in range(len(encoding)))


FLAT = [None, 0, 255, 256, -(2**70), 0.5, b"", b"abc", Uuid(bytes(range(16))), Decimal(-123, 2)]
FLAT += [Temporal(INSTANT, -(10**18) - 5)]


@pytest.mark.parametrize("value", FLAT)
def test_the_model_of_an_encoding_has_the_real_bytes_and_no_others(value):
    encoding = keys.encode(value)
    assert lies_at_the_start(value, encoding) == (len(encoding), True)
    for at in range(len(encoding)):
        other = bytearray(encoding)
        other[at] ^= 4
        assert not lies_at_the_start(value, other)[1]


@pytest.mark.parametrize("value", [(), (None,), (1, b"ab", (2, ()))])
def test_a_tuple_has_its_items_one_after_another(value):
    encoding = keys.encode(value)
    assert lies_at_the_start(value, encoding) == (len(encoding), True)


@pytest.mark.parametrize("use", [bool, hash, len, lambda it: it == 1, lambda it: it + 1, float])
def test_what_is_not_modelled_raises(use):
    for value in Int(Data(Known(b"")), 1), Float(1), Type(str):
        with pytest.raises(TypeError):
            use(value)


def test_a_stand_in_is_of_its_type_alone():
    assert is_instance(Type(bytearray), bytes | bytearray)
    assert is_instance(Float(1), Type(float))
    assert not is_instance(Float(1), int)
