"""`--key-type`, `--normalize` and `veribloom.key_rule`."""

import ast
import json
import pickle
import re
import uuid
from pathlib import Path

import pytest

import veribloom


def rule(**entries):
    bloom = veribloom.BloomFilter(1)
    bloom.metadata = {f"key.{name}": value for name, value in entries.items()}
    return veribloom.key_rule(bloom)


@pytest.mark.parametrize(
    ("steps", "text", "key"),
    [
        ("", " Zoe\u0308 ", " Zoe\u0308 "),
        ("strip", "\xa0 A b\t", "A b"),
        ("casefold", "Straße", "strasse"),
        ("nfc", "Zoe\u0308", "Zoë"),
        ("casefold,nfc", "\u0345\u0313", "\u0313\u03b9"),  # the marks are put in order, then folded
        ("casefold,nfc,strip", " J\u030c ", "\u01f0"),  # only the small letter has a composed form
    ],
)
def test_normalizing(steps, text, key):
    assert rule(normalize=steps)(text) == key
    assert pickle.loads(pickle.dumps(rule(normalize=steps)))(key) == key


def test_integers():
    texts = ["007", " -3 ", "+4", "-0", "12.0", str(2**70)]
    assert list(map(rule(type="int"), texts)) == [7, -3, 4, 0, 12, 2**70]
    assert veribloom.key_rule(veribloom.CuckooIntSet())("5") == 5


@pytest.mark.parametrize("text", ["", "-", "1.5", "1e5", "1_000", "1,000", "0x1f", "١٢", ".0"])
def test_what_is_not_an_integer(text):
    with pytest.raises(ValueError, match="not an integer"):
        rule(type="int")(text)


@pytest.mark.parametrize(
    "entry",
    [
        *({"type": "base64"}, {"normalize": "nfkc"}, {"stem": "en"}, {"type": "int,text"}),
        *({"columns": "0"}, {"columns": "two"}, {"columns": "3", "type": "int,text"}),
    ],
)
def test_an_unknown_rule_is_not_ignored(entry):
    with pytest.raises(ValueError, match="does not know"):
        rule(**entry)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="not bytes"):
        rule()(b"a")
    with pytest.raises(TypeError, match="expected a veribloom filter"):
        veribloom.key_rule("users.vbf")


def test_the_rule_is_recorded_shown_and_applied(shell):
    shell.file("keys", [" Ann", "ZOE\u0308", " "])
    shell.holds("keys --normalize strip,nfc --normalize casefold", ["ann", "zoë"])
    assert veribloom.load("out.vbf").metadata == {"key.normalize": "casefold,nfc,strip"}
    assert shell("query out.vbf", "ANN \nbo\nZoë\n").stdout == "ANN \nZoë\n"
    assert "casefold,nfc,strip" in shell("info out.vbf").stdout
    assert "records its own --normalize" in shell.error("query out.vbf --normalize strip")
    assert "has text keys" in shell.error("query out.vbf --key-type int")


def test_integer_keys_on_the_command_line(shell):
    shell.file("keys", ["1", "", "02"])
    shell.holds("keys --key-type int", [1, 2])
    assert json.loads(shell("info out.vbf --json").stdout)["key_type"] == "int"
    message = shell.error("query out.vbf -c", "1\n\nx\n")
    assert "standard input, line 3: 'x' is not an integer" in message


def test_a_filter_from_python_takes_the_options(shell):
    bloom = veribloom.BloomFilter(99)
    bloom.add(5)
    bloom.save("a.vbf")
    assert shell("query a.vbf --key-type int", "5\n6\n").stdout == "5\n"


@pytest.mark.parametrize("option", ["--key-type int", "--normalize strip"])
def test_merge_refuses_another_rule(shell, option):
    shell("build -o a.vbf --capacity 9", "1\n")
    shell(f"build -o b.vbf --capacity 9 {option}", "1\n")
    assert "differ in key." in shell.error("merge a.vbf b.vbf -o c.vbf")


DIGESTS = ["00ff" * 8, "A1b2" * 8]


@pytest.mark.parametrize(("key_type", "parse"), [("hex", bytes.fromhex), ("uuid", uuid.UUID)])
def test_digests_are_the_keys_that_python_makes(shell, key_type, parse):
    shell.file(
        "keys", [*DIGESTS, f" {DIGESTS[0][:8]}{'-' if key_type == 'uuid' else ' '}{'0' * 24}"]
    )
    keys = [parse(text) for text in (*DIGESTS, DIGESTS[0][:8] + "0" * 24)]
    shell.holds(f"keys --key-type {key_type}", keys)
    assert veribloom.key_rule(veribloom.load("out.vbf"))(DIGESTS[1].lower()) == keys[1]
    bloom = veribloom.BloomFilter(9, 1e-9)
    bloom.update(keys)
    bloom.save("python.vbf")
    asked = f"{DIGESTS[0].upper()}\n{'1' * 32}\n"
    result = shell(f"query python.vbf --key-type {key_type}", asked)
    assert result.stdout == shell("query out.vbf", asked).stdout == asked[:33]
    assert "records no rule" in result.stderr
    assert "line 2: 'abc' is not a" in shell.error("query out.vbf -c", f"{DIGESTS[0]}\nabc\n")


