"""Induction over a loop of any length, on the loop's own source.

To "cut" a loop is to replace its rounds by one arbitrary round. The invariant is claimed on entry.
Then all that the loop may change is forgotten, and the invariant is assumed after any number of
rounds. One path runs the next round and claims the invariant again; the other leaves the loop.
`break`, `continue` and `return` mean what they mean in Python. That a `while` ends is not shown.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import CodeType
from typing import Any

from .facts import Facts, assume_all, claim
from .theorem import Function, loops_in, name_of, source_of
from .world import Domain, Finished, Predicate, Variable, World, within


class Items:
    """A sequence of any length, or an endless one. Only a loop that is cut can run over it."""

    __iter__ = None

    def __init__(self, length: int | None, at: Callable[[int], Any]) -> None:
        self.length: Any = length
        self.at = at

    def __reversed__(self) -> Items:
        return Items(self.length, lambda index: self.at(self.length - 1 - index))


def span(world: World, *ends: int) -> Items:
    """`range(stop)` or `range(start, stop)`."""
    if len(ends) == 1:
        return Items(world.choose(ends[0] > 0, ends[0], 0), lambda index: index)
    start, stop = ends
    return Items(span(world, stop - start).length, lambda index: start + index)


@dataclass(frozen=True)
class Loop:
    """`invariant` takes the number of rounds done, or 0 in a `while`, and the `carries`."""

    invariant: Callable[..., Facts]
    changes: Sequence[Variable[Any]] = ()
    # The range of each local that passes from round to round. A round cannot read the others.
    carries: Mapping[str, tuple[int | None, int | None]] = field(default_factory=dict)


class _Rounds:
    def __init__(self, world: World, name: str, loop: Loop) -> None:
        self._world, self._name, self._loop = world, name, loop

    def enter(
        self, items: Items, carried: Callable[[], Sequence[int]], local: Mapping[str, object]
    ) -> list[int]:
        """Skips any number of rounds. Returns what the carried locals are then."""
        world, loop = self._world, self._loop
        if not isinstance(items, Items):
            raise TypeError(f"{self._name} must run over `Items` or a `range`")
        for name, value in local.items():
            if isinstance(value, list | dict | set | bytearray | Iterator):
                raise TypeError(f"{self._name} could keep state in `{name}`")
        self._items, self._carried = items, carried
        self._claim("on entry to", 0)
        known = len(world.state)
        for variable in loop.changes:
            variable.forget()
        self._forgotten = [*loop.changes, *world.state[known:]]  # with the tables that they hold
        # The rounds of an endless loop are not counted, so that no bound on them creeps in.
        endless = items.length is None
        self._done = 0 if endless else world.unknown(world.fresh("rounds done"), 0, items.length)
        values = [world.unknown(world.fresh(name), *ends) for name, ends in loop.carries.items()]
        assume_all(world, loop.invariant(self._done, *values))
        return values

    def __iter__(self) -> Iterator[Any]:
        world, length = self._world, self._items.length
        if length is not None:  # or else no claim after the loop would be missed
            world.claim(f"{self._name} can end", True, when=self._done == length)
        if length is None or self._done < length:
            with world.changing(self._forgotten):
                yield self._items.at(self._done)
            self._claim("after a round of", 0 if length is None else self._done + 1)
            raise Finished

    def _claim(self, moment: str, done: int) -> None:
        world, values, where = self._world, self._carried(), f"{moment} {self._name}"
        # The ranges come first, since the invariant may define a ghost by these values.
        for (name, ends), value in zip(self._loop.carries.items(), values, strict=True):
            world.claim(f"{where}, `{name}` is in range", within(value, *ends))
        for sentence, fact in self._loop.invariant(done, *values).items():
            claim(world, f"{where}, {sentence}", fact)


def any_history(world: World, invariant: Callable[[], Facts], *operations: Function) -> None:
    """Runs any number of the operations, in any order. They may change all of the state."""
    name = world.fresh("the history")
    rounds = _Rounds(world, name, Loop(lambda done: invariant(), list(world.state)))
    rounds.enter(Items(None, lambda index: index), tuple, {})
    if world.pick(f"{name} goes on", 0, 1) == 0:
        world.claim(f"{name} can end", True)
        return
    for _ in rounds:
        operation = operations[world.pick(f"operation of {name}", 0, len(operations) - 1)]
        operation()
        world.claim(f"`{operation.__name__}` can happen", True)


def induction(indices: Domain, sentence: str, holds: Predicate) -> None:
    """Claims the predicate at 0, and after any index at which it holds. Then it holds at all."""
    world, index = indices.world, indices.any_index()
    world.claim(f"at first, {sentence}", holds(0))
    world.claim(f"at the next index, {sentence}", holds(index + 1), when=holds(index))
    indices.assume(holds)


def cut(
    world: World, function: Function, loops: Sequence[Loop | None] = (), **using: object
) -> Function:
    """The function with its loops cut, and with `using` in place of those of its globals.

    `loops` has an entry for each loop in the source, which is None for one that runs as it is.
    """
    with world.untraced():
        key = source_of(function), tuple(tuple(loop.carries) if loop else None for loop in loops)
        if key not in _COMPILED:
            _COMPILED[key] = _compile(*key)
        namespace: dict[str, Any] = function.__globals__ | {"__join": b"".join} | using
    namespace["__map"] = _map
    namespace["__span"] = lambda *ends: span(world, *ends)
    namespace["__items"] = Items
    namespace["__rounds"] = [
        loop and _Rounds(world, f"loop {number} of {name_of(function)}", loop)
        for number, loop in enumerate(loops, 1)
    ]
    defined: dict[str, Function] = {}  # apart, so that `using` can replace a recursive call
    exec(_COMPILED[key], namespace, defined)
    return defined[function.__name__]


def _map(function: Function, items: Any) -> object:
    if isinstance(items, Items):
        return Items(items.length, lambda index: function(items.at(index)))
    return (function(item) for item in items)


_Carried = tuple[str, ...] | None
_COMPILED: dict[tuple[str, tuple[_Carried, ...]], CodeType] = {}


def _compile(source: str, carried: Sequence[_Carried]) -> CodeType:
    tree = ast.parse(source)
    loops = loops_in(tree)
    if len(loops) != len(carried):
        raise TypeError(f"the theorem expects {len(carried)} loops, and there are {len(loops)}")
    cuts = {loop: (n, names) for n, loop in enumerate(loops) if (names := carried[n]) is not None}
    return compile(ast.unparse(_Cutter(cuts).visit(tree)), "<cut>", "exec")


class _Cutter(ast.NodeTransformer):
    def __init__(self, cuts: Mapping[Any, tuple[int, tuple[str, ...]]]) -> None:
        self._cuts = cuts

    def visit_For(self, node: ast.For) -> Any:
        return self._cut(node)

    def visit_While(self, node: ast.While) -> Any:
        return self._cut(node)

    def _cut(self, loop: ast.For | ast.While) -> Any:
        if loop not in self._cuts:
            return self.generic_visit(loop)
        number, names = self._cuts[loop]
        stored = [n for n in ast.walk(loop) if isinstance(getattr(n, "ctx", None), ast.Store)]
        if any(isinstance(node, ast.Attribute) for node in stored):
            raise TypeError("a loop that is cut cannot set an attribute")
        if isinstance(loop, ast.For):
            target, items = ast.unparse(loop.target), _spanning(loop.iter)
        else:
            target, items = "_", "__items(None, lambda index: index)"
            if ast.unparse(loop.test) != "True":
                if loop.orelse:
                    raise TypeError("a `while` that is cut cannot have an `else`")
                loop.body[:0] = ast.parse(f"if not ({ast.unparse(loop.test)}): break").body
        carried = f"[{', '.join(names)}]"
        lines = [f"{carried} = __rounds[{number}].enter({items}, lambda: {carried}, locals())"]
        # Unbound, so that reading what an earlier round left is an error.
        for name in sorted({node.id for node in stored if isinstance(node, ast.Name)} - {*names}):
            lines.append(f"{name} = None; del {name}")
        lines.append(f"for {target} in __rounds[{number}]: pass")
        statements: list[Any] = ast.parse("\n".join(lines)).body
        self.generic_visit(loop)
        statements[-1].body, statements[-1].orelse = loop.body, loop.orelse
        return statements

    def visit_List(self, node: ast.List) -> Any:
        """`[]` is `list()`, for which a theorem can put a list of any length."""
        return self.generic_visit(node) if node.elts else ast.parse("list()", mode="eval").body

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        """`a ** b` is `pow(a, b)`, for which a theorem can put a function of symbols."""
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):
            return ast.Call(ast.Name("pow"), [node.left, node.right], [])
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        """Likewise, `b"".join` is `__join`."""
        return ast.Name("__join") if ast.unparse(node) == "b''.join" else self.generic_visit(node)

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> Any:
        """A plain map over `Items` gives `Items`. Over anything else it stays a generator."""
        self.generic_visit(node)
        first, *others = node.generators
        if others or first.ifs or not isinstance(first.target, ast.Name):
            return node
        function = f"lambda {first.target.id}: ({ast.unparse(node.elt)})"
        return ast.parse(f"__map({function}, {ast.unparse(first.iter)})", mode="eval").body

    def visit_ListComp(self, node: ast.ListComp) -> Any:
        """A map over a sequence needs no induction: each item is computed when it is read."""
        first, *others = node.generators
        if others or first.ifs or not isinstance(first.target, ast.Name):
            raise TypeError("a list comprehension must be a plain map")
        item = f"(lambda {first.target.id}: {ast.unparse(node.elt)})(__all.at(__index))"
        mapped = f"lambda __all: __items(__all.length, lambda __index: {item})"
        return ast.parse(f"({mapped})({_spanning(first.iter)})", mode="eval").body


def _spanning(items: ast.expr) -> str:
    for node in ast.walk(items):
        if isinstance(node, ast.Name) and node.id == "range":
            node.id = "__span"
    return ast.unparse(items)
