"""Check the spec's vectors against the kernels, compiled for aarch64 and run under qemu-user.

The reference's classes stand in for the slot layer. They send hashing and each operation on cells
to tools/arm_driver.c, with which they share their payloads.
"""

import mmap
import struct
import sys
from collections.abc import Collection
from pathlib import Path
from subprocess import PIPE, Popen
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

import veribloom_reference as reference
from veribloom import _vectors
from veribloom_reference.format import compression
from veribloom_reference.model import keys
from veribloom_reference.model.kernels.ribbon import Layer
from veribloom_reference.model.parameters import Shape
from veribloom_reference.runtime.backend import Backend
from veribloom_reference.structures import fuse, memory, ribbon
from veribloom_reference.structures.structure import Structure

from .scratch import Bug, Scratch, require_programs, scratch

COMPILER = "aarch64-linux-gnu-gcc"
FLAGS = "-O3 -Wall -Wextra -Wshadow -Wstrict-prototypes -Werror"
SHARED_SIZE = 1 << 34  # sparse; some vectors have billions of cells
CONTAINS, ADD, REMOVE = 0, 1, 3  # vb_op

# Each is in code that only a build with NEON has.
BUGS = [
    Bug("fastpath/kernels/simd/portable.c", "-12 * pair - 6", "-12 * pair - 5"),
    Bug("fastpath/kernels/simd/portable.c", "(missing)) == 0", "(missing)) != 0"),
    Bug("fastpath/kernels/simd/portable.c", "(words, words, 1)", "(words, words, 0)"),
]


class Machine:
    """A running driver, on its "single" or its "batch" path."""

    def __init__(self, process: Popen[str], shared: mmap.mmap, path: str) -> None:
        self.process, self.shared, self.path, self.used = process, memoryview(shared), path, 0

    def allocate(self, size: int) -> memoryview:
        start, self.used = self.used, self.used + size + -size % 8
        return self.shared[start : start + size]

    def copy(self, data: bytes) -> memoryview:
        buffer = self.allocate(len(data))
        buffer[:] = data
        return buffer

    def words(self, words: Collection[int]) -> memoryview:
        return self.copy(struct.pack(f"<{len(words)}Q", *words))

    def call(self, name: str, *arguments: int | memoryview) -> int:
        assert self.process.stdin
        assert self.process.stdout
        numbers = (each if isinstance(each, int) else self._offset(each) for each in arguments)
        print(name, *numbers, file=self.process.stdin, flush=True)
        return int(self.process.stdout.readline())

    def _offset(self, buffer: memoryview) -> int:
        start, base = (np.frombuffer(each, np.uint8).ctypes.data for each in (buffer, self.shared))
        return start - base if buffer else 0

    def digest(self, key: object, seeds: keys.Seeds) -> int:
        value = keys.canonical(key)
        if isinstance(key, str) and self.path == "batch" and not key.endswith("\0"):
            name, data = "batch-text", key.encode("utf-32-le", "surrogatepass")
        elif isinstance(key, float):
            name, data = f"{self.path}-float", struct.pack("<d", key)
        elif isinstance(value, bytes):
            name, data = f"{self.path}-bytes", value
        elif isinstance(value, int) and -(2**63) <= value < 2**63:
            name, data = f"{self.path}-signed", struct.pack("<q", value)
        elif value is None:
            name, data = f"{self.path}-missing", b""
        else:
            name, data = "tagged", keys.encode(value)
        return self.call(name, self.words(seeds), self.copy(data), len(data))

    def apply(self, table: Any, op: int, digests: list[int]) -> tuple[int, memoryview]:
        """How many digests were done before a refusal, and the answers."""
        shape, answers = table._shape, self.allocate(len(digests))
        where = (table._KIND, table._payload, self.words(shape), len(shape), *table._salts(shape))
        return self.call(self.path, *where, op, self.words(digests), len(digests), answers), answers


