"""spec/compression.md."""

from itertools import pairwise


def compress(payload):
    """The encoding, and the stored payload."""
    size = 8 * len(payload)
    marks = [*(i for i in range(size) if payload[i // 8] >> i % 8 & 1), size]
    r = next((r for r in range(56) if 54 * len(marks) * 2**r >= 13 * (2 * size - len(marks))), 56)
    bits = []
    for before, mark in pairwise([-1, *marks]):
        gap = mark - before - 1
        bits += [0] * (gap >> r) + [1] + [gap >> i & 1 for i in range(r)]
    octets = (bits[start : start + 8] for start in range(0, len(bits), 8))
    stored = bytes([r, *(sum(bit << i for i, bit in enumerate(octet)) for octet in octets)])
    return (0, payload) if r == 0 or len(stored) >= len(payload) else (1, stored)
