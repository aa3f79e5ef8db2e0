"""Runs LLVM IR in a `World`. Undefined behaviour fails a claim; anything unknown is an error."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from ...engine import World
from . import operations
from .compiler import Function, Module, Unsupported, split
from .memory import BLANK, MASK, Lanes, Memory, Pointer, State, choose

TYPE = r"(?:i\d+|ptr|%[\w.]+|<\d+ x i\d+>|\[\d+ x [^\]]+\])"
OPERAND = re.compile(rf"({TYPE})(?: (?:byval|sret)\({TYPE}\))?(?: align \d+)? (.+)")
CONSTANTS = {"true": 1, "false": 0, "null": 0, "zeroinitializer": 0, "poison": None}
NULL = 0


@dataclass(eq=False)
class Frame:
    function: Function
    registers: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Memory] = field(default_factory=dict)  # by their names in the source
    came_from: str = ""


class Executor:
    """Subclasses may take over calls and the heads of loops."""

    max_rounds = 20  # of a loop that is run, and not cut

    def __init__(self, world: World, module: Module) -> None:
        self.world, self.module = world, module
        self.objects: list[Memory] = []
        self.entered: set[str] = set()
        self._constants: dict[str, Memory] = {}

    def scramble(self, memory: Memory) -> None:
        name = self.world.fresh(memory.name) + "[{}]"
        memory.state = State(lambda index: self.world.unknown(name, 0, memory.high, index))

    def holding(self, name: str, values: Sequence[Any], width: int = 64) -> Pointer:
        """A new struct or array."""
        memory = Memory(self.world, name, len(values), width)
        memory.state = State(BLANK.contents, tuple(enumerate(values)))
        self.objects.append(memory)
        return Pointer(memory)

    def call(self, name: str, *arguments: Any) -> Any:
        """Structs and vectors go in and come out as tuples, however the ABI passes them."""
        if name not in self.module.functions:
            raise Unsupported(f"there is no C function {name} here")
        self.entered.add(name)
        frame, given = Frame(self.module.functions[name]), list(arguments)
        value: Any
        first_local, answer = len(self.objects), None
        for parameter in frame.function.parameters:
            register = parameter.split()[-1]
            if returned := re.search(r"sret\((.*)\)", parameter):
                value = answer = self._allocate(register, returned[1])
            elif isinstance(value := given.pop(0), tuple):
                is_copied = "byval" in parameter
                value = self.holding(register, value) if is_copied else Lanes(value, 64)
            if "byval" in parameter:
                value.memory.is_local = True
            frame.registers[register] = value
        if given:
            raise Unsupported(f"{name} takes fewer arguments")
        result = self._run(frame)
        if answer:
            result = answer.memory.load(0, answer.memory.size)
        for dead in self.objects[first_local:]:
            dead.length = dead.size = 0
        del self.objects[first_local:]
        return result.cut(64) if isinstance(result, Lanes) else result

    def at_block(self, frame: Frame, label: str) -> None:
        """Called before each block is run."""

    def _run(self, frame: Frame) -> Any:
        label, visits = next(iter(frame.function.blocks)), Counter[str]()
        while True:
            visits[label] += 1
            if visits[label] > self.max_rounds:
                raise Unsupported(f"a loop of {frame.function.name} needs an invariant")
            self.at_block(frame, label)
            *body, last = frame.function.blocks[label]
            for instruction in body:
                register, method, parts = _decode(instruction)
                frame.registers[register] = method(self, frame, register, *parts)
            if last.startswith("ret "):
                return None if last == "ret void" else self._value(frame, last[4:])
            label, frame.came_from = self._successor(frame, last), label

    def _successor(self, frame: Frame, instruction: str) -> str:
        if jump := re.fullmatch(r"br label %(\S+)", instruction):
            return jump[1]
        if branch := re.fullmatch(r"br (i1 \S+), label %(\S+), label %(\S+)", instruction):
            return branch[2] if self._value(frame, branch[1]) else branch[3]
        if switch := re.fullmatch(r"switch (\S+ \S+), label %(\S+) (.*)", instruction):
            value = self._value(frame, switch[1])
            for case, label in re.findall(r"(i\d+ \S+), label %(\S+)", switch[3]):
                if value == self._value(frame, case):
                    return str(label)
            return switch[2]
        raise Unsupported(f"the instruction `{instruction}`")

    # -- Types and operands

    def _layout(self, kind: str) -> tuple[int, int]:
        """The number of scalars in a type, and their width. They are alike, so none is padded."""
        if kind == "ptr" or re.fullmatch(r"i\d+", kind):
            return 1, 64 if kind == "ptr" else int(kind[1:])
        if sequence := re.fullmatch(r"[<\[](\d+) x (.+)[>\]]", kind):
            count, width = self._layout(sequence[2])
            return int(sequence[1]) * count, width
        members = [self._layout(member) for member in self.module.structs.get(kind, [])]
        if len({width for _, width in members}) != 1:
            raise Unsupported(f"the type {kind}")
        return sum(count for count, _ in members), members[0][1]

    def _size(self, kind: str) -> int:
        count, width = self._stored(kind)
        return count * width // 8

    def _stored(self, kind: str) -> tuple[int, int]:
        """The layout in memory, where a lone bit takes a byte."""
        count, width = self._layout("i8" if kind == "i1" else kind)
        if width % 8:
            raise Unsupported(f"{kind} in memory")
        return count, width

    def _lanes(self, frame: Frame, operand: str) -> tuple[Any, ...]:
        """A scalar is one lane."""
        kind, text = _operand(operand)
        count, width = self._layout(kind)
        if text.startswith("%"):
            value = frame.registers[text]
            return value.cut(width) if isinstance(value, Lanes) else (value,)
        if text.startswith("<"):
            return tuple(self._value(frame, lane) for lane in split(text[1:-1]))
        if text.startswith("splat ("):
            return self._lanes(frame, text[7:-1]) * count
        if text.startswith("@") and text[1:] in self.module.functions:
            return (text[1:],)
        if text.startswith("@") and text[1:] in self.module.constants:
            return (Pointer(self._constant(text[1:])),)
        if element := re.fullmatch(rf"getelementptr inbounds \(({TYPE}), (ptr \S+), (.+)\)", text):
            return (self._element(frame, "", *element.groups()),)
        if text not in CONSTANTS and not re.fullmatch(r"-?\d+", text):
            raise Unsupported(f"the operand `{operand}`")
        return (CONSTANTS[text] if text in CONSTANTS else int(text) % 2**width,) * count

    def _constant(self, name: str) -> Memory:
        """A global array. At an unknown index it has any item, which covers the true one."""
        if name not in self._constants:
            items, width = self.module.constants[name]
            memory = self._constants[name] = Memory(self.world, name, len(items), width)
            self.scramble(memory)
            known, any_item = dict(enumerate(items)), memory.now()
            memory.state = State(lambda at: known.get(at) if isinstance(at, int) else any_item(at))
            memory.is_read_only = True
        return self._constants[name]

    def _value(self, frame: Frame, operand: str) -> Any:
        return self._typed(_operand(operand)[0], self._lanes(frame, operand))

    def _typed(self, kind: str, lanes: Any) -> Any:
        (*values,), (count, width) = lanes, self._layout(kind)
        if len(values) != count or kind[0] in "%[":
            raise Unsupported(f"a value of type {kind}")
        return Lanes(tuple(values), width) if kind.startswith("<") else values[0]

    def _pointer(self, frame: Frame, operand: str, alignment: str = "1") -> Pointer:
        pointer = self._value(frame, operand)
        self.world.claim("no pointer in use is null", isinstance(pointer, Pointer))
        is_aligned = pointer.memory.is_local or 8 * int(alignment) <= max(pointer.memory.width, 8)
        self.world.claim("every access is aligned", is_aligned)
        return pointer  # type: ignore[no-any-return]

    def _allocate(self, register: str, kind: str) -> Pointer:
        """Scalars and structs start blank. An array starts with any contents."""
        memory = Memory(self.world, register[1:].removesuffix(".addr"), *self._stored(kind))
        memory.is_local = True
        if kind.startswith("[") or memory.length > 64:
            self.scramble(memory)
        self.objects.append(memory)
        return Pointer(memory)

    # -- Instructions. Each gets the groups of its pattern in INSTRUCTIONS.

    def _alloca(self, frame: Frame, register: str, kind: str) -> Pointer:
        pointer = self._allocate(register, kind)
        name = pointer.memory.name  # clang numbers a name's later uses; here they get primes
        if (stem := name.rstrip("0123456789")) in frame.variables:
            name = stem + "'" * sum(other.rstrip("'") == stem for other in frame.variables)
        frame.variables[name] = pointer.memory
        return pointer

    def _load(self, frame: Frame, _: str, kind: str, address: str, alignment: str) -> Any:
        pointer = self._pointer(frame, address, alignment)
        bits = pointer.memory.load(pointer.offset, self._size(kind))
        return self._typed(kind, bits.cut(self._stored(kind)[1]))

    def _store(self, frame: Frame, _: str, value: str, address: str, alignment: str) -> None:
        pointer = self._pointer(frame, address, alignment)
        width = self._stored(_operand(value)[0])[1]
        pointer.memory.store(pointer.offset, Lanes(self._lanes(frame, value), width))

    def _element(self, frame: Frame, _: str, kind: str, address: str, indices: str) -> Pointer:
        """Indices count as unsigned, but for the two forms in which clang writes `pointer - n`."""
        pointer = self._pointer(frame, address)
        first, *others = (self._value(frame, index) for index in split(indices))
        if re.fullmatch(r"i64 (-\d+|%idx\.neg\d*)", indices):
            offset = pointer.offset - (-first & MASK) * self._size(kind)
            self.world.claim("every pointer stays in its object", offset >= 0)
        else:
            is_first = isinstance(first, int) and first == 0  # then its size need not be known
            offset = pointer.offset + (0 if is_first else first * self._size(kind))
        for index in others:
            if members := self.module.structs.get(kind):
                if len({self._layout(member)[1] for member in members[: index + 1]}) > 1:
                    raise Unsupported(f"a member of {kind} that may follow padding")
                offset, kind = offset + sum(map(self._size, members[:index])), members[index]
            else:
                length, kind = kind[1:-1].split(" x ", 1)
                self.world.claim("every pointer stays in its object", index <= int(length))
                offset += index * self._size(kind)
        self.world.claim("every pointer stays in its object", offset <= pointer.memory.size)
        return Pointer(pointer.memory, offset)

    def _pairs(self, frame: Frame, kind: str, a: str, b: str) -> list[tuple[Any, Any]]:
        lanes = self._lanes(frame, f"{kind} {a}"), self._lanes(frame, f"{kind} {b}")
        return list(zip(*lanes, strict=True))

    def _binary(self, frame: Frame, _: str, name: str, nsw: str, kind: str, a: str, b: str) -> Any:
        width, pairs = self._layout(kind)[1], self._pairs(frame, kind, a, b)
        lanes = [operations.binary(self.world, name, bool(nsw), width, *pair) for pair in pairs]
        return self._typed(kind, lanes)

    def _compare(self, frame: Frame, _: str, predicate: str, kind: str, a: str, b: str) -> Any:
        width, pairs = self._layout(kind)[1], self._pairs(frame, kind, a, b)
        if kind == "ptr":
            if b != "null":
                raise Unsupported("a comparison of two pointers")
            pairs = [(int(pairs[0][0] != NULL), 0)]
        lanes = [operations.compare(self.world, predicate, width, *pair) for pair in pairs]
        return self._typed(re.sub(r"i\d+|ptr", "i1", kind), lanes)

    def _convert(self, frame: Frame, _: str, name: str, value: str, kind: str) -> Any:
        widths = self._layout(_operand(value)[0])[1], self._layout(kind)[1]
        lanes = self._lanes(frame, value)
        return self._typed(kind, [operations.convert(name, *widths, lane) for lane in lanes])

    def _bitcast(self, frame: Frame, _: str, value: str) -> Lanes:
        """Lanes are cut anew only where they are used, so that two casts cancel."""
        bits = frame.registers.get(_operand(value)[1])
        if isinstance(bits, Lanes):
            return bits
        return Lanes(self._lanes(frame, value), self._layout(_operand(value)[0])[1])

    def _select(self, frame: Frame, _: str, condition: str, then: str, otherwise: str) -> Any:
        test, *values = (self._value(frame, each) for each in (condition, then, otherwise))
        return choose(self.world, test != 0, *values)

    def _phi(self, frame: Frame, _: str, kind: str, choices: str) -> Any:
        values = {label: value for value, label in re.findall(r"\[ (\S+), %(\S+) \]", choices)}
        return self._value(frame, f"{kind} {values[frame.came_from]}")

    def _insert(self, frame: Frame, _: str, vector: str, value: str, lane: str) -> Any:
        lanes = list(self._lanes(frame, vector))
        lanes[int(lane)] = self._value(frame, value)
        return self._typed(_operand(vector)[0], lanes)

    def _extract(self, frame: Frame, _: str, vector: str, lane: str) -> Any:
        return self._lanes(frame, vector)[int(lane)]

    def _shuffle(self, frame: Frame, _: str, operands: str) -> Lanes:
        a, b, choices = (self._value(frame, operand) for operand in split(operands))
        return Lanes(tuple((a.values + b.values)[choice] for choice in choices.values), a.width)

    def _call(self, frame: Frame, _: str, kind: str, callee: str, operands: str) -> Any:
        name = callee[1:] if callee.startswith("@") else frame.registers[callee]
        if name.startswith("llvm."):
            return self._intrinsic(frame, name, kind, split(operands))
        arguments, answer = [], None
        for operand in split(operands):
            value = self._value(frame, operand)
            if "sret(" in operand:
                answer = value
                continue
            if copied := re.search(r"byval\((.*?)\)", operand):
                value = value.memory.load(value.offset, self._size(copied[1]))
            arguments.append(value.cut(64) if isinstance(value, Lanes) else value)
        result = self.call(name, *arguments)
        result = Lanes(result, 64) if isinstance(result, tuple) else result
        return answer.memory.store(answer.offset, result) if answer else result

    def _intrinsic(self, frame: Frame, name: str, kind: str, operands: list[str]) -> Any:
        if name == "llvm.prefetch.p0":  # it has no effect, and never faults
            return None
        if name == "llvm.memcpy.p0.p0.i64":
            target, source = (self._pointer(frame, operand) for operand in operands[:2])
            self.world.claim("memcpy has two objects", target.memory is not source.memory)
            bits = source.memory.load(source.offset, self._value(frame, operands[2]))
            return target.memory.store(target.offset, bits)
        arguments = [self._lanes(frame, operand) for operand in operands]
        if name == "llvm.memset.p0.i64":
            target, (byte,), (size,) = self._pointer(frame, operands[0]), *arguments[1:3]
            if target.memory.width != 8 or target.memory.packing:
                return target.memory.store(target.offset, Lanes((byte,) * size, 8))
            return target.memory.overwrite(target.offset, size, lambda _: byte)
        if function := operations.BY_LANE.get(name):
            by_lane = zip(*arguments, strict=True)
            return self._typed(kind, [function(self.world, *lane) for lane in by_lane])
        if function := operations.ACROSS_LANES.get(name):
            return function(self.world, *arguments)
        raise Unsupported(f"the intrinsic {name}")


_SIDE = r"(\S+|<.*?>|splat \(.*?\))"
INSTRUCTIONS: dict[str, Callable[..., Any]] = {
    rf"alloca ({TYPE}), align \d+": Executor._alloca,
    rf"load ({TYPE}), (ptr \S+), align (\d+)": Executor._load,
    r"store (.+), (ptr \S+), align (\d+)": Executor._store,
    rf"getelementptr inbounds (?:nuw )?({TYPE}), (ptr \S+), (.+)": Executor._element,
    rf"({'|'.join(operations.BINARY)}) (nsw )?({TYPE}) {_SIDE}, {_SIDE}": Executor._binary,
    rf"icmp (eq|ne|[su][lg][te]) ({TYPE}) {_SIDE}, {_SIDE}": Executor._compare,
    rf"(zext|sext|trunc) ({TYPE} \S+) to ({TYPE})": Executor._convert,
    rf"bitcast ({TYPE} \S+) to {TYPE}": Executor._bitcast,
    r"select (i1 \S+), (i\d+ \S+), (i\d+ \S+)": Executor._select,
    rf"phi ({TYPE}) (.+)": Executor._phi,
    rf"insertelement ({TYPE} \S+), (i\d+ \S+), i\d+ (\d+)": Executor._insert,
    rf"extractelement ({TYPE} \S+), i\d+ (\d+)": Executor._extract,
    r"shufflevector (.+)": Executor._shuffle,
    rf"call (void|{TYPE}) ([@%][\w.]+)\((.*)\)": Executor._call,
}


@cache
def _decode(instruction: str) -> tuple[str, Callable[..., Any], tuple[str, ...]]:
    register, _, operation = instruction.rpartition(" = ")
    for pattern, method in INSTRUCTIONS.items():
        if parts := re.fullmatch(pattern, operation):
            return register, method, parts.groups()
    raise Unsupported(f"the instruction `{instruction}`")


@cache
def _operand(operand: str) -> tuple[str, str]:
    """Its type, and the rest."""
    if parts := OPERAND.fullmatch(operand):
        return parts[1], parts[2]
    raise Unsupported(f"the operand `{operand}`")
