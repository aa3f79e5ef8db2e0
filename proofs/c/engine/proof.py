"""One run of a theorem: the C, the reference, and the claims that they agree."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

from ...engine import World, all_of
from .compiler import Module
from .cuts import Induction, Invariant, Stepper
from .executor import NULL, Executor, Frame
from .memory import BLANK, Memory, Pointer

# What a C function does, in the reference's terms. It takes the proof, then the C's arguments.
Summary = Callable[..., Any]
ROUNDS_TO_END = 4  # that the reference may still need when the C has returned


def _no_reference() -> None:
    for _ in range(0):
        pass


class Proof(Executor):
    def __init__(self, world: World, module: Module, summaries: Mapping[str, Summary]) -> None:
        super().__init__(world, module)
        self.summaries = dict(summaries)  # they stand in for the C functions of their names
        self.stepper = Stepper(_no_reference)
        self.reached: set[str] = set()  # the loops that were closed, and the summaries compared
        self.loops: dict[str, Invariant] = {}  # by "function" or, for a later loop, "function 2"
        self._induction = Induction(self)
        self._is_proving = False
        self._any_cells: dict[str, int] = {}

    # -- Arguments

    def array(self, name: str, length: int, width: int = 8, read_only: bool = False) -> Memory:
        """An object with any contents."""
        memory = Memory(self.world, name, length, width)
        memory.is_read_only = read_only
        self.scramble(memory)
        self.objects.append(memory)
        return memory

    def packed(self, name: str, length: int, high: int, size: int, *packing: object) -> Memory:
        """Any cells up to `high`, in `size` bytes that the C reaches only through summaries."""
        memory = self.array(name, length, 64)
        memory.packing, memory.high, memory.size = packing, high, size
        return memory

    def copy(self, memory: Memory) -> Memory:
        """A copy for the reference to work on."""
        self.objects.append(copy(memory))
        return self.objects[-1]

    def table(self, cells: Memory, *shape: int, salts: Sequence[int] = (0, 0)) -> Pointer:
        """A `vb_table`. Fields that no kernel may read are blank."""
        all_of_it = self.holding("shape", shape)
        start = [NULL, Pointer(cells), *shape[:2], all_of_it, len(shape), None, None, None]
        return self.holding("table", [*start, *salts, self.world.word("changes")])

    # -- The two programs

    def call(self, name: str, *arguments: Any) -> Any:
        if name in self.summaries:
            return _plain(self.summaries[name](self, *arguments))
        return super().call(name, *arguments)

    def at_block(self, frame: Frame, label: str) -> None:
        if label in (heads := frame.function.loop_heads):
            name = f"{frame.function.name} {heads.index(label) + 1}".removesuffix(" 1")
            if name in self.loops:
                self._induction.cut((frame, label), name, self.loops[name], frame.variables)

    def expect(self, name: str, *arguments: Any) -> Callable[[], int]:
        """The C must make this call once. Returns what claims that, and gives the call's answer.

        It is for a caller that only hands on to a function with a theorem of its own.
        """
        answers: list[int] = []

        def called(_: Proof, *given: Any) -> int:
            self.world.claim(f"{name} gets the right arguments", _equal(given, arguments))
            answers.append(self.world.unknown(self.world.fresh(f"answer of {name}"), 0, 1))
            return answers[-1]

        def answer() -> int:
            self.world.claim(f"{name} is called once", len(answers) == 1)
            return answers[0]

        self.summaries[name] = called
        return answer

    def start(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Make this the call of the reference that invariants follow."""
        self.stepper = Stepper(function, *arguments)

    def finish(self, invariant: Invariant | None = None) -> Any:
        """Run the reference to its end: by an invariant of its own, or in a few more rounds."""
        stepper = self.stepper
        for _ in range(ROUNDS_TO_END):
            stepper.step()
            if stepper.is_done:
                return stepper.result
            if invariant:
                self._induction.cut((stepper, stepper.head), invariant.__name__, invariant, {})
        self.world.claim("the reference ends when the C does", False)

    # -- Claims

    def any_cell(self, memory: Memory) -> int:
        """One arbitrary index stands for all, in every claim about an object and its copy."""
        if memory.name not in self._any_cells:
            self._any_cells[memory.name] = self.world.word(f"cell of {memory.name}")
        return self._any_cells[memory.name]

    def same_cells(self, memory: Memory, expected: Callable[[int], int]) -> None:
        index = self.any_cell(memory)
        same = (index >= memory.length) | (memory.at(index) == expected(index))
        self.world.claim("the cells are the reference's", same)

    def same_answer(self, answer: Any, expected: Any) -> None:
        for ours, theirs in zip(_as_tuple(answer), _as_tuple(_plain(expected)), strict=True):
            self.world.claim("the answer is the reference's", ours == theirs)

    def requires(self, condition: bool) -> None:
        """A summary's precondition: assumed in its own proof, and claimed where it is used."""
        if self._is_proving:
            self.world.assume(condition)
        else:
            self.world.claim("a summary's precondition holds", condition)

    def compare(self, name: str, summary: Summary, *arguments: Any) -> None:
        """The C function and its summary give the same answer, and leave every object the same."""
        before = {memory: memory.state for memory in self.objects}
        self._is_proving = True
        expected = summary(self, *arguments)
        self._is_proving = False
        after = {memory: (memory.state, memory.now()) for memory in before}
        for memory, state in before.items():
            memory.state = state
        self.same_answer(super().call(name, *arguments), expected)
        for memory, (state, contents) in after.items():
            if memory.state is state:
                continue
            if state.contents is BLANK.contents:  # it was made by `holding`
                cells = all_of(memory.at(at) == contents(at) for at in range(memory.length))
                self.world.claim("the cells are the reference's", cells)
            else:
                self.same_cells(memory, contents)
        self.reached.add(f"{name} = {summary.__name__}")


def _equal(a: Any, b: Any) -> Any:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all_of(map(_equal, a, b))
    return a == b


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else () if value is None else (value,)


def _plain(value: Any) -> Any:
    """A truth value as C has it: 0 or 1."""
    if value is None or isinstance(value, Pointer):
        return value
    return tuple(map(_plain, value)) if isinstance(value, tuple) else value + 0
