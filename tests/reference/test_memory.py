"""Very large structures, allocations that fail, and batches that must stream."""

import sys
from itertools import count

import numpy as np
import pytest

from second.structures import TABLES
from second.vectors import integer
from structures import (
    ALL,
    CUCKOO_FILTER,
    CUCKOO_SET,
    FIXED,
    MUTABLE,
    SCALABLE,
    SIZED,
    by_speed,
    each,
    run_python,
)
from veribloom_reference.model.cells import Fields, Words
from veribloom_reference.structures import memory


@pytest.fixture
def small_pages(monkeypatch):
    """Keeps a huge, nearly empty structure cheap: each touch costs 4 KiB and not 2 MiB."""
    monkeypatch.delattr("mmap.MADV_HUGEPAGE", raising=False)


@pytest.mark.law("backends-agree", "batch-is-loop")
@pytest.mark.usefixtures("small_pages")
@each(FIXED)
def test_positions_cover_more_than_2_to_the_32_bits(backend_at_each_level, kind):
    structure = kind.make(backend_at_each_level, capacity=600_000_000)
    shape, keys = structure._shape, np.arange(300)
    structure.update(keys[:100])
    structure.update(keys[100:200].tolist())
    for key in keys[200:].tolist():
        structure.add(key)

    model = TABLES[kind.name](shape, 0)
    for key in keys.tolist():
        model.add(integer(key))
    width = shape[1] if kind is CUCKOO_FILTER else model.width
    cells, expected = Fields(Words(structure._payload), width), +model.cells
    assert {index: cells[index] for index in expected} == expected
    assert max(expected) * (width if kind is CUCKOO_FILTER else 1) > 1.2 * 2**32
    assert structure.contains_many(np.arange(600)).tolist() == [True] * 300 + [False] * 300
    assert all(key in structure for key in keys.tolist())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_a_huge_request_names_its_size(backend):
    code = f"""
        import resource, {backend.__name__} as backend
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        for name in {[kind.class_name for kind in SIZED]}:
            try:
                getattr(backend, name)(1e13)
            except MemoryError as error:
                print(error)
    """
    lines = run_python(code).splitlines()
    assert len(lines) == len(SIZED)
    assert all(int(line.split()[2].replace(",", "")) > 10**13 for line in lines)


def test_a_size_beyond_the_address_space_is_a_memory_error(backend):
    with pytest.raises(MemoryError, match="2,305,843,009,213,693,952 bytes"):
        backend.BloomFilter.from_shape(2**64 - 1, 1)
    with pytest.raises(MemoryError, match="9,223,372,036,854,775,808 bytes"):
        backend.CountingBloomFilter.from_shape(2**64 - 1, 1)


def refuse(size):
    raise MemoryError(f"cannot allocate {size:,} bytes")


@pytest.mark.law("refusal-changes-nothing", "kick-conserves", "batch-is-loop")
@each([CUCKOO_SET, SCALABLE])
def test_growth_that_cannot_allocate_loses_nothing(backend, kind, monkeypatch):
    single, batch = (kind.make(backend, range(30), capacity=10) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(memory, "allocate", refuse)
        for refused in count(30):
            before = single.to_bytes()
            try:
                single.add(refused)
            except MemoryError:
                break
            assert refused < 1000, "it grew without allocating"
        with pytest.raises(MemoryError):
            batch.update(np.arange(30, 1000))
    assert single.to_bytes() == batch.to_bytes() == before
    single.update(range(refused, 200))
    assert single.to_bytes() == kind.make(backend, range(200), capacity=10).to_bytes()


@each(MUTABLE)
def test_a_clear_or_copy_that_cannot_allocate_loses_nothing(backend, kind, monkeypatch):
    structure = kind.make(backend, range(30), capacity=100_000)  # C copies small ones itself
    before = structure.to_bytes()
    monkeypatch.setattr(memory, "allocate", refuse)
    for call in (structure.clear, structure.copy):
        with pytest.raises(MemoryError):
            call()
    assert structure.to_bytes() == before


@each(ALL)
def test_a_generator_streams(backend, kind):
    class Key(int):
        alive = peak = 0

        def __init__(self, _):
            Key.alive += 1
            Key.peak = max(Key.peak, Key.alive)

        def __del__(self):
            Key.alive -= 1

    size = by_speed(backend, 500, 50_000)
    structure = kind.make(backend, map(Key, range(size)), capacity=size)
    assert structure.contains_many(map(Key, range(size))).sum() == size
    assert (Key.alive, Key.peak <= size // 4) == (0, True)
