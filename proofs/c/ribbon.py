"""ribbon.h: the lookup of one key in a ribbon filter, in any number of layers."""

from functools import partial, reduce
from typing import Any

from veribloom_reference.model.kernels import ribbon as kernel
from veribloom_reference.model.kernels.ribbon import Layer
from veribloom_reference.structures import ribbon

from ..engine import World, any_of, implies
from ..hashing import having
from ..ribbon import MAX_BLOCKS, Counted, any_layer, layout
from . import hashing
from .engine import Bug, Cut, Pointer, Proof, Rounds, Words, theorem
from .engine.memory import State, choose

FILE, LIST = "filters/ribbon.h", "filters/fuse.h"
STRUCTURES = ["ribbon"]
MAX_WORDS = 2**60  # no address space has room for more


def _layer(c: Proof, at: Pointer) -> Layer:
    """The fields of a `vb_layer`, which must be those that a file may have."""
    layer = Layer(*(at.cells(64).at(field) for field in range(4)))
    c.requires((layer.offset < MAX_WORDS) & (layer.bits < kernel.MAX_BITS))
    c.requires((layer.narrow < layer.num_blocks) & (layer.num_blocks <= MAX_BLOCKS))
    return layer


def vb_parity(c: Proof, word: int) -> int:
    return kernel.parity(Counted(word))  # type: ignore[arg-type]


def any_parity(world: World, word: Any) -> int:
    return world.index("parity({})", 2, getattr(word, "word", word))


@theorem(
    FILE,
    structures=STRUCTURES,
    summaries={"vb_parity": vb_parity},
    code=[kernel.parity],
    hides={kernel.parity: any_parity},
    bugs=[Bug(FILE, "__builtin_parityll(word)", "__builtin_parityll(word >> 1)")],
)
def parity(c: Proof) -> None:
    """`vb_parity` is `parity`."""
    c.compare("vb_parity", vb_parity, c.world.word("word"))


def vb_ribbon_window(c: Proof, first: int, last: int, shift: int) -> int:
    c.requires((shift < 64) & implies(shift == 0, first == last))
    return kernel.window_of(first, last, shift)


@theorem(
    FILE,
    structures=STRUCTURES,
    summaries={"vb_ribbon_window": vb_ribbon_window},
    code=[kernel.window_of],
    hides={kernel.window_of: lambda world, *given: world.word("window_of({}, {}, {})", *given)},
    bugs=[Bug(FILE, "(64 - shift) % 64", "(63 - shift) % 64")],
)
def window(c: Proof) -> None:
    """`vb_ribbon_window` is `window_of`."""
    c.compare("vb_ribbon_window", vb_ribbon_window, *map(c.world.word, ("first", "last", "shift")))


def vb_ribbon_block(c: Proof, at: Pointer, block: int) -> int:
    layer = _layer(c, at)
    c.requires(block <= layer.num_blocks)
    return kernel.block_offset(layer, block)


