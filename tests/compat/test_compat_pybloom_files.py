"""pybloom-live's files and pickles, both ways, and damaged ones."""

import copy
import gzip
import io
import os
import pickle
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from comparing import filled, outcome, written

from veribloom import FormatError

NAMES = ["BloomFilter", "ScalableBloomFilter"]
KEYS = [f"key {i}" for i in range(40)]
SAMPLES = Path(__file__).parent / "samples"


def sample(library, name, rate=0.001):
    return filled(getattr(library, name)(40 if name == "BloomFilter" else 3, rate), KEYS)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("opener", [open, gzip.open])
def test_each_reads_the_others_file(ours, theirs, name, opener, tmp_path):
    for writer, reader in [(ours, theirs), (theirs, ours)]:
        with opener(tmp_path / "f", "wb") as file:
            if (writer, name, opener) == (theirs, "ScalableBloomFilter", gzip.open):
                file.write(written(sample(writer, name)))  # theirs seeks, which gzip refuses
            else:
                sample(writer, name).tofile(file)
        with opener(tmp_path / "f", "rb") as file:
            loaded = getattr(reader, name).fromfile(file)
        assert all(key in loaded for key in KEYS)
        assert written(filled(loaded, ["more"])) == written(filled(sample(writer, name), ["more"]))


def test_several_filters_in_one_stream(ours, theirs):
    stream, size = io.BytesIO(), len(written(sample(theirs, "BloomFilter")))
    for name in NAMES * 2:
        sample(ours, name).tofile(stream)
    assert stream.getvalue() == b"".join(written(sample(theirs, name)) for name in NAMES * 2)
    sizes = {"BloomFilter": [size], "ScalableBloomFilter": []}
    for library in (ours, theirs):
        stream.seek(0)
        for name in NAMES * 2:
            loaded = getattr(library, name).fromfile(stream, *sizes[name])
            assert written(loaded) == written(sample(theirs, name))
        assert issubclass(outcome(library.BloomFilter.fromfile, stream), struct.error)


@pytest.mark.parametrize("capacity", [5, 8])  # 80 bits, where a spare byte is allowed; and 120
@pytest.mark.parametrize("spare", [0, 1, 2])
def test_lengths_are_judged_as_they_judge_them(ours, theirs, capacity, spare):
    for rate in (0.001, 0.01):
        data = written(theirs.BloomFilter(capacity, rate)) + b"\n" * spare
        for n in (-1, 0, 39, 40, 41, *range(len(data) - 3, len(data) + 3)):
            mine, real = (
                outcome(m.BloomFilter.fromfile, io.BytesIO(data), n) for m in (ours, theirs)
            )
            if real is ValueError:
                assert issubclass(mine, ValueError)
            else:
                assert (written(mine), mine.bitarray) == (written(real), real.bitarray)


def test_a_loaded_filter_combines_with_a_new_one(ours):
    loaded = ours.BloomFilter.fromfile(io.BytesIO(written(filled(ours.BloomFilter(3), "a"))))
    fresh = filled(ours.BloomFilter(3), "b")
    assert written(loaded | fresh) == written(fresh | loaded)
    assert (fresh | loaded).contains_many(["a", "b"]).all()


def test_a_pipe_that_gives_little_at_a_time(ours):
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(min(size, 3))

    data = written(sample(ours, "ScalableBloomFilter"))
    assert written(ours.ScalableBloomFilter.fromfile(Trickle(data))) == data


@pytest.mark.parametrize("name", NAMES)
def test_every_cut_is_refused(ours, name):
    data = written(sample(ours, name))
    for size in range(len(data)):
        with pytest.raises(FormatError, match="cut"):
            getattr(ours, name).fromfile(io.BytesIO(data[:size]))


def test_a_wrong_table_of_stages_is_refused(ours):
    data = bytearray(written(filled(ours.ScalableBloomFilter(), "a")))
    data[33] += 1
    assert outcome(ours.ScalableBloomFilter.fromfile, io.BytesIO(data)) is FormatError


def bloom_file(*fields):
    return "BloomFilter", struct.pack("<dQQQQ", *fields, 0)


def scalable_file(ratio, rate, stages, *sizes):
    return "ScalableBloomFilter", struct.pack(
        f"<idQdl{len(sizes)}Q", 2, ratio, 9, rate, stages, *sizes
    )


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *(bloom_file(rate, 1, 8, 1) for rate in (0, 1, float("nan"))),
        *(bloom_file(0.1, *rest) for rest in [(0, 8, 1), (1, 0, 1), (1, 8, 0), (2**60, 1, 1)]),
        *(bloom_file(0.1, 4, width, 1) for width in (2**27, 2**40, 2**64 - 1)),
        *(scalable_file(*rest) for rest in [(0, 0.1, 0), (0.9, -1, 0), (0.9, 0.1, -1)]),
        *(scalable_file(0.9, 0.1, *rest) for rest in [(2**31 - 1,), (1, 0), (1, 7), (1, 2**63)]),
    ],
)
def test_an_impossible_file_is_refused_before_any_large_allocation(ours, name, header, tmp_path):
    (tmp_path / "f").write_bytes(header)
    os.truncate(tmp_path / "f", 2**24)
    tracemalloc.start()
    try:
        with open(tmp_path / "f", "rb") as file:
            assert issubclass(outcome(getattr(ours, name).fromfile, file), ValueError)
        with gzip.open(io.BytesIO(gzip.compress(header + b"\0"))) as file:
            assert issubclass(outcome(getattr(ours, name).fromfile, file), ValueError)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


