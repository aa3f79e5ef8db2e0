"""Lines of text, as people and programs save them."""

import codecs
import gzip
import io
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

import veribloom
from veribloom._input.stream import source, text

KEYS = ["alice", "José", "0012345678", "1e5", "NA", "two words", "a\u2028b\x0bc\x85d", "上😀"]
BUILD = "build -o out.vbf --capacity 9"
CLEAN = "".join(f"{key}\n" for key in KEYS)
CRLF = CLEAN.replace("\n", "\r\n")
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "two files with a bom each": CLEAN[:6].encode("utf-8-sig") + CLEAN[6:].encode("utf-8-sig"),
    "utf-16-le": codecs.BOM_UTF16_LE + CRLF.encode("utf-16-le"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16-le unmarked": CLEAN.encode("utf-16-le"),
    "utf-16-be unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CRLF.encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "blank lines": ("\n" + CLEAN.replace("\n", "\n\r\n")).encode(),
    "lines of spaces": (" \n" + CLEAN.replace("\n", "\n \t\r\n") + "  ").encode(),
    "no final newline": CLEAN[:-1].encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip members": b"".join(gzip.compress(f"{key}\n".encode()) for key in ["", *KEYS]) + bytes(9),
    "gzip of utf-16": gzip.compress(CRLF.encode("utf-16")),
}


