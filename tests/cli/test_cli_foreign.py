"""`--format` on `info` and `query`."""

import json

import pytest

from veribloom import formats

CLASSES = {
    "parquet": formats.ParquetFilter,
    "guava": formats.GuavaFilter,
    "spark": formats.SparkFilter,
    "bip37": formats.Bip37Filter,
}


def save(shell, name, key, **options):
    foreign = CLASSES[name](100, 1e-4, **options)
    foreign.add(key)
    shell.file("a.bin", foreign.to_bytes())
    return foreign


@pytest.mark.parametrize(
    ("name", "stored", "key", "option", "line"),
    [
        *((name, None, "é", "", "é") for name in ("parquet", "guava", "spark")),
        ("guava", "string", "é", "--normalize casefold", "É"),
        ("guava", "bytes", b"\0\xff", "--key-type hex", "00FF"),
        ("guava", "int32", -7, "--key-type int32", "-7"),
        ("guava", "int64", 2**40, "--key-type int64", str(2**40)),
        ("parquet", "int32", 7, "--key-type int32", "007"),
        ("parquet", "float", 0.1, "--key-type float", "0.1"),
        ("parquet", "double", -0.0, "--key-type double", "0"),
        ("spark", None, 7, "--key-type int", "7"),
        ("bip37", None, b"\xab\xcd", "", "abcd"),
        ("bip37", None, b"abcd", "--key-type text", "abcd"),
    ],
)
def test_query(shell, name, stored, key, option, line):
    save(shell, name, key, **({"key_type": stored} if stored else {}))
    command = f"query a.bin --format {name} {option}"
    assert shell(command, f"{line}\n99\n").stdout == f"{line}\n"
    assert shell(f"{command} --column k -v", f"k\n{line}\n99\n").stdout == "k\n99\n"


@pytest.mark.parametrize("name", CLASSES)
def test_info(shell, name):
    foreign = save(shell, name, b"a" if name == "bip37" else "a")
    facts = json.loads(shell(f"info a.bin --format {name} --json").stdout)
    for field in ("num_bits", "num_hashes", "current_error_rate"):
        assert facts[field] == getattr(foreign, field)
    assert "key_type" not in facts  # the file does not say
    assert name in shell(f"info - --format {name}", foreign.to_bytes()).stdout
    assert "not a veribloom file" in shell.error("info a.bin")
    shell.file("a.bin", foreign.to_bytes()[:-1])
    assert "a.bin: cannot read this as" in shell.error(f"info a.bin --format {name}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--format guava --key-type int", "one of string, bytes, hex, int32, int64"),
        ("--format guava --key-type int32", "line 2: 2147483648 does not fit int32"),
        ("--format guava --key-type hex", "line 1: '1' is not a hex key"),
        ("--key-type int32", "for use with --format"),
    ],
)
def test_a_wrong_key_type_is_refused(shell, options, message):
    save(shell, "guava", "a")
    assert message in shell.error(f"query a.bin {options}", f"1\n{2**31}\n")