# -- Pickles


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("rate", [0.1, 0.001, 1e-4, 1e-6, 1e-9])
def test_their_pickles_and_ours(ours, theirs, protocol, rate):
    expected = [written(filled(sample(theirs, name, rate), ["more"])) for name in NAMES]
    for library, loads in [
        (theirs, ours.from_pickle),
        (ours, ours.from_pickle),
        (ours, pickle.loads),
    ]:
        both = [sample(library, name, rate) for name in NAMES]
        both[0].label = "mine"
        loaded = loads(pickle.dumps({"filters": both, "again": both[0]}, protocol))
        assert [type(f) for f in loaded["filters"]] == [getattr(ours, name) for name in NAMES]
        assert [written(filled(f, ["more"])) for f in loaded["filters"]] == expected
        assert loaded["again"] is loaded["filters"][0]
        assert loaded["again"].label == "mine"


@pytest.mark.parametrize("name", ["pybloom_live_bitarray_2.pickle", "compat.pickle"])
def test_stored_pickles(ours, name):
    with open(SAMPLES / name, "rb") as file:
        loaded = ours.from_pickle(file)
    assert [written(f) for f in loaded] == [written(sample(ours, each)) for each in NAMES]
    if name == "compat.pickle":
        assert len(pickle.loads((SAMPLES / name).read_bytes())[1]) == len(loaded[1])


def test_stored_pickles_of_a_filter_s_parts(ours, theirs):
    parts = pickle.loads((SAMPLES / "compat_parts.pickle").read_bytes())
    for name, slices in [("hashes", 10), ("short", 7)]:
        assert list(parts[name]("a")) == list(theirs.pybloom.make_hashfuncs(slices, 100)[0]("a"))
    assert parts["bits"] == filled(theirs.BloomFilter(40), "a").bitarray
    assert (parts["add"]("a"), parts["add"]("b")) == (True, False)


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_with_numpy_s_numbers(ours, theirs, protocol):
    f = filled(theirs.BloomFilter(np.int64(100), np.float64(0.01)), "abc")
    assert written(ours.from_pickle(pickle.dumps(f, protocol))) == written(f)
    with pytest.raises(FormatError, match="not admitted"):
        ours.from_pickle(pickle.dumps([f, np.datetime64("2020")], protocol))


def test_neither_library_is_needed():
    script = f"""
import sys
sys.modules.update(pybloom_live=None, bitarray=None, rbloom=None, numpy=None)
from veribloom.compat import pybloom_live, rbloom
with open({str(SAMPLES / "pybloom_live_bitarray_2.pickle")!r}, "rb") as file:
    loaded = pybloom_live.from_pickle(file)[1]
loaded.update(["more"])
print("key 1" in loaded, "more" in loaded, 1 in rbloom.Bloom(9, 0.1))
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"True True False\n"


def test_no_other_class_is_admitted(ours, theirs, tmp_path):
    class Makes:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    f = theirs.BloomFilter(3)
    f.extra = Makes()
    for value in (f, Makes(), [theirs.BloomFilter(3), Path()], theirs.pybloom.make_hashfuncs):
        with pytest.raises(FormatError, match="not admitted"):
            ours.from_pickle(pickle.dumps(value))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bits_per_slice": 10**12}, "bits, and not"),
        ({"num_slices": 0}, "no pybloom-live filter"),
        ({"bitarray": [1]}, "wrong kind"),
        ({"count": "1"}, "not a pickle of"),
        ({"add": 1}, "replaces 'add'"),
        ({"hashfn": __import__("hashlib").md5}, "MD5"),
    ],
)
def test_an_impossible_pickle_is_refused(ours, theirs, changes, message):
    f = copy.copy(theirs.BloomFilter(9, 0.1))
    vars(f).update(changes)
    with pytest.raises(FormatError, match=message):
        ours.from_pickle(pickle.dumps(f))


def test_a_damaged_pickle_is_refused_or_gives_a_filter_that_works(ours, theirs):
    data = pickle.dumps(filled(theirs.ScalableBloomFilter(2), "abc"), 2)
    for size in range(0, len(data), 7):
        assert outcome(ours.from_pickle, data[:size]) is FormatError
    for huge in (
        b"\x80\x04\x8e" + bytes([255] * 5 + [0] * 3) + b".",
        b"Nr\xff\xff\xff\x7f.",
        data * 2,
    ):
        assert outcome(ours.from_pickle, huge) is FormatError
    copies = b"c_codecs\nencode\nq\0(V" + b"a" * 999 + b"\nVlatin1\ntq\1" + b"h\0h\1R" * 99 + b"."
    with pytest.raises(FormatError, match="over and over"):
        ours.from_pickle(copies)
    for at in range(0, len(data), 2):
        loaded = outcome(ours.from_pickle, data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        if isinstance(loaded, ours.ScalableBloomFilter):
            assert isinstance("a" in loaded, bool)
        else:
            assert loaded is FormatError
