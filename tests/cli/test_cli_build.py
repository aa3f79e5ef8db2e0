"""`veribloom build`."""

import os
import threading
from pathlib import Path

import pytest

import veribloom
from systems import WINDOWS, posix
from veribloom.cli import _repeats

KEYS = [f"key{number}" for number in range(300)]
LINES = "\n".join(KEYS)
SIZED = {
    "bloom": "BloomFilter",
    "blocked": "BlockedBloomFilter",
    "counting": "CountingBloomFilter",
    "cuckoo": "CuckooFilter",
}


def filled(structure, keys=KEYS):
    structure.update(keys)
    return structure


@pytest.mark.law("no-false-negatives")
@pytest.mark.parametrize("kind", [*SIZED, "scalable", "fuse", "ribbon"])
def test_each_kind_is_the_file_that_python_writes(shell, kind):
    shell.file("a", KEYS[:100])
    shell.file("b", KEYS[100:])
    result = shell(f"build a b -o out.vbf --kind {kind} --error-rate 0.1% --seed 7")
    if kind in ("fuse", "ribbon"):
        expected = getattr(veribloom, f"{kind.title()}Filter")(KEYS, 0.001, seed=7)
    elif kind == "scalable":
        expected = filled(veribloom.ScalableBloomFilter(100_000, 0.001, seed=7))
    else:
        expected = filled(getattr(veribloom, SIZED[kind])(300, 0.001, seed=7))
    assert Path("out.vbf").read_bytes() == expected.to_bytes()
    assert result.output == ""
    assert shell("query out.vbf a b").stdout == LINES + "\n"


@pytest.mark.parametrize("kind", [*SIZED, "scalable", "fuse", "ribbon"])
def test_no_keys_give_an_empty_filter_and_a_warning(shell, kind):
    shell.file("empty", "\n")
    assert "no keys" in shell(f"build empty -o out.vbf --kind {kind}").stderr
    assert shell("query out.vbf --count", LINES, status=1).stdout == "0\n"
    assert kind in shell("info out.vbf").stdout


def test_a_stream_grows_unless_it_has_a_capacity(shell):
    shell("build - -o out.vbf", LINES)
    assert veribloom.load("out.vbf") == filled(veribloom.ScalableBloomFilter(100_000))
    shell("build - -o out.vbf --capacity 1e3", LINES)
    assert veribloom.load("out.vbf") == filled(veribloom.BloomFilter(1000))
    shell("build - -o out.vbf --kind fuse", LINES)
    assert veribloom.load("out.vbf") == veribloom.FuseFilter(KEYS)


@posix
def test_a_named_pipe_is_a_stream(shell):
    os.mkfifo("pipe")
    writer = threading.Thread(target=Path("pipe").write_text, args=[LINES], daemon=True)
    writer.start()
    shell("build pipe -o out.vbf")
    assert veribloom.load("out.vbf") == filled(veribloom.ScalableBloomFilter(100_000))


def test_an_exact_shape(shell):
    shell("build -o out.vbf --bits 8e3 --hashes 6", LINES)
    assert veribloom.load("out.vbf") == filled(veribloom.BloomFilter.from_shape(8000, 6))
    result = shell("build -o - --bits 64 --hashes 2 --kind counting", LINES)
    assert result.stdout_bytes == filled(veribloom.CountingBloomFilter.from_shape(64, 2)).to_bytes()
    assert "over capacity" in result.stderr


def test_compress(shell):
    shell("build -o out.vbf --capacity 1e4 --compress", LINES)
    expected = filled(veribloom.BloomFilter(10_000))
    assert Path("out.vbf").read_bytes() == expected.to_bytes(compress=True)
    assert shell("query out.vbf -c", LINES).stdout == "300\n"
    assert "--max-bytes" in shell.error("query out.vbf --max-bytes 1KiB", LINES)
    shell("merge out.vbf out.vbf -o merged.vbf --compress")
    assert Path("merged.vbf").read_bytes() == expected.to_bytes(compress=True)


