"""The executor, on plain integers, against the same C as the system's compiler builds it."""

import ctypes
import platform
import random
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from proofs.c.engine.compiler import KERNELS, Unsupported, compile_file
from proofs.c.engine.executor import Executor
from proofs.engine.world import Violated, World
from veribloom_fastpath._kernels import lib

HOST = {"arm64": "aarch64"}.get(platform.machine(), platform.machine())
SIMD = ["simd/portable.c", "simd/avx2.c", "simd/avx512.c"]
ODDS_AND_ENDS = """
uint64_t signs(uint64_t a, uint64_t b) {
    int64_t x = (int64_t)a, y = (int8_t)b;
    return (uint64_t)(x >> (b & 63)) ^ (uint64_t)(y * -3 - 7) ^ (x < y) ^ (x >= y) << 1
        ^ ((int32_t)a > (int16_t)b ? 40 : 80) ^ a / (b | 1) ^ a % (b | 1) ^ (a <= b) << 9;
}"""


class Words(bytes):
    """A buffer that is aligned for 64-bit words."""


class Plain(World):
    def __init__(self):
        super().__init__(0)

    def unknown(self, name, low, high, *args):
        return random.Random(f"{name}{args}").randint(low, high)

    def assume(self, condition):
        assert condition

    def claim(self, sentence, holds, when=True):
        if when and not holds:
            raise Violated(sentence)


@cache
def build(source):
    with TemporaryDirectory() as folder:
        path = Path(folder, "unit.c")
        path.write_text(f'#include "simd/simd.h"\n#include <string.h>\n{source}\n')
        module = compile_file(path, HOST)
        ours = [name for name in module.functions if not name.startswith("_")]
        addresses = "".join(f"void *address_of_{name} = (void *){name};\n" for name in ours)
        dispatch = "const vb_vector_kernels *_Atomic vb_selected_kernels;\n"
        path.write_text(path.read_text() + dispatch + addresses)
        command = [
            "cc",
            "-O0",
            "-w",
            "-fPIC",
            "-shared",
            f"-I{KERNELS}",
            path,
            "-o",
            path.with_suffix(".so"),
        ]
        subprocess.run(command, check=True)
        return module, ctypes.CDLL(str(path.with_suffix(".so")))


def execute(module, name, arguments):
    """Bytes are a buffer, a tuple is a struct, and a list is a pointer to one."""
    executor, buffers = Executor(Plain(), module), []
    executor.max_rounds = 1000

    def given(value):
        if isinstance(value, bytes):
            cells = (_words(value), 64) if isinstance(value, Words) else (value, 8)
            buffers.append(executor.holding("buffer", *cells))
            return buffers[-1]
        if isinstance(value, list):
            return executor.holding("words", [*map(given, value)])
        return tuple(map(given, value)) if isinstance(value, tuple) else value

    answer = executor.call(name, *map(given, arguments))
    return answer, [bytes(each.memory.load(0, each.memory.size).cut(8)) for each in buffers]


def run_compiled(library, name, arguments, answer_type):
    buffers, alive = [], []

    def word(value):
        if isinstance(value, bytes):
            buffers.append(ctypes.create_string_buffer(value, len(value)))
            return ctypes.addressof(buffers[-1])
        if isinstance(value, list):
            alive.append((ctypes.c_uint64 * len(value))(*map(word, value)))
            return ctypes.addressof(alive[-1])
        return value

    def given(value):
        if not isinstance(value, tuple):
            return ctypes.c_uint64(word(value))
        fields = [(f"f{number}", ctypes.c_uint64) for number in range(len(value))]
        return type("Struct", (ctypes.Structure,), {"_fields_": fields})(*map(word, value))

    values = [*map(given, arguments)]
    address = ctypes.c_void_p.in_dll(library, f"address_of_{name}").value
    answer = ctypes.CFUNCTYPE(answer_type, *map(type, values))(address)(*values)
    return answer, [buffer.raw for buffer in buffers]


def agree(source, name, *arguments, answer=None):
    module, library = build(f'#include "{KERNELS / source}"' if source.endswith(".c") else source)
    result = execute(module, name, arguments)
    assert result == run_compiled(library, name, arguments, answer), name
    return result


def table(cells, *shape, salts=(0, 0)):
    return [0, cells, *shape[:2], [*shape], len(shape), 0, 0, 0, *salts, 0]


@pytest.fixture(params=range(2))
def rng(request):
    return random.Random(request.param)


def test_signed_and_unsigned_arithmetic(rng):
    words = [0, 1, 127, 128, 2**31, 2**63 - 1, 2**63, 2**64 - 1, rng.getrandbits(64)]
    for a in words:
        for b in words:
            agree(ODDS_AND_ENDS, "signs", a, b, answer=ctypes.c_uint64)


def test_constants_byte_swaps_and_steps_backwards(rng):
    source = (
        '#include "../foreign/xxh64.h"\n'
        + """
        static const uint32_t words[3] = {7, 0xFFFFFFF0, 9};
        static const uint8_t bytes[5] = {'"', '\\\\', ';', 'A', 0xF0};
        uint64_t vb_xxh3_over_128(const uint8_t *p, size_t n, uint64_t seed) { return 0; }
        uint64_t hashes(const uint8_t *p, uint64_t n, uint64_t seed) {
            return vb_xxh3(p, n, seed) ^ vb_xxh64(p, n) ^ words[n % 3] ^ bytes[n % 5] << 3
                ^ __builtin_ctzll(seed << n % 64 | 1ull << 63) ^ __builtin_popcountll(seed) << 9;
        }"""
    )
    for size in 0, 1, 3, 4, 8, 9, 16, 17, 47, 128:
        arguments = rng.randbytes(size), size, rng.getrandbits(64)
        agree(source, "hashes", *arguments, answer=ctypes.c_uint64)


