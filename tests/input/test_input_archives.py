"""Compressed input and output."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import pytest

from veribloom._input.stream import archives, source

zstd = next(codec for codec in archives.CODECS if codec.name == "zstd").module
KEYS = [f"key {number * 7919 % 1000}" for number in range(1000)]
TEXT = "".join(f"{key}\n" for key in KEYS).encode()
MODULES = {"gz": gzip, "zst": zstd, "xz": lzma, "bz2": bz2}


def zipped(data, name="keys", others=(), method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for other in others:
            archive.writestr(other, "")
        archive.writestr(name, data)
    return out.getvalue()


def pack(suffix, data):
    return zipped(data) if suffix == "zip" else MODULES[suffix].compress(data)


@pytest.mark.parametrize("option", ["", "--encoding bytes"])
@pytest.mark.parametrize("suffix", [*MODULES, "zip"])
def test_each_is_known_by_its_bytes(shell, suffix, option):
    shell.file("keys", pack(suffix, TEXT))
    shell.holds(f"keys {option}", KEYS)
    shell.holds(f"- --capacity 1000 {option}", KEYS, stdin=pack(suffix, TEXT))


@pytest.mark.parametrize("chunk", [1, 13, source.CHUNK])
@pytest.mark.parametrize("suffix", MODULES)
def test_members_follow_one_another(shell, monkeypatch, suffix, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    members = [pack(suffix, part) for part in (b"", b"a\nb", b"c\n", b"", b"d\n")]
    shell.file("keys", bytes(4).join(members) if suffix == "xz" else b"".join(members))
    shell.holds("keys", ["a", "bc", "d"])


def test_zstd_as_parallel_and_long_range_packers_write_it(shell):
    skippable = b"\x50\x2a\x4d\x18\x04\0\0\0four"
    frame = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    shell.file("keys", skippable + frame.compress(TEXT) + frame.flush() + skippable)
    shell.holds("keys", KEYS)


@pytest.mark.parametrize("suffix", [*MODULES, "zip"])
def test_every_cut_is_an_error(shell, suffix):
    whole = pack(suffix, TEXT[:60])
    first = b"" if suffix == "zip" else whole
    for size in range(1 if first else 4, len(whole), 3):
        message = shell.error(
            "build -o out.vbf --capacity 9 --encoding bytes", first + whole[:size]
        )
        assert "cut short" in message
    assert not Path("out.vbf").exists()


@pytest.mark.parametrize("suffix", ["gz", "xz", "bz2", "zip"])
def test_damage_is_an_error(shell, suffix):
    data = bytearray(pack(suffix, TEXT))
    data[len(data) // 2] ^= 1
    assert "damaged" in shell.error("build -o out.vbf --capacity 9 --encoding bytes", bytes(data))


@pytest.mark.parametrize("at", [0, 200])
def test_a_damaged_bzip2_member_of_a_zip_is_an_error(shell, at):
    data = bytearray(zipped(TEXT, method=zipfile.ZIP_BZIP2))
    data[data.index(b"BZh") + at] ^= 1
    assert "damaged" in shell.error("build -o out.vbf --capacity 9 --encoding bytes", bytes(data))


@pytest.mark.parametrize("suffix", MODULES)
def test_it_expands_a_bounded_piece_at_a_time(suffix):
    codec = next(codec for codec in archives.CODECS if f".{suffix}" in codec.suffixes)
    chunks = iter([pack(suffix, bytes(50_001))] * 2)
    sizes = list(map(len, archives.expand(codec, chunks, "input", 10_000)))
    assert (sum(sizes), max(sizes)) == (100_002, 10_000)


@pytest.mark.parametrize("suffix", ["", *MODULES, "zip"])
@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_is_refused_by_name(shell, suffix, form):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=form) as tar:
        member = tarfile.TarInfo("keys")
        member.size = len(TEXT)
        tar.addfile(member, io.BytesIO(TEXT))
    data = pack(suffix, out.getvalue()) if suffix else out.getvalue()
    for option in ("", "--encoding bytes", "-z"):
        assert "a tar archive" in shell.error(f"build -o out.vbf --capacity 9 {option}", data)


def test_a_zip_holds_one_file_whose_name_tells_its_format(shell):
    litter = ["top/", "__MACOSX/top/._a.csv", "top/.DS_Store"]
    shell.file("a.zip", zipped("id,url\n1,a\n", "top/a.CSV", litter, zipfile.ZIP_STORED))
    shell.holds("a.zip --column url", ["a"])
    assert "needs --column" in shell.error("build a.zip -o out.vbf")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lzma.compress(TEXT, lzma.FORMAT_ALONE, preset=0), "compressed with lzma"),
        (b"\x5d\0\0\0\x04" + b"\xff" * 8, "compressed with lzma"),  # as xz -F lzma -9 starts
        (b"PK00" + zipped("a\n"), "a split zip"),
        (b"PK\x07\x08" + zipped("a\n"), "a split zip"),
        (zipped("a\n") + zipped("b\n"), "several zip files"),
        (b"PK\x05\x06" + bytes(18), "a zip of 0 files"),
        (b"7z\xbc\xaf\x27\x1c\0\x04\nx", "7z"),
        (b"\x04\x22\x4d\x18\x64\x40\nx", "lz4"),
        (pack("gz", pack("gz", pack("gz", pack("gz", TEXT)))), "many times over"),
    ],
    ids=range(9),
)
def test_other_archives_are_never_taken_for_lines(shell, data, message):
    assert message in shell.error("build -o out.vbf --capacity 9 --encoding bytes", data)


@pytest.mark.parametrize("data", [b"", b'{"a": 1}\n'])
@pytest.mark.parametrize("suffix", [*MODULES, "zip"])
def test_output_is_compressed_as_its_name_says(shell, suffix, data):
    name = f"out.jsonl.{suffix.upper()}"
    assert shell(f"dedupe --column a -o {name}", data * 2).output == ""
    if suffix == "zip":
        with zipfile.ZipFile(name) as archive:
            assert archive.read("out.jsonl") == data
    else:
        assert Path(name).stat().st_size
        assert MODULES[suffix].decompress(Path(name).read_bytes()) == data