def test_a_query_under_a_rule_that_is_not_recorded_gets_a_note(shell):
    shell("build -o a.vbf --capacity 99", "AB12\n")
    result = shell("query a.vbf -v --normalize casefold", "AB12\n")
    assert result.stdout == "AB12\n"
    assert "records no rule of --normalize casefold" in result.stderr


def test_text_of_a_rounded_double_is_no_id():
    with pytest.raises(ValueError, match="too large to tell"):
        rule(type="int")(repr(float(2**53 + 1)))
    assert rule(type="int")(f"{2**53 + 1}.0") == 2**53 + 1  # no double is printed so


PEOPLE = "id,first,middle\n1,Ann,\n2,ann,Jo\n1,ANN, \n,,\n3,Ann,\n"


def test_several_columns_make_a_tuple(shell):
    shell.file("a.csv", PEOPLE)
    keys = [(1, "ann", ""), (2, "ann", "jo"), (1, "ann", ""), (3, "ann", "")]
    columns = "--column id --column first --column middle"
    shell.holds(f"a.csv {columns} --key-type int,text,text --normalize casefold", keys)
    built = veribloom.load("out.vbf")
    assert {name: text for name, text in built.metadata.items() if name.startswith("key.")} == {
        "key.columns": "3",
        "key.type": "int,text,text",
        "key.normalize": "casefold",
    }
    assert veribloom.key_rule(built)(("01", "ANN", " ")) == keys[0]
    assert shell(f"query out.vbf a.csv {columns} -c").stdout == "4\n"
    unique = shell(f"dedupe a.csv {columns} --normalize casefold").stdout
    assert unique == PEOPLE.replace("1,ANN, \n", "")


def test_cells_of_a_tuple_do_not_run_together(shell):
    table = 'a,b\nx,yz\nxy,z\n"x,y",z\nx,"y,z"\n,x\nx,\n'
    assert shell("dedupe --column a --column b", table).stdout == table


@pytest.mark.parametrize("command", ["query", "add", "dedupe --state"])
def test_a_key_of_another_shape_is_refused(shell, command):
    shell.file("a.csv", PEOPLE)
    shell("build a.csv -o two --column id --column first")
    for columns in ("", "--column id", "--column id --column first --column middle"):
        assert "key is 2 columns" in shell.error(f"{command} two a.csv {columns}")
    assert "in that order" in shell.error(f"{command} two a.csv --column first --column ID")
    shell("build a.csv -o one --column id --key-type int")
    assert "key is 1 column" in shell.error(f"{command} one a.csv --column id --column first")
    shell("build a.csv -o plain --column id --capacity 4")
    assert "differ in key." in shell.error("merge plain two -o both")


def test_the_examples_and_the_white_space_of_the_spec():
    page = (Path(__file__).parents[2] / "spec/key_rules.md").read_text(encoding="utf-8")
    examples = re.findall(r"^\| `(\{.*\})` \| `(.*)` \| `(.*)` \|$", page, re.MULTILINE)
    assert len(examples) == 7
    for entries, cells, key in (map(ast.literal_eval, row) for row in examples):
        apply = rule(**{name.removeprefix("key."): value for name, value in entries.items()})
        assert apply(cells if len(cells) > 1 else cells[0]) == key
    ranges = re.findall(r"U\+(\w+)(?: to U\+(\w+))?", page.split("**White")[1].split("**trim")[0])
    white = [n for low, high in ranges for n in range(int(low, 16), int(high or low, 16) + 1)]
    strip = rule(normalize="strip")
    assert [n for n in range(0x10000) if not strip(chr(n))] == white


@pytest.mark.parametrize("stray", "_ +")
def test_a_damaged_uuid_is_not_taken_for_another(shell, stray):
    digits = "0123456789abcdef" * 2
    damaged = "{" + (digits[:16] + "_" + digits[17:] if stray == "_" else stray + digits[1:]) + "}"
    assert uuid.UUID(damaged)  # Python's own parser takes it
    shell.file("keys", [damaged])
    assert "is not a UUID" in shell.error("build keys -o f --key-type uuid")
