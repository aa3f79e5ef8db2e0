"""Digests under a secret, which strangers cannot predict (spec/keys.md#secrets)."""

import struct

from ..errors import SecretError
from .hashing import MASK

MIN_BYTES = 16
_INITIAL_STATE = struct.unpack(">4Q", b"somepseudorandomlygeneratedbytes")


class Secret:
    """A filter's secret, with the two values that come from it and the seed.

    `key` is the key of SipHash. `check` is what a file stores, to tell a wrong secret from the
    right one. A file's header knows only that, until `unlock` is given the secret.
    """

    def __init__(self, check: bytes, key: bytes = b"", given: bytes | None = None) -> None:
        self.check, self.key, self.given = check, key, given

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and other.check == self.check

    def __repr__(self) -> str:
        return "<secret>"


def derive(secret: object, seed: int) -> Secret | None:
    """The two halves of one HMAC-SHA256. Neither can be worked out from the other."""
    if secret is None:
        return None
    if not isinstance(secret, bytes | bytearray | memoryview):
        raise TypeError(f"secret must be bytes, not {type(secret).__name__}")
    if len(given := bytes(secret)) < MIN_BYTES:
        raise ValueError(f"secret must have at least {MIN_BYTES} bytes: use os.urandom(32)")
    import hmac  # here, since it loads OpenSSL

    derived = hmac.digest(b"veribloom" + struct.pack("<Q", seed), given, "sha256")
    return Secret(check=derived[16:], key=derived[:16], given=given)


def unlock(stored: Secret | None, secret: object, seed: int) -> Secret | None:
    """`derive`, for a stored filter. Under any other secret, every key would look absent."""
    offered = derive(secret, seed)
    if offered == stored:
        return offered
    if stored is None:
        raise SecretError("a secret was given, but the filter has none")
    if offered is None:
        raise SecretError("the filter was made with a secret, and none was given")
    raise SecretError("the secret is wrong: the filter was made with another")


def siphash(key: bytes, message: bytes) -> int:
    """SipHash-2-4 (Aumasson and Bernstein, 2012), with a key of 16 bytes."""
    k0, k1 = struct.unpack("<2Q", key)
    v0, v1, v2, v3 = (k ^ word for k, word in zip((k0, k1, k0, k1), _INITIAL_STATE, strict=True))
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for (word,) in struct.iter_unpack("<Q", padded):
        v0, v1, v2, v3 = _rounds(2, v0, v1, v2, v3 ^ word)
        v0 ^= word
    v0, v1, v2, v3 = _rounds(4, v0, v1, v2 ^ 0xFF, v3)
    return v0 ^ v1 ^ v2 ^ v3


def _rounds(count: int, v0: int, v1: int, v2: int, v3: int) -> tuple[int, int, int, int]:
    for _ in range(count):
        v0, v2 = (v0 + v1) & MASK, (v2 + v3) & MASK
        v1, v3 = _rotate(v1, 13) ^ v0, _rotate(v3, 16) ^ v2
        v0, v2 = (_rotate(v0, 32) + v3) & MASK, (v2 + v1) & MASK
        v1, v3 = _rotate(v1, 17) ^ v2, _rotate(v3, 21) ^ v0
        v2 = _rotate(v2, 32)
    return v0, v1, v2, v3


def _rotate(word: int, bits: int) -> int:
    return ((word << bits) | (word >> (64 - bits))) & MASK
