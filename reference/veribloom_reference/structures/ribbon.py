"""The ribbon filter (spec/ribbon.md)."""

from collections import defaultdict
from collections.abc import Sequence

from ..errors import require
from ..model.cells import Words
from ..model.hashing import draw, reduce
from ..model.kernels import ribbon as kernel
from ..model.kernels.ribbon import BLOCK, BUCKET, GROUP, Equation, Layer
from ..model.parameters import Shape, whole
from . import memory, static

MAX_LAYERS = 16  # a billion keys take about 7


class Builder:
    """The keys that no layer has taken yet, as rising words. The fast path has its own."""

    def __init__(self, digests: memoryview) -> None:
        self.words: Sequence[int] = sorted(set(digests))

    def fill(self, layer: Layer, payload: memoryview) -> None:
        """Write a layer at the start of `payload`, and keep the words of the keys that it bumps."""
        num_slots, groups = BLOCK * layer.num_blocks, defaultdict(list)
        for word in self.words:
            equation = equation_of(layer, word)
            groups[equation[0] // GROUP].append(equation)
        rows, sums, windows = [0] * num_slots, [0] * num_slots, [0] * (num_slots + 1)
        for bucket in range(num_buckets(layer)):
            payload[bucket] = kernel.insert_bucket(rows, sums, bucket, groups.__getitem__)
        for column in range(layer.bits + 1):
            kernel.solve(rows, sums, num_slots, column, windows)
            for block in range(layer.num_blocks):
                if column < kernel.width(layer, block):
                    at = kernel.block_offset(layer, block) + column
                    Words(payload)[at] = windows[BLOCK * block]
        self.words = sorted(bumped_words(payload, layer, self.words))


class RibbonFilter(static.StaticFilter):
    """A filter of a fixed set of keys, in almost the least possible space at any rate.

    >>> banned = RibbonFilter(["alice", "bob", "alice"])
    >>> "alice" in banned, "carol" in banned, banned.capacity
    (True, False, 2)

    Each of many keys takes about log2(1 / error_rate) + 0.1 bits: 6.8 at 1%. It cannot be changed,
    and does not depend on the order of the keys or on repeats. The fast path builds it on all
    cores, in 8 to 16 bytes for each key given. A `FuseFilter` is larger, and faster.
    """

    _KIND = 9
    _SHAPE = ("num_keys", "fingerprint_bits", "narrow_blocks", "num_listed")  # then layers' blocks
    _BUILDER = Builder

    @classmethod
    def _shape_for(cls, num_keys: int, error_rate: float) -> Shape:
        from ..model.ribbon_sizing import first_layer

        return first_layer(num_keys, error_rate)

    @classmethod
    def _place(cls, digests: memoryview, error_rate: float) -> tuple[Shape, memoryview]:
        from ..model.ribbon_sizing import blocks_for

        builder = cls._BUILDER(digests)
        num_keys, bits, narrow = cls._shape_for(len(builder.words), error_rate)[:3]
        sizes: list[int] = []
        parts = []
        while len(sizes) < MAX_LAYERS and (num_blocks := blocks_for(len(builder.words), bits)):
            layer = Layer(0, num_blocks, bits, 0 if sizes else narrow)
            sizes.append(num_blocks)
            parts.append(memory.allocate(8 * kernel.block_offset(layer, num_blocks)))
            builder.fill(layer, parts[-1])
        shape = num_keys, bits, narrow, len(builder.words), *sizes
        payload, end = memory.allocate(cls._payload_size(shape)), 0
        for part in *parts, static.make_list(builder.words):
            payload[end : end + len(part)] = part
            end += len(part)
        return shape, payload

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_keys, bits, narrow, num_listed, *sizes = shape
        whole("the number of layers", len(sizes), 0, MAX_LAYERS)
        for num_blocks in sizes:
            whole("num_blocks", num_blocks, 1, 2**48)
        whole("fingerprint_bits", bits, 0, kernel.MAX_BITS - bool(sizes))
        whole("narrow_blocks", narrow, 0, sizes[0] - 1 if sizes else 0)
        whole("num_keys", num_keys, num_listed + bool(sizes), num_listed + BLOCK * sum(sizes))
        return 8 * (layers_of(shape)[1] + num_listed)

    def _parameters(self) -> dict[str, object]:
        named = dict(zip(self._SHAPE, self._shape, strict=False))
        return {**named, "num_blocks": list(self._shape[4:]), "seed": self._seed}

    def _has(self, digest: int) -> bool:
        (layers, end), word = layers_of(self._shape), digest
        for layer in layers:
            if not kernel.is_bumped(self._payload, layer, start_of(layer, word)):
                return kernel.contains(Words(self._payload), layer, equation_of(layer, word))
            word = draw(word, 0)
        return static.is_listed(self._payload[8 * end :], word)

    def _check_cells(self) -> None:
        layers, end = layers_of(self._shape)
        for layer in layers:
            padded = self._payload[8 * layer.offset : 8 * kernel.block_offset(layer, 0)]
            require(max(padded) <= BUCKET, "no threshold is above 128")
            require(not any(padded[num_buckets(layer) :]), "bytes past the last threshold are 0")
        static.check_list(self._payload[8 * end :])

    def _current_error_rate(self) -> float:
        rate, reaching = self.capacity / 2**64, 1.0  # the share of all words that reach a layer
        for layer in layers_of(self._shape)[0]:
            starts = kernel.num_starts(layer.num_blocks)
            kept, narrow = (self._kept(layer, stop) for stop in (starts, BLOCK * layer.narrow))
            rate += reaching * (kept + narrow) / starts / 2.0 ** (layer.bits + 1)
            reaching *= 1 - kept / starts
        return rate

    def _kept(self, layer: Layer, stop: int) -> int:
        """How many of the starts below `stop` are not bumped."""
        thresholds, (last, rest) = self._payload[8 * layer.offset :], divmod(stop, GROUP * BUCKET)
        return stop - GROUP * sum(thresholds[:last]) - min(GROUP * thresholds[last], rest)


def layers_of(shape: Shape) -> tuple[list[Layer], int]:
    """The layers, and the word at which the list follows them. Only the first has narrow blocks."""
    _, bits, narrow, _, *sizes = shape
    layers, end = [], 0
    for num_blocks in sizes:
        layers.append(Layer(end, num_blocks, bits, narrow))
        end, narrow = kernel.block_offset(layers[-1], num_blocks), 0
    return layers, end


def num_buckets(layer: Layer) -> int:
    return -(-BLOCK * layer.num_blocks // (GROUP * BUCKET))


def start_of(layer: Layer, word: int) -> int:
    return reduce(word, kernel.num_starts(layer.num_blocks))


def equation_of(layer: Layer, word: int) -> Equation:
    return start_of(layer, word), draw(word, 1) | 1, draw(word, 2)


def bumped_words(payload: memoryview, layer: Layer, words: Sequence[int]) -> list[int]:
    """The words that the keys which a layer bumps have in the next."""
    bumped = (word for word in words if kernel.is_bumped(payload, layer, start_of(layer, word)))
    return [draw(word, 0) for word in bumped]