@pytest.mark.law("safe-delete")
@pytest.mark.parametrize("option", ["", "--normalize strip"])
def test_a_cuckoo_filter_gets_one_entry_for_each_distinct_key(shell, option):
    keys = [str(number) for number in range(1000)]
    shell.file("keys", keys + ["0"] * 100 + keys)
    shell(f"build keys -o out.vbf --kind cuckoo --capacity 1000 --error-rate 0.5 {option}")
    built, sharing = veribloom.load("out.vbf"), veribloom.CuckooFilter(1000, 0.5)
    assert not all(map(sharing.add_if_absent, keys)), "no fingerprints collide: use more keys"
    assert len(built) == 1000
    built.remove_many(keys[:500])
    assert built.contains_many(keys[500:]).all()


def test_a_key_taken_for_a_repeat_is_still_in_the_cuckoo_filter(shell, monkeypatch):
    monkeypatch.setattr(_repeats, "repeat_finder", lambda _: veribloom.BloomFilter.from_shape(1, 1))
    shell("build -o out.vbf --kind cuckoo --capacity 300", LINES)
    assert veribloom.load("out.vbf").contains_many(KEYS).all()


def test_a_counting_filter_counts_repeats(shell):
    shell("build -o out.vbf --kind counting --capacity 99", "a\na\nb\n")
    assert veribloom.load("out.vbf").count("a") == 2


@pytest.mark.parametrize("kind", ["bloom", "blocked", "counting"])
def test_overfilling_is_not_silent(shell, kind):
    built = shell(f"build -o out.vbf --capacity 15 --kind {kind}", LINES)
    for result in (built, shell("query out.vbf", "key1"), shell("info out.vbf")):
        assert "warning: out.vbf is over capacity" in result.stderr
    assert shell(f"build -o out.vbf --capacity 15 --kind {kind}", "same\n" * 300).stderr == ""


def test_a_loose_rate_works(shell):
    shell("build -o out.vbf --capacity 1,000 --error-rate 0.7", "a\n")
    assert int(shell("query out.vbf -c -v", LINES).stdout) > 290


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((f"keys --error-rate {rate}", "--error-rate") for rate in ("nan", "0", "1", "100%", "x")),
        *((f"keys --capacity {count}", "--capacity") for count in ("0", "-1", "1.5", "1e30")),
        ("keys --error-rate 1e-30", "out of reach"),
        ("keys --seed -1", "--seed"),
        ("keys --bits 1e19 --hashes 1", "cannot allocate 1,250,000,000,000,000,000 bytes"),
        ("keys --bits 64", "go together"),
        ("keys --bits 64 --hashes 256", "--hashes"),
        ("keys --bits 64 --hashes 2 --capacity 5", "replace --capacity"),
        ("keys --bits 64 --hashes 2 --kind cuckoo", "not cuckoo"),
        ("keys --kind fuse --capacity 5", "leave out --capacity"),
        ("keys --kind cuckoo --capacity 5", "raise --capacity"),
        ("- --kind blocked", "needs --capacity"),
        ("keys --encoding hex", "not a text encoding"),
        ("keys --normalize lower", "not one of casefold, nfc, strip"),
        ("keys --delimiter ;", "needs --column"),
        ("keys --key-type int", "keys, line 1"),
        ("keys absent", "absent: " if WINDOWS else "absent: No such file"),
        (".", "also an input"),
        ("./out.vbf", "also an input"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_the_old_file(shell, arguments, message):
    shell.file("keys", KEYS)
    shell.file("out.vbf", "old")
    assert message in shell.error(f"build {arguments} -o out.vbf")
    assert Path("out.vbf").read_text() == "old"
    assert sorted(os.listdir()) == ["keys", "out.vbf"]


@pytest.mark.parametrize("output", ["absent/out.vbf", ".", "new/"])
def test_an_impossible_output_is_refused_before_the_input_is_read(shell, output):
    assert f"error: {output}: " in shell.error(f"build -o {output} --capacity 9", b"\xff")
