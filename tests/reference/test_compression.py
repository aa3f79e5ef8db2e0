"""Compressed files (spec/compression.md)."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second.format import file
from second.refused import MALFORMED, code, compressed
from structures import ALL, each, outcome
from veribloom_fastpath.compression import FastCodec
from veribloom_reference import FormatError
from veribloom_reference.format.compression import Codec
from veribloom_reference.structures import memory

FRAME = 136  # the header and the checksum of a Bloom filter's file
EXAMPLE = bytes.fromhex("04 87 E4 01")  # the spec's: bits 3 and 40 of 64


def raw(payload):
    return file("bloom", [8 * len(payload), 1], payload)


def test_the_example_of_the_spec(backend):
    plain = raw((1 << 3 | 1 << 40).to_bytes(8, "little"))
    assert code(4, 3, 36, 23) == EXAMPLE
    assert backend.from_bytes(plain).to_bytes(compress=True) == compressed(EXAMPLE)
    assert backend.from_bytes(compressed(EXAMPLE)).to_bytes() == plain


def test_the_fast_path_codes_in_c():
    assert all(isinstance(kind.cls(fastpath)._runtime.CODEC, FastCodec) for kind in ALL)


def test_48_bits_for_each_key_travel_in_under_16_6():
    structure = fastpath.BloomFilter.from_shape(48 * 100_000, 3)
    structure.update(np.arange(100_000))
    data = structure.to_bytes(compress=True)
    assert 8 * len(data) / 100_000 < 16.6
    assert fastpath.from_bytes(data) == structure


@pytest.mark.law("round-trip")
@pytest.mark.parametrize("density", [*np.geomspace(1e-3, 0.5, 40).round(4), 0.21, 0.375, 0.385])
def test_the_size_is_within_5_percent_of_the_entropy(density):
    bits = np.random.default_rng(0).random(2**19) < density
    structure = fastpath.from_bytes(raw(np.packbits(bits).tobytes()))
    data, fill = structure.to_bytes(compress=True), bits.mean()
    entropy = -len(bits) * (fill * math.log2(fill) + (1 - fill) * math.log2(1 - fill))
    assert 8 * (len(data) - FRAME) <= 1.05 * entropy
    assert fastpath.from_bytes(data) == structure


@pytest.mark.parametrize("byte", [0x55, 0x0F, 0xFF])
def test_a_dense_filter_is_stored_raw(backend, byte):
    plain = raw(bytes([byte]) * 64)
    assert backend.from_bytes(plain).to_bytes(compress=True) == plain


@pytest.mark.law("round-trip", "backends-agree")
@given(
    st.lists(
        st.one_of(
            st.just(0), st.integers(0, 63).map(lambda bit: 1 << bit), st.integers(0, 2**64 - 1)
        ),
        min_size=1,
        max_size=30,
    )
)
def test_any_payload_comes_back_and_never_grows(words):
    plain = raw(b"".join(word.to_bytes(8, "little") for word in words))
    data = reference.from_bytes(plain).to_bytes(compress=True)
    assert fastpath.from_bytes(plain).to_bytes(compress=True) == data
    assert len(data) < len(plain) or data == plain
    assert reference.from_bytes(data).to_bytes() == fastpath.from_bytes(data).to_bytes() == plain


@pytest.mark.law("backends-agree")
def test_the_codecs_agree_where_the_code_barely_fits():
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(300):
        payload = memoryview(np.packbits(rng.random(128) < 0.3).tobytes())
        stored = Codec().compress(payload)
        assert FastCodec().compress(payload) == stored
        sizes.add(stored and len(stored))
    assert {None, 15} <= sizes
    assert 16 not in sizes


@pytest.mark.law("round-trip")
@each(ALL)
def test_every_structure_takes_compress(backend, kind, tmp_path):
    structure = kind.make(backend, range(9))
    structure.metadata["a"] = "b"
    structure.save(tmp_path / "f", compress=True)
    data = (tmp_path / "f").read_bytes()
    assert data == structure.to_bytes(compress=True)
    assert len(data) < len(structure.to_bytes())
    assert backend.load(tmp_path / "f").to_bytes() == structure.to_bytes()


@pytest.mark.parametrize("low_bits", [1, 7, 8, 31, 55, 56])
def test_a_reader_takes_any_number_of_low_bits(backend, low_bits):
    marks = [0, 1, 700, 701, 4095]
    data = compressed(code(low_bits, 0, 0, 698, 0, 3393, 0), 512)
    payload = sum(1 << mark for mark in marks).to_bytes(512, "little")
    assert backend.from_bytes(data).to_bytes() == raw(payload)


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_code_is_refused_even_unverified(backend, name, tmp_path):
    assert not backend.from_bytes(compressed(code(4, 512), 64))
    (tmp_path / "f").write_bytes(compressed(MALFORMED[name], 64))
    with pytest.raises(FormatError, match="damaged"):
        backend.load(tmp_path / "f", verify=False)


@pytest.mark.law("backends-agree")
def test_the_decoders_agree_on_every_altered_code():
    stored = code(3, 0, 5, 100, 7, 8, 200, 1, 63, 120)
    number, accepted = int.from_bytes(stored, "little"), 0
    for first in range(8 * len(stored)):
        for second in range(first + 1):
            altered = (number ^ (1 << first | 1 << second)).to_bytes(len(stored), "little")
            slow, fast = (
                outcome(c.expand, memoryview(altered), 64) for c in (Codec(), FastCodec())
            )
            assert slow == fast
            accepted += isinstance(slow, list)
    assert accepted


@pytest.mark.law("damage-refused")
def test_every_cut_and_flipped_bit_of_a_compressed_file_is_refused(backend):
    data = compressed(EXAMPLE)
    for at in range(len(data)):
        flipped = [data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for bit in range(8)]
        for damaged in (data[:at], *flipped):
            with pytest.raises(FormatError):
                backend.from_bytes(damaged)


@pytest.mark.parametrize("size", [2**31 + 8, 2**52])
def test_a_small_file_cannot_demand_a_large_allocation(backend, size, monkeypatch):
    data = compressed(code(56, 8 * size), size)
    monkeypatch.setattr(memory, "allocate", lambda size: pytest.fail(f"allocated {size} bytes"))
    with pytest.raises(FormatError, match=f"expands to {size:,} bytes, and max_bytes is 2,147,48"):
        backend.from_bytes(data)


def test_max_bytes_limits_only_expansion(backend, tmp_path):
    structure, path = backend.BloomFilter.from_shape(8000, 3), tmp_path / "f"
    structure.save(path, compress=True)
    assert backend.load(path, max_bytes=1000) == structure
    with pytest.raises(FormatError, match="max_bytes is 999"):
        backend.load(path, max_bytes=999)
    assert backend.from_bytes(structure.to_bytes(), max_bytes=0) == structure


def test_a_compressed_file_cannot_be_mapped(backend, tmp_path):
    backend.BloomFilter(1000).save(tmp_path / "f", compress=True)
    with pytest.raises(ValueError, match="compressed file cannot be mapped") as raised:
        backend.load(tmp_path / "f", mmap=True)
    assert not isinstance(raised.value, FormatError)
