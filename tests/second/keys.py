"""spec/keys.md."""

import hmac
import itertools
import math
import struct
from fractions import Fraction

import xxhash

WORDS = 2**64
SORTS = ["date", "time", "utc_time", "datetime", "instant", "duration"]


def mix(z):
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ z >> shift) * factor % WORDS
    return z ^ z >> 31


def draw(d, i):
    return mix(d ^ (i + 1) * 0x9E3779B97F4A7C15 % WORDS)


def reduce(z, n):
    return z * n // WORDS


def working(seed, i):
    return draw(mix(seed), i)


def u64(n):
    return n.to_bytes(8, "little")


def utf8(point):
    """UTF-8's pattern, which also has room for the surrogates."""
    if point < 0x80:
        return bytes([point])
    count, lead = (1, 0xC0) if point < 0x800 else (2, 0xE0) if point < 0x10000 else (3, 0xF0)
    tail = [0x80 + point // 64**i % 64 for i in reversed(range(count))]
    return bytes([lead + point // 64**count, *tail])


def decimal(number):
    if number.denominator == 1:
        return "integer", number.numerator
    if abs(number) < 2**53 and Fraction(float(number)) == number:
        return "fractional", struct.pack("<d", float(number))
    places = next(p for p in itertools.count() if 10**p % number.denominator == 0)
    return "decimal", (int(number * 10**places), places)


def canonical(key):
    """A pair: the sort of the canonical value, and its contents."""
    ((form, value),) = key.items()
    match form:
        case "bytes":
            return "string", bytes.fromhex(value)
        case "pattern":
            return "string", bytes(i % 251 for i in range(value))
        case "text":
            return "string", value.encode()
        case "code_points":
            return "string", b"".join(map(utf8, value))
        case "decimal":
            return decimal(Fraction(value))
        case "int":
            return "integer", int(value)
        case "float":
            (number,) = struct.unpack(">d", bytes.fromhex(value))
            if math.isnan(number):
                return "missing", None
            if math.isfinite(number) and number == math.floor(number):
                return "integer", math.floor(number)
            return "fractional", u64(int(value, 16))
    return form, value


def encode(key):
    match canonical(key):
        case "missing", _:
            return b"\x00"
        case "integer", v:
            digits = abs(v).to_bytes(abs(v).bit_length(), "little").rstrip(b"\x00")
            return (b"\x01" if v >= 0 else b"\x02") + u64(len(digits)) + digits
        case "fractional", bits:
            return b"\x03" + bits
        case "string", data:
            return b"\x04" + u64(len(data)) + data
        case "uuid", digits:
            return b"\x05" + bytes.fromhex(digits)
        case "tuple", items:
            return b"\x06" + u64(len(items)) + b"".join(map(encode, items))
        case "decimal", (c, p):
            return b"\x07" + u64(p) + encode({"int": c})
        case sort, seconds:
            s = math.floor(Fraction(seconds))
            a = (Fraction(seconds) - s) * 10**18
            return bytes([8 + SORTS.index(sort)]) + u64(int(a)) + encode({"int": s})


def is_tagged(key):
    sort, v = canonical(key)
    return not (sort == "string" or (sort == "integer" and v in range(-(2**63), 2**63)))


class SecretSeed(int):
    """A seed that has a secret with it."""

    def __new__(cls, seed, secret):
        self = super().__new__(cls, seed)
        derived = hmac.new(b"veribloom" + u64(seed), secret, "sha256").digest()
        self.secret, self.sip_key, self.check = secret, derived[:16], derived[16:]
        return self


def siphash(key, message):
    """SipHash-2-4, as section 2 of Aumasson and Bernstein's paper defines it."""
    k = [int.from_bytes(half, "little") for half in (key[:8], key[8:])]
    constants = 0x736F6D6570736575, 0x646F72616E646F6D, 0x6C7967656E657261, 0x7465646279746573
    v = [constant ^ k[i % 2] for i, constant in enumerate(constants)]

    def rounds(count):
        for a, b, turn, then in [
            (0, 1, 13, 32),
            (2, 3, 16, 0),
            (2, 1, 17, 32),
            (0, 3, 21, 0),
        ] * count:
            v[a] = (v[a] + v[b]) % WORDS
            v[b] = (v[b] << turn | v[b] >> 64 - turn) % WORDS ^ v[a]
            v[a] = (v[a] << then | v[a] >> 64 - then) % WORDS

    count = len(message) // 8 + 1
    whole = int.from_bytes(message, "little") | len(message) % 256 << 64 * count - 8
    for m in ((whole >> 64 * i) % WORDS for i in range(count)):
        v[3] ^= m
        rounds(2)
        v[0] ^= m
    v[2] ^= 0xFF
    rounds(4)
    return v[0] ^ v[1] ^ v[2] ^ v[3]


def digest(key, seed):
    if isinstance(seed, SecretSeed):
        return siphash(seed.sip_key, encode(key))
    if is_tagged(key):
        return xxhash.xxh3_64_intdigest(encode(key), working(seed, 2))
    sort, v = canonical(key)
    if sort == "string":
        return xxhash.xxh3_64_intdigest(v, working(seed, 0))
    return mix(v % WORDS ^ working(seed, 1))