@pytest.mark.parametrize("file", ["filters/bloom.c", "filters/counting.c"])
def test_adds_and_lookups(file, rng):
    m, k, digest = rng.randint(1, 64), rng.randint(1, 12), rng.getrandbits(64)
    it = table(rng.randbytes(32), m, k)
    _, (cells,) = agree(file, "add", it, digest, answer=ctypes.c_bool)
    assert agree(file, "contains", table(cells, m, k), digest, answer=ctypes.c_bool)[0]
    agree(file, "contains", table(bytes(32), m, k), digest, answer=ctypes.c_bool)


def test_removal_and_merging(rng):
    for cells in (rng.randbytes(4), bytes(byte & 0x11 for byte in rng.randbytes(4))):
        it, digest = table(cells, 8, 5), rng.getrandbits(64)
        agree("filters/counting.c", "remove_one", it, digest, answer=ctypes.c_bool)
        agree("filters/counting.c", "vb_counting_copies", it, digest, answer=ctypes.c_uint)
    agree("filters/counting.c", "vb_counting_merge", rng.randbytes(9), rng.randbytes(9), 9)


@pytest.mark.parametrize("file", SIMD)
def test_vector_kernels(file, rng):
    if not lib.vb_simd_available(SIMD.index(file)):
        pytest.skip(f"this processor cannot run {file}")
    digests, salt = rng.randbytes(8 * 11), rng.getrandbits(64)
    for size in (rng.getrandbits(30), rng.getrandbits(64)):
        agree(file, "positions", _words(digests), 11, salt, size, Words(bytes(88)))
    agree(file, "mix_all", digests, 11, salt, Words(bytes(88)))
    for k in (8, 16):
        keys, it = _words(digests), table(bytes(128), 1024, k)
        _, (cells,) = agree(file, "blocked_add_many", it, keys[:3], 3, answer=ctypes.c_size_t)
        _, (_, found) = agree(
            file, "blocked_contains_many", table(cells, 1024, k), keys, 5, bytes(5)
        )
        assert found == bytes([1, 1, 1, 0, 0])
        agree(file, "blocked_add", it, keys[0], answer=ctypes.c_bool)
        for key in keys[2:4]:
            agree(file, "blocked_contains", table(cells, 1024, k), key, answer=ctypes.c_bool)


def _words(data):
    return memoryview(data).cast("Q").tolist()


@pytest.mark.parametrize("width", [8, 13, 16, 17, 56])
def test_cuckoo_filter(width):
    rng, cells = random.Random(width), bytes((12 * width + 63) // 64 * 8 + 8)
    for name in ["add"] * 10 + ["contains", "remove_one"] * 4:
        digest = random.Random(rng.randrange(14)).getrandbits(64)
        it = table(cells, 3, width)
        _, (cells,) = agree("filters/cuckoo_filter.c", name, it, digest, answer=ctypes.c_bool)


def test_cuckoo_set(rng):
    cells, salts = bytes(8 * 19), (rng.getrandbits(64), rng.getrandbits(64))
    for name in ["add"] * 5 + ["contains", "remove_one"] * 3:
        it = table(cells, 8, 0, salts=salts)
        _, (cells,) = agree(
            "filters/cuckoo_set.c", name, it, rng.randrange(6), answer=ctypes.c_bool
        )


UNDEFINED = {
    "return (uint64_t)1 << (64 + x);": "shift",
    "int big = INT32_MAX; return big + 1;": "overflows",
    "return 5 / x;": "divisor",
    "return p[8];": "in bounds",
    "return *(p + 9 + x) * 0;": "stays in its object",
    "uint64_t a[2] = {x, x}; a[2 + x] = 1; return 0;": "in bounds",
    "uint64_t never; return never;": "only what was written",
    "return *(p - 1 + 1);": "stays in its object",
    "return *(p + 1 - (x + 2) + 1);": "stays in its object",
    "return __builtin_ctzll(x);": "zeros",
    "return *(uint64_t *)p;": "aligned",
    "uint8_t *none = 0; return *none;": "null",
    "memcpy(p, p + 1, 4); return 0;": "two objects",
    "return *dangling();": "in bounds",
}
UNKNOWN = [
    "return x * 0.5;",
    "return __builtin_clzll(x | 1);",
    "return (int64_t)x / 3;",
    "return (uint64_t)p;",
    "static uint64_t kept; return kept;",
    "return *(volatile uint8_t *)p;",
    "uint64_t elsewhere(void); return elsewhere();",
    "struct { char a; long b; } padded; padded.b = 1; return 0;",
    "while (!x) {} return 0;",
]
BODIES = [*UNDEFINED, *UNKNOWN]


@pytest.fixture(scope="module")
def run_body(tmp_path_factory):
    (path := tmp_path_factory.mktemp("bodies") / "bodies.c").write_text(
        "#include <stdint.h>\n#include <string.h>\n"
        "uint8_t *dangling(void) { uint8_t local = 1, *p = &local; return p; }\n"
        + "".join(
            f"uint64_t f{number}(uint8_t *p, uint64_t x) {{ {body} }}\n"
            for number, body in enumerate(BODIES)
        )
    )
    module = compile_file(path, HOST)
    return lambda body: execute(module, f"f{BODIES.index(body)}", [bytes(8), 0])


@pytest.mark.parametrize(("body", "claim"), UNDEFINED.items())
def test_undefined_behaviour_fails_a_claim(body, claim, run_body):
    with pytest.raises(Violated, match=claim):
        run_body(body)


@pytest.mark.parametrize("body", UNKNOWN)
def test_what_the_executor_does_not_know_is_an_error(body, run_body):
    with pytest.raises(Unsupported):
        run_body(body)
