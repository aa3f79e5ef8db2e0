"""From a seed to working seeds, and from a digest to positions (spec/keys.md)."""

MASK = 2**64 - 1
GAMMA = 0x9E3779B97F4A7C15


def mix(word: int) -> int:
    """The SplitMix64 finaliser: a bijection on 64-bit words in which every bit moves all others."""
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & MASK
    return word ^ (word >> 31)


def draw(digest: int, index: int) -> int:
    """Word number `index` of a digest, mixed on its own from the whole digest."""
    # XOR, not +: with a sum, digests that differ by GAMMA would share all draws but one.
    return mix(digest ^ (((index + 1) * GAMMA) & MASK))


def reduce(word: int, size: int) -> int:
    """Scale a 64-bit word to `range(size)`."""
    return (word * size) >> 64


def positions(digest: int, num_cells: int, num_hashes: int) -> list[int]:
    """The cells of a digest in a Bloom or counting filter. They may repeat."""
    return [reduce(draw(digest, index), num_cells) for index in range(num_hashes)]


def working_seed(seed: int, index: int) -> int:
    """Working seed number `index`. Related seeds, such as 0 and 1, give unrelated ones."""
    return draw(mix(seed), index)