@pytest.mark.parametrize("chunk", [1, 7, source.CHUNK])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_clean_filter(shell, monkeypatch, form, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    shell.file("keys.TXT", SAVED[form])
    assert shell.holds("keys.TXT", KEYS) == ""
    assert shell.holds("- --capacity 8", KEYS, stdin=SAVED[form]) == ""


@given(st.lists(st.sampled_from([b"a", b"bc", b"\r", b"\n", b"\r\n", b""]), max_size=30))
def test_blocks_are_whole_lines_and_know_their_numbers(chunks):
    numbered = [
        pair
        for block in text.blocks(iter(chunks), "input", "utf-8", b"\r\n")
        for pair in enumerate(block.data.splitlines(keepends=True), block.line)
    ]
    assert numbered == list(enumerate(b"".join(chunks).splitlines(keepends=True), 1))


def test_plain_lines_never_become_objects(shell, monkeypatch):
    batches = []
    monkeypatch.setattr(veribloom.BloomFilter, "update", lambda _, keys: batches.append(keys))
    shell("build -o out.vbf --capacity 9", SAVED["bom"])
    assert [type(keys) for keys in batches] == [veribloom._backend.Lines]


def test_spaces_round_a_key_are_kept_and_mentioned(shell):
    shell.file("keys.txt", "a \n b\n")
    assert "--normalize strip" in shell.holds("keys.txt", ["a ", " b"])
    assert shell.holds("keys.txt --normalize strip", ["a", "b"]) == ""


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("chunk", [5, source.CHUNK])
def test_invalid_text_is_refused_with_its_line(shell, monkeypatch, end, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    shell.file("keys.txt", (b"ok" + end + end) * 20 + b"caf\xe9" + end + b"ok")
    message = shell.error("build keys.txt -o out.vbf")
    assert "keys.txt, line 41:" in message
    assert "--encoding" in message
    shell.holds("keys.txt --encoding cp1252", ["ok"] * 21 + ["café"])


@pytest.mark.parametrize(
    ("data", "option"),
    [
        (b"a\nb\n\x81\n", "--encoding cp1252"),
        ("a\nb\nc".encode("utf-16") + b"\x00", ""),
        ("a\nb\n\ud800c".encode("utf-16", "surrogatepass"), ""),
        (b"a\nb\n\xe2\x82", ""),
    ],
)
def test_other_invalid_text_has_its_line_too(shell, data, option):
    assert "line 3: not valid" in shell.error(f"build -o out.vbf --capacity 9 {option}", data)


def test_a_byte_order_mark_outranks_the_option(shell):
    shell.file("old.txt", "é\n".encode("cp1252"))
    shell.file("new.txt", "ü\n".encode("utf-8-sig"))
    shell.holds("old.txt new.txt --encoding cp1252", ["é", "ü"])


def test_raw_lines_are_not_checked_or_changed(shell):
    keys = [b"\xff\xfeA\0", b"\xef\xbb\xbfb", b" ", b"PK\x03\x04"]
    data = b"\n".join(keys) + b"\n"
    shell.file("keys", data)
    assert shell.holds("keys --encoding bytes", keys) == ""
    assert shell("query out.vbf keys --encoding bytes").stdout_bytes == data
    shell.holds("keys --encoding bytes --normalize casefold", [key.lower() for key in keys])


def spreadsheet():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    return data.getvalue()


@pytest.mark.parametrize(
    ("data", "named"),
    [
        pytest.param(spreadsheet(), "spreadsheet", id="ods"),
        pytest.param(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(50), "spreadsheet", id="xls"),
        pytest.param(veribloom.BloomFilter(5).to_bytes(), "a veribloom filter", id="filter"),
        pytest.param(b"\x7fELF\x02\x01\x01" + bytes(99) + b"\xff", "binary file", id="program"),
        pytest.param(SAVED["gzip"][:-3], "cut short", id="cut gzip"),
        pytest.param(SAVED["gzip"][:-8] + bytes(8), "damaged", id="altered gzip"),
        pytest.param(SAVED["gzip"] + b"more text", "damaged", id="gzip and more"),
    ],
)
@pytest.mark.parametrize("option", ["", "--column id"])
def test_a_binary_file_is_named(shell, data, named, option):
    shell.file("keys", data)
    if option and named in ("cut short", "damaged"):
        option = "--column alice"
    assert named in shell.error(f"build keys -o out.vbf {option}")


def test_text_may_start_as_a_binary_file_does(shell):
    for first in ("PAR1", "BZh9", "PK", "%PDF"):
        shell.file("keys", [first, "b"])
        shell.holds("keys", [first, "b"])


@pytest.mark.parametrize("end", [b"", b"\n", b"\r", b"\r\nc"])
def test_the_line_limit_is_exact(shell, monkeypatch, end):
    monkeypatch.setattr(text, "MAX_LINE", 2 * source.CHUNK)
    shell.file("keys", b"a\r" + b"b" * text.MAX_LINE + end)
    shell.holds("keys", [b"a", b"b" * text.MAX_LINE, *end.split()])
    shell.file("keys", b"a\r" + b"b" * (text.MAX_LINE + 1) + end)
    assert "line 2: the line is longer than the limit of 256 MiB" in shell.error("build keys -o x")


@pytest.mark.parametrize("chunk", [3, source.CHUNK])
def test_only_lf_ends_a_line_when_asked(shell, monkeypatch, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    words = b"p1\rtail\np2\rtail\n\r\n"
    for option in ("", "--encoding bytes"):
        assert shell(f"dedupe --line-end lf {option}", words * 2).stdout_bytes == words
    assert "line 2: not valid" in shell.error(f"{BUILD} --line-end lf", b"a\rb\n\xff")
    table = b"id,t\r\n1,a\rb\r\n"
    shell.holds("--line-end lf --column t --capacity 1", ["a\rb"], stdin=table)


@pytest.mark.parametrize("chunk", [3, source.CHUNK])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_file_names_end_with_nul(shell, monkeypatch, chunk, pack):
    monkeypatch.setattr(source, "CHUNK", chunk)
    names = b"a\0./a b\0./c\nd\r\0 \0caf\xe9\0"
    assert shell("dedupe -z", pack(names + b"./a b")).stdout_bytes == names
    shell.holds("-z --capacity 9", names.split(b"\0")[:-1], stdin=pack(names))
    assert shell("query out.vbf -z", b"x\0./c\nd\r\0").stdout_bytes == b"./c\nd\r\0"
    sizes = b"1\ta\nb\x002\ta\nb\0"
    assert shell("dedupe -z --no-header --column 2", sizes).stdout_bytes == b"1\ta\nb\0"


def test_nul_in_text_names_the_option(shell):
    assert "pass -z" in shell.error(BUILD, b"./a b\0./c\0")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_list_with_comments(shell, end):
    lines = ["# list", "a.example #ads", "  # indented", "b.example/#top", "c\t# x # y", "#"]
    shell.file("list", end.join(lines))
    assert "--comment '#'" in shell.holds("list", lines)
    notes = shell.holds("list --comment '#'", ["a.example", "b.example/#top", "c"])
    assert notes == "veribloom: list: skipped 3 comment lines\n"
    assert shell("dedupe list - --comment '#'", "c\n").stdout.splitlines() == [
        lines[n] for n in (1, 3, 4)
    ]
    assert "line 2: 'a.example' is not" in shell.error(f"{BUILD} list --comment '#' --key-type int")


def test_a_pipe_that_does_not_block_is_read_to_its_end(spawn):
    process = spawn("dedupe", "import os; os.set_blocking(0, False)")
    for line in (b"a\n", b"b\n", b"c\n"):
        process.stdin.write(line)
        assert process.stdout.readline() == line


def test_an_error_does_not_wait_for_a_silent_pipe(spawn):
    process = spawn("dedupe")
    process.stdout.close()
    process.stdin.write(b"a\n")
    assert (process.wait(120), process.stderr.read()) == (141, b"")