def backend_on(machine: Machine) -> ModuleType:
    class Codec(compression.Codec):
        def _encode(self, payload: memoryview, low_bits: int, code: memoryview) -> int:
            return machine.call("encode", payload, len(payload), low_bits, code, len(code))

        def _decode(self, code: memoryview, low_bits: int, payload: memoryview) -> bool:
            return bool(machine.call("decode", code, len(code), low_bits, payload, len(payload)))

    class FuseBuilder(fuse.Builder):
        def fill(self, shape: Shape, payload: memoryview) -> bool:
            given = machine.words(shape), machine.words(self.digests)
            cells = fuse.num_cells(shape)
            work = machine.allocate(cells), machine.allocate(16 * cells + 8)
            return bool(machine.call("fuse-fill", *given, *work, payload))

    class RibbonBuilder(ribbon.Builder):
        """For layers of one segment, as all in the vectors are."""

        words: memoryview

        def __init__(self, digests: memoryview) -> None:
            self._sort(machine.words(digests).cast("Q"))

        def _sort(self, words: memoryview) -> None:
            count = machine.call("ribbon-sort", words, len(words), machine.allocate(words.nbytes))
            self.words = words[:count]

        def fill(self, layer: Layer, payload: memoryview) -> None:
            work = self.words, len(self.words), machine.allocate(1024 * layer.num_blocks)
            self._sort(
                self.words[: machine.call("ribbon-fill", payload, machine.words(layer), *work)]
            )

    def apply_each(self: Any, method: str, batch: list[object], threads: int = 1) -> None:
        if method != "add":
            return Structure._apply_each(self, method, batch)
        digests = [self._digest(key) for key in batch]
        while digests := digests[machine.apply(self, ADD, digests)[0] :]:
            self._overflow(digests.pop(0))

    overrides = {
        "_has": lambda self, digest: bool(machine.apply(self, CONTAINS, [digest])[1][0]),
        "_try_add": lambda self, digest: machine.apply(self, ADD, [digest])[0] == 1,
        "_try_remove": lambda self, digest: machine.apply(self, REMOVE, [digest])[0] == 1,
        "_apply_each": apply_each,
    }
    classes: dict[str, Any] = {
        name: type(name, (getattr(reference, name),), overrides)
        for name in _vectors.CLASS_NAMES.values()
    }
    classes["FuseFilter"]._BUILDER, classes["RibbonFilter"]._BUILDER = FuseBuilder, RibbonBuilder
    runtime = type("OnArm", (Backend,), {"CODEC": Codec()})(*classes.values())
    backend = ModuleType("aarch64")
    vars(backend).update(classes, from_bytes=runtime.from_bytes)
    return backend


def mismatches(tree: Scratch, path: str) -> list[str]:
    tree.build(FLAGS, COMPILER, "arm_driver")
    name = Path(tree.folder, "shared")
    with name.open("w+b") as file:
        file.truncate(SHARED_SIZE)
        command = ["qemu-aarch64", str(tree.folder / "arm_driver"), str(name)]
        with Popen(command, stdin=PIPE, stdout=PIPE, text=True) as process:
            machine = Machine(process, mmap.mmap(file.fileno(), 0), path)
            with (
                patch.object(memory, "allocate", machine.allocate),
                patch.object(keys, "digest", machine.digest),
            ):
                groups = _vectors.check(backend_on(machine))
    return [line for lines in groups.values() for line in lines]


def main() -> None:
    require_programs(
        "gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user", COMPILER, "qemu-aarch64"
    )
    counts = ", ".join(
        f"{len(_vectors.read(name))} {name}" for name in ("keys", "positions", "files")
    )
    with scratch() as tree:
        for path in ("single", "batch"):
            if wrong := mismatches(tree, path):
                sys.exit("\n".join(wrong))
            print(f"aarch64, {path} path: all vectors match ({counts})")
        for bug in BUGS:
            with tree.seeded(bug):
                if not (wrong := mismatches(tree, "batch")):
                    sys.exit(f"the seeded bug `{bug.new}` was missed")
            print(f"caught the seeded bug `{bug.new}`: {len(wrong)} mismatches")


if __name__ == "__main__":
    main()