def any_block_offset(world: World, layer: Layer, block: int) -> int:
    """Of a block's offset it keeps only what `ribbon.layout` shows: the block is in its layer."""
    offset, end = (
        world.index("block_offset({}, {}, {}, {}, {})", 2 * MAX_WORDS, *layer, each)
        for each in (block, layer.num_blocks)
    )
    width = layer.bits + world.choose(block < layer.narrow, 0, 1)
    world.assume(implies(block < layer.num_blocks, offset + width <= end))
    world.assume(layer.offset + (layer.num_blocks + 31) // 32 <= offset)
    return offset


@theorem(
    FILE,
    structures=STRUCTURES,
    summaries={"vb_ribbon_block": vb_ribbon_block},
    functions=["vb_min"],
    code=[kernel.block_offset],
    hides={kernel.block_offset: any_block_offset},
    premises=[layout],
    bit_vectors=False,
    bugs=[Bug(FILE, "+ 31) / 32", "+ 32) / 32")],
)
def block(c: Proof) -> None:
    """`vb_ribbon_block` is `block_offset`, and does not wrap round."""
    at = c.holding("layer", any_layer(c.world))
    c.compare("vb_ribbon_block", vb_ribbon_block, at, c.world.word("block"))


def _end(layer: Layer) -> int:
    return kernel.block_offset(layer, layer.num_blocks)


@theorem(
    FILE,
    structures=STRUCTURES,
    functions=["vb_ribbon_holds", "vb_ribbon_start", "vb_ribbon_width"],
    code=[kernel.contains, kernel.width, ribbon.equation_of, ribbon.start_of],
    premises=[parity, window, block, hashing.draw, hashing.reduce],
    bound="fewer than 2^60 words",
    bugs=[
        Bug(FILE, "block >= layer->narrow", "block > layer->narrow"),
    ],
)
def holds(c: Proof) -> None:
    """A layer gives the reference's answer, at any width, and is read only up to its end."""
    layer, word = any_layer(c.world), c.world.word("word")
    cells = c.array("cells", c.world.index("words", MAX_WORDS), 64, read_only=True)
    c.world.assume(_end(layer) <= cells.length)
    equation, given = ribbon.equation_of(layer, word), c.holding("layer", layer)

    def column_by_column(at: Cut) -> int:
        width: int = at["width"]
        column, is_looking = at.any("column", width), at.follow()
        at.holds("fingerprint", equation[2] >> (column & 63))
        at.fact((at.any("wrong", 2**64 - 1) & 1 == 0) == is_looking)
        if is_looking:
            at.holds("ref.round", column)
        return width - column

    c.start(kernel.contains, Words(cells), layer, equation)
    c.loops["vb_ribbon_holds"] = column_by_column
    start = c.call("vb_ribbon_start", given, word)
    c.same_answer(c.call("vb_ribbon_holds", Pointer(cells), given, start, word), c.finish())


@theorem(
    LIST,
    structures=["fuse", "ribbon"],
    functions=["vb_fuse_is_listed"],
    bit_vectors=False,
    bound="fewer than 2^60 words, which rise",
    bugs=[Bug(LIST, "8 * middle) < digest", "8 * middle) <= digest")],
)
def listed(c: Proof) -> None:
    """The search of a sorted list finds exactly the words that are in it."""
    world, n, wanted = c.world, c.world.index("n", MAX_WORDS), c.world.word("wanted")
    words, place, read = c.array("words", 8 * n, read_only=True), world.word("place"), []
    is_there = (place < n) & (world.word("word {}", place) == wanted)

    def load(c: Proof, at: Pointer) -> int:
        index = at.offset // 8
        c.requires((at.memory is words) & (at.offset % 8 == 0) & (index < n))
        read.append(word := world.word("word {}", index))
        rises = implies(index < place, word < wanted) & implies(index > place, word > wanted)
        world.assume(implies(is_there, rises))
        return word

    def narrowing(at: Cut) -> int:
        high = at.any("high", n)
        low = at.any("low", high)
        at.fact(implies(is_there, (low <= place) & (place <= high)))
        return high - low

    c.summaries["vb_load64"], c.loops["vb_fuse_is_listed"] = load, narrowing
    found = c.call("vb_fuse_is_listed", Pointer(words), n, wanted) == 1
    world.claim("a word of the list is found", found, when=is_there)
    world.claim("no other is", any_of(word == wanted for word in read), when=found)


@theorem(
    FILE,
    structures=STRUCTURES,
    functions=["vb_ribbon_contains", "vb_ribbon_is_bumped"],
    code=[ribbon.RibbonFilter._has, kernel.is_bumped],
    premises=[holds, listed],
    bit_vectors=False,
    bound="fewer than 2^60 words",
    bugs=[
        Bug(FILE, "start % 256 / 2 <", "start % 256 / 2 <="),
        Bug(FILE, "layer.narrow = 0;", ""),
    ],
)
def contains(c: Proof) -> None:
    """A lookup asks the layer or the list that the reference asks, for the same word."""
    world, count = c.world, c.world.index("layers", 2**16)
    bits, narrow = world.index("bits", kernel.MAX_BITS), world.word("narrow")
    offset, num_listed = partial(world.index, "offset {}", MAX_WORDS), world.index("listed", 2**60)
    cells = c.array("cells", 8 * (offset(count) + num_listed), read_only=True)
    world.assume((offset(0) == 0) & (offset(count) + num_listed < MAX_WORDS))

    def blocks(number: int) -> int:
        return world.unknown("blocks {}", 1, MAX_BLOCKS, number)

    def narrow_in(number: int) -> int:
        return world.choose(number == 0, narrow, 0)

    def layer(number: int) -> Layer:
        """As `layers_of` makes it, of a shape that `_payload_size` accepts."""
        it = Layer(offset(number), blocks(number), bits, narrow_in(number))
        world.assume((offset(number + 1) == _end(it)) & (_end(it) <= offset(count)))
        return it

    world.assume(narrow < blocks(0))
    head = world.word("keys"), bits, narrow, num_listed
    shape = c.array("shape", 4 + count, 64, read_only=True)
    shape.state = State(
        lambda at: reduce(
            lambda other, k: choose(world, at == k, head[k], other), range(4), blocks(at - 4)
        )
    )

    def in_layer(it: Layer, word: int) -> int:
        return world.index("{4} in layer {0} {1} {2} {3}", 2, *it, word)

    def in_list(at: int, n: int, word: int) -> int:
        return world.index("{2} in list {0} {1}", 2, at, n, word)

    def vb_ribbon_holds(c: Proof, given: Pointer, at: Pointer, start: int, word: int) -> int:
        it = _layer(c, at)
        c.requires((given == Pointer(cells)) & (8 * _end(it) <= cells.size))
        c.requires(start == ribbon.start_of(it, word))
        return in_layer(it, word)

    def vb_fuse_is_listed(c: Proof, given: Pointer, n: int, word: int) -> int:
        c.requires((given.memory is cells) & (given.offset + 8 * n <= cells.size))
        return in_list(given.offset, n, word)

    def layer_by_layer(at: Cut) -> int:
        at.fact(at.follow())
        at.holds("at", 4 + (done := at.any("ref.round", count)))
        at.holds("ref.word", at.any("word", 2**64 - 1))
        fields = at.cells(at.memory("layer"))
        at.fact((fields(0) == offset(done)) & (fields(2) == bits) & (fields(3) == narrow_in(done)))
        if done < count:
            layer(done)
        return count - done

    class Payload:
        def __getitem__(self, index: Any) -> Any:
            return index.start if isinstance(index, slice) else cells[index]

    c.start(
        ribbon.RibbonFilter._has,
        having(_shape=(), _payload=Payload()),
        digest := world.word("digest"),
    )
    c.stepper.variables.update(
        layers_of=lambda _: (Rounds(count, layer), offset(count)),
        equation_of=lambda _, word: word,
        kernel=having(is_bumped=kernel.is_bumped, contains=lambda _, it, word: in_layer(it, word)),
        static=having(is_listed=lambda at, word: in_list(at, num_listed, word)),
    )
    c.summaries |= {"vb_ribbon_holds": vb_ribbon_holds, "vb_fuse_is_listed": vb_fuse_is_listed}
    c.loops["vb_ribbon_contains"] = layer_by_layer
    c.same_answer(
        c.call("vb_ribbon_contains", Pointer(cells), Pointer(shape), 4 + count, digest), c.finish()
    )
