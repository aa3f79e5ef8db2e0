"""Where the reader guesses a header or a dialect, the rows bear it out or the run stops."""

import hashlib
import json

import pytest

from veribloom._input.stream import source

DOMAINS = [f"{letter}.example" for letter in "abcd"]
HASHES = [hashlib.sha1(name.encode()).hexdigest().upper() for name in DOMAINS]
RANKING = [f"{rank},{domain}" for rank, domain in enumerate(DOMAINS, 1)]
BREACH = [f"{digest}:{count}" for count, digest in enumerate(HASHES, 1)]
DATED = ["March 1, 2021;7001;9.00;open;", "March 8, 2021;7008;9.00;"]
COMMENTS = [f"# remark {number}, on id and sha" for number in range(100)]
ZEEK = [
    "#separator \\x09",
    "#fields\thost\ttype",
    "#types\tstring\tstring",
    "a\tA",
    "b\tA",
    "#close",
]


@pytest.fixture(autouse=True, params=[7, source.CHUNK])
def _chunk(request, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", request.param)


@pytest.mark.parametrize(
    ("lines", "options", "advice", "keys"),
    [
        (RANKING, "--column 2", "--no-header", DOMAINS),
        (RANKING, "--column 1", "--no-header", list("1234")),
        (RANKING[:1], "--column 1", "--no-header", ["1"]),
        (RANKING[::-1], "--column 2", "--no-header", DOMAINS),
        (["1,123456", "2,password", "3,12345"], "--column 1", "--no-header", list("123")),
        (["1,password", "2,123456", "3,12345"], "--column 1", "--no-header", list("123")),
        (["t,id,n", r"a\,b,7,"], "--column id", "--quoting backslash", ["7"]),
        (["a\tb\tid", '"x\ty"\t7'], "--column id", "--quoting none", ["7"]),
        (["1\t2", "2\t3"], "--column 2", "--no-header", list("23")),
        (["1,2,3", "4,5,6"], "--column 3", "--no-header", list("36")),
        (["cat;2", "dog;1"], "--column 1", "--no-header", ["cat", "dog"]),
        (["1", "2", "3"], "--column 1", "--no-header", list("123")),
        (BREACH, "--delimiter : --column 1", "--no-header", HASHES),
        (BREACH[::-1], "--delimiter : --column 1", "--no-header", HASHES),
        (HASHES, "", "--no-header", HASHES),
        (HASHES, "--column 1", "--no-header", HASHES),
        (["2024,9,9", "7,8,8"], "--column 2024", "", ["7"]),
        (["id\tt", '1\t"a', "2\tb", '3\t12"'], "--column id", "--quoting none", list("123")),
        (["id\tt", '1\t"a', '3\t12"'], "--column id", "--quoting none", list("13")),
        (["id,t", '1,"a', '3,12"'], "--column id", "--quoting none", list("13")),
        (["id,t", 'x,"a', "y,b", 'z,12"'], "--column id", "--quoting none", list("xyz")),
        (["id,t", "0,z", '1,"a', "x,b", '3,12"'], "--column id", "--quoting none", list("01x3")),
        (["id,t,n", "0,z,5", '1,"a,', '2,b",6'], "--column id", "--quoting none", list("012")),
        (["id,t", '1,"a', "2,b"], "--column id", "--quoting none", list("12")),
        (["id\tt", '1\t"a', '2\tb"'], "--column t", "--quoting csv", ["a\n2\tb"]),
        (["t,id,n", r'"5\", x",7,', r'"6\", x",8,'], "--column id", "--quoting backslash", [*"78"]),
        (["id,t", r'1,"say \"hi\""'], "--column t", "--quoting backslash", ['say "hi"']),
        (["id,t", r"1,a\,b\\c\d"], "--column t", "--quoting backslash", [r"a,b\c\d"]),
        ([*COMMENTS, "id,sha", "1,aa", "# end"], "--column sha", "--comment '#'", ["aa"]),
        ([*COMMENTS, '# "id","sha"', "####", '"1", "aa"'], "--column sha", "--comment '#'", ["aa"]),
        (ZEEK, "--column host", "--comment '#'", ["a", "b"]),
        (["%\thost\ttype", "a\tA"], "--column host", "--header", ["A"]),
        (["name,1,2", "ann,5,6"], "--column 1", "--header", ["5"]),
        (["1,5;2,5", "3,5;4,5"], "--no-header --column 2", "--delimiter ';'", ["2,5", "4,5"]),
        (DATED, "--no-header --column 2", "--delimiter ';'", ["7001", "7008"]),
        (
            ["1,5;7;9;x;", "2,5;8;9;"],
            "--no-header --column 2 --quoting none",
            "--delimiter ';'",
            [*"78"],
        ),
        (["1,a|b|c", "2,d|e"], "--no-header --column 2", "", ["a|b|c", "d|e"]),
        (["1;a, b, c", "2;d, e, f, g"], "--no-header --column 1", "", ["1", "2"]),
        (["id", "250", "n,id", "1,a"], "--column id", "--skip-lines 2", ["a"]),
        (BREACH, "--no-header --column 2", "--delimiter :", list("1234")),
        (["a|b", "c", "d"], "--no-header --column 1", "--delimiter ,", ["a|b", "c", "d"]),
        (['1,"a;b"', '2,"c;d"'], "--no-header --column 2", "", ["a;b", "c;d"]),
        (['"a;b', 'c",1', "d,2"], "--no-header --column 2", "", ["1", "2"]),
        (['1,"a\tb"', "2,c"], "--no-header --column 1", "", ["1", "2"]),
        (["1,a\tb", "2,c"], "--no-header --column 2", "", ["a\tb", "c"]),
        (["a,1", "b", "c,3", "d,4"], "--no-header --column 1", "", list("abcd")),
        (["a:1", "b:2:3"], "--no-header --column 1 --delimiter :", "--quoting none", ["a", "b"]),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0][:9],
)
def test_a_doubt_names_the_option_that_settles_it(shell, lines, options, advice, keys):
    shell.file("a.csv", lines)
    if advice:
        named = advice if advice.startswith("--quoting") else advice.split()[0]
        assert named in shell.error(f"build a.csv -o out.vbf {options}")
    shell.holds(f"a.csv {options} {advice}", keys)


@pytest.mark.parametrize(
    ("lines", "column"),
    [
        (HASHES, HASHES[0]),
        (["a@x.org,1", "b@x.org,2"], "a@x.org"),
        (RANKING, DOMAINS[1]),
        (["0,a", "1,b"], "0"),
        (["2023,x", "2024,y", "2025,z"], "2024"),
    ],
)
def test_a_value_is_no_columns_name(shell, lines, column):
    shell.file("a.csv", lines)
    assert "looks like data" in shell.error(f"build a.csv -o out.vbf --column {column}")


@pytest.mark.parametrize(
    ("lines", "column", "keys", "noted"),
    [
        (["country,2023,2024", "x,5,6"], "2024", ["6"], False),
        (["2023,2024", "5,6"], "2024", ["6"], False),
        (["2024", "5"], "2024", ["5"], False),
        (["0,1,2", "a,b,c"], "1", ["b"], False),
        (["0,1,2", "7,8,9"], "1", ["8"], True),
        ([",0,1", "0,7,8", "1,9,9"], "1", ["8", "9"], True),
        (["0", "5"], "0", ["5"], True),
        (["id,1,2", "7,8,9"], "2", ["9"], True),
        (["team,1,2,3", "x,7,8,9"], "2", ["8"], True),
        (["2024-01-31,x", "5,y"], "2024-01-31", ["5"], False),
        (["Sales,2024", "id,name", "1,a"], "name", ["a"], True),
        (["Year,2024", "name,count", "a,1"], "name", ["a"], True),
        (["Sales by year", "name,2024", "a,1"], "2024", ["1"], True),
        (["id,t", '1,"12 Main St', 'Springfield, IL"'], "id", ["1"], False),
        (["t,id", r'"C:\dir\",7', r'"a\""b",8'], "id", ["7", "8"], False),
        (['# "day","sha"', '"1", "aa"'], "sha", ["aa"], False),
        (['# "day","sha"', '"1", "a,a"'], "day", ["1"], False),
        (["#id,sha", "1,aa"], "#id", ["1"], False),
        (["#,sha", "1,aa"], "#", ["1"], False),
        (["#fields\thost\ttype", "a\tA", "b\tA"], "host", ["a", "b"], False),
        (["id,name,note", "1,a", "2,b,c"], "name", ["a", "b"], True),
        (["id,name", "1,a", "2,b,"], "name", ["a", "b"], True),
        (["id,name,", "1,a"], "name", ["a"], True),
        (["id,t", "1,a", '2,"f(x)', "y,z", 'z,y"'], "id", ["1", "2"], True),
        (["t\tid", "a\t1", '"Terms\tof', 'use"\t2'], "id", ["1", "2"], True),
        (["t", '"a', "b", 'c"'], "t", ["a\nb\nc"], True),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_real_headers_and_cells_need_no_option(shell, lines, column, keys, noted):
    shell.file("a.csv", lines)
    assert bool(shell.holds(f"a.csv --column '{column}'", keys)) == noted


def test_one_column_of_tsv_is_not_split_at_its_commas(shell):
    shell.file("a.tsv", names := ["Lee, Ann", "Smith, Jo"])
    assert "--delimiter" in shell.error("build a.tsv --no-header --column 1 -o out.vbf")
    shell.holds("a.tsv --no-header --column 1 --delimiter tab", names)


def test_a_split_cell_is_not_hidden_by_an_empty_last_one(shell):
    shell.file("a.csv", ["name,id,note", "Ann,6,", "Smith, Jo,7,"])
    assert "line 3: 4 cells under a header of 3" in shell.error("build a.csv --column id -o x")


def test_a_table_with_no_header_passes_through_with_none(shell):
    table = "1,a\n2,b\n3,a\n,\n"
    assert shell("dedupe --no-header --column 2", table).stdout == "1,a\n2,b\n,\n"
    for empty in ('""\n', '""\n' * 40 + "a\n"):  # how pandas writes a null in the only column
        assert shell("dedupe --no-header --column 1", empty).stdout == empty
    assert "position, from 1" in shell.error("dedupe --no-header --column 0", table)
    assert "no column 3" in shell.error("dedupe --no-header --column 3", table)


def test_the_null_of_database_dumps_is_no_key(shell):
    table = "1\t\\N\n2\t\\N\n3\ta\\\nb\n4\ta\\\nb\n"
    result = shell("dedupe --no-header --column 2 --quoting backslash", table)
    assert result.stdout == table.removesuffix("4\ta\\\nb\n")


def test_inputs_make_one_table_or_stop(shell):
    shell.file("a.csv", "id,url\n1,a\n")
    shell.file("quoted.csv", '"id","url"\r\n2,b\r\n')
    assert shell("dedupe a.csv quoted.csv --column url").stdout == "id,url\n1,a\n2,b\n"
    others = {"b.csv": "url,id\nb,2\n", "c.csv": "id;url\n2;b\n", "d.jsonl": '{"url": "b"}\n'}
    for name, content in others.items():
        shell.file(name, content)
        result = shell(f"dedupe a.csv {name} --column url", status=2)
        assert (result.stdout, "columns differ" in result.stderr) == ("id,url\n1,a\n", True)
    shell.holds(f"a.csv {' '.join(others)} --column url", list("abbb"))  # only the keys matter


def test_a_nested_field_and_one_with_that_very_name(shell):
    records = [
        {"meta": {"url": "u1"}},
        {"meta": {"url": "no"}, "meta.url": "u2"},
        {"Meta": {"URL": "u3"}},
        {"meta": None},
        {"meta": "text", "other": {"meta": {"url": "no"}}},
    ]
    shell.file("a.jsonl", list(map(json.dumps, records)))
    shell.holds("a.jsonl --column meta.url", ["u1", "u2", "u3"])
    assert "as in --column meta.url" in shell.error("dedupe a.jsonl --column meta")
    assert "no column 'meta.uri'" in shell.error("dedupe a.jsonl --column meta.uri")


@pytest.mark.parametrize("option", ["", "--comment '#'"])
@pytest.mark.parametrize(("column", "key"), [("id", "a"), ("#id", "1")])
def test_a_mark_that_tells_two_names_apart_is_part_of_one(shell, column, key, option):
    shell.file("a.csv", ["#id,id", "1,a"])
    shell.holds(f"a.csv --column '{column}' {option}", [key])


@pytest.mark.parametrize("option", ["", "--delimiter , --quoting csv"])
def test_with_no_header_spaces_stay_in_their_cells(shell, option):
    shell.file("a.csv", table := "1, the\n2,the\n3,  the\n")
    arguments = f"a.csv --no-header --column 2 {option}"
    assert "--normalize strip" in shell.holds(arguments, [" the", "the", "  the"])
    assert shell(f"dedupe {arguments}").stdout == table
    assert shell(f"dedupe {arguments} --normalize strip").stdout == "1, the\n"


@pytest.mark.parametrize(
    ("table", "column", "count"),
    [
        ("\t\n \t\nx\ty\n\t\n", 2, 3),
        ("\t\n" * 40 + "x\ty\n", 2, 40),
        ("\t\n\t\n", 2, 2),
        ("\n\nx\n", 1, 2),
    ],
    ids=range(4),
)
@pytest.mark.parametrize("top", ["", "# remark\n"])
def test_empty_rows_at_the_top_pass_through_as_later_ones_do(shell, table, column, count, top):
    shell.file("a.tsv", top + table)
    result = shell(f"dedupe a.tsv --no-header --column {column} --comment '#'")
    assert result.stdout == table
    assert f"{count} records had no key" in result.stderr
    assert ("skipped 1 comment line" in result.stderr) == bool(top)
