"""Nothing is dropped in silence, and damaged input gives one result however it is read."""

import bz2
import gzip
import io
import json
import lzma
import random
import tarfile
import zlib
from pathlib import Path

import pytest

from veribloom._input.stream import archives, source

CODECS = {codec.name: codec for codec in archives.CODECS}
PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": CODECS["zstd"].module.compress,
}
TEXT = b"".join(b"key %d\n" % (n * n % 1009) for n in range(6000))


def cut(data, size):
    return (data[start : start + size] for start in range(0, len(data), size))


def expanded(name, data, size):
    out = bytearray()
    try:
        for piece in archives.expand(CODECS[name], cut(data, size), "f", 5000):
            out += piece
    except ValueError as error:
        return out, str(error)
    return out, None


def rejects():
    return [json.loads(line) for line in Path("bad").read_text().splitlines()]


@pytest.mark.parametrize("name", PACKERS)
def test_damaged_data_expands_alike_in_reads_of_any_size(name, monkeypatch):
    monkeypatch.setattr(archives, "_PIECE", 7000)
    packed, rng = PACKERS[name](TEXT), random.Random(1)
    for place in [-1, -3, -6, *rng.sample(range(len(packed)), 5)]:
        damaged = bytearray(packed)
        damaged[place] ^= 0x55
        for data in (bytes(damaged), packed[:place]):
            whole = expanded(name, data, len(packed))
            assert expanded(name, data, 3) == whole == expanded(name, data, 500)


def test_gzip_gives_all_that_precedes_the_damage_however_long_it_is(monkeypatch):
    monkeypatch.setattr(archives, "_KEPT", 100)
    packer = zlib.compressobj(wbits=31)
    data = packer.compress(TEXT) + packer.flush(zlib.Z_FULL_FLUSH) + b"\xff" * 9
    for size in (7, 700, len(data)):
        out, error = expanded("gzip", data, size)
        assert (out, "damaged" in error) == (TEXT, True)


@pytest.mark.parametrize("name", ["keys", "k" * 100])
def test_a_tar_under_z_is_refused_alike_in_reads_of_any_size(shell, monkeypatch, name):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT) as tar:
        tar.addfile(tarfile.TarInfo(name))
    results = set()
    for size in (1, 5, 511, 512, 20_000):
        monkeypatch.setattr(source, "_read", lambda *_, size=size: cut(out.getvalue(), size))
        result = shell("dedupe -z --capacity 99", status=2)
        results.add((result.stdout_bytes, result.stderr))
    ((_, message),) = results
    assert "a tar archive" in message


@pytest.mark.parametrize("size", [1, 99])
@pytest.mark.parametrize(
    ("encoding", "mark"), [("utf-32-le", "\ufeff"), ("utf-32-be", "\ufeff"), ("utf-16-be", "")]
)
def test_the_encoding_under_z_does_not_depend_on_reads(shell, monkeypatch, encoding, mark, size):
    data = f"{mark}中abc\0def\0".encode(encoding) if mark else "中abc".encode(encoding)
    monkeypatch.setattr(source, "_read", lambda *_: cut(data, size))
    shell.holds("- -z --encoding utf-16 --capacity 9", ["中abc", "def"] if mark else ["中abc"])


@pytest.mark.parametrize("size", [1, 30, 1000])
@pytest.mark.parametrize("form", ["[%s]", "%s"])
def test_rejects_are_in_the_order_of_the_input(shell, monkeypatch, form, size):
    records = ['{"a":"x"}', "7", '{"a":"y"}', "8", '{"a":1,"b":2}', '{"a":"z"}', "9"]
    data = form % ("," if "[" in form else "\n").join(records)
    monkeypatch.setattr(source, "_read", lambda file, advance: cut(data.encode(), size))
    shell("dedupe --capacity 9 --column a --column b --key-type int --rejects bad")
    assert [entry["record"] for entry in rejects()] == records[:4] + records[5:]


@pytest.mark.parametrize(
    ("encoding", "data", "record"),
    [
        ("cp1252", b"\xe9\x81\nk\n", "é\udc81"),
        ("utf-16-le", b"a\0\x01\xdc\n\0k\0", "a\udc01\udcdc"),
    ],
)
def test_a_reject_keeps_the_bytes_that_its_encoding_lacks(shell, encoding, data, record):
    shell.file("a", data)
    shell.holds(f"a --encoding {encoding} --rejects bad", ["k"])
    assert [entry["record"] for entry in rejects()] == [record]


@pytest.mark.parametrize(
    ("options", "data", "cause"),
    [
        ("--column k", ",a\n,b\n", "no column 'k'"),
        ("--column k", ",\n" + "\n" * (2 << 20) + "k,n\na,1\n", "no column 'k'"),
        ("--column k --skip-lines 2", "k,n\na,1\n", "no column 'k'"),
    ],
    ids=["first cells empty", "header far down", "all skipped"],
)
def test_a_table_with_text_in_it_is_never_taken_for_empty(shell, options, data, cause):
    assert cause in shell.error(f"dedupe --capacity 9 {options}", data.encode())


def test_skipping_every_row_is_reported(shell):
    result = shell("dedupe --capacity 9 --no-header --column 1 --skip-lines 2", b"a,1\nb,2\n")
    assert "skipped 2 rows: line 1, line 2" in result.stderr


def test_a_line_of_only_a_byte_order_mark_is_counted(shell):
    shell.file("a", "1\r\ufeff\nx\n")
    assert "line 3" in shell.error("build a --key-type int -o x")


def test_a_sep_line_that_may_be_data_is_reported(shell):
    shell.file("a", ["sep=;", "a;1"])
    assert "sep= of line 1" in shell.holds("a --no-header --column 1", ["a"])


def test_nothing_round_a_json_array_is_dropped_or_made_a_key(shell):
    shell.file("a.json", '# 2024\n["a"]')
    assert "--comment" in shell.error("build a.json --comment '#' -o x")
    shell.file("a.json", '["a"]\nþ\n')
    assert "line 2" in shell.error("build a.json -o x")


def test_sniff_gives_no_options_for_a_table_with_no_rows(shell):
    assert "no rows" in shell.error("sniff - --column k", b"\n")
    Path("d").mkdir()
    shell.file("d/a.csv", "")
    shell.file("d/b.csv", ["k;n", "a;1"])
    assert "--delimiter ';'" in shell("sniff d --column k").stdout
