"""The keys of an audit, as Python source, so that a finding's script can hold them.

A *family* is a function that gives any number of keys: `key(7)` is "key-7". A *class* is a short
list of keys that code often treats differently, such as those with capitals.
"""

from dataclasses import dataclass
from typing import NamedTuple

FAMILIES = {"key": "regular", "random_key": "random", "long_key": "long", "short_key": "short"}
DIGEST = 'blake2b(b"%d" % i, digest_size=8)'
# Three Chinese characters, which have no case or other form. The first changes fastest.
SHORT_TEXT = '"".join(chr(0x4E00 + (i >> n) % 4096) for n in (0, 12, 24))'
PROBES = 2 * 10**6  # no history adds a key of this number or a later one


def around(*numbers: int) -> list[int]:
    return [number + step for number in numbers for step in (-1, 0, 1)]


def _literals(keys: str) -> list[str]:
    """The source of each text between the bars."""
    return [ascii(key) if '"' in key else f'"{ascii(key)[1:-1]}"' for key in keys.split("|")]


# Where MD5, SHA-2, Murmur, City and XXH3 take another branch or pad another block.
LENGTHS = (*range(1, 34), *around(48, 56, 64, 96, 112, 128, 240, 256, 512, 1024, 4096), 10_000)
WIDTHS = (7, 8, 15, 16, 31, 32, 53, 61, 63, 64, 127, 128)  # Python's `hash` wraps at 2^61 - 1
# No key of a class is a tidied form of another. With "ada" beside "Ada", a filter that lower-cases
# only its lookups would pass. Keys that are often refused come last, since they end a batch.
TEXT = {
    "letter_case": _literals("Ada|BOB|eve|McKay|\xc9cole|Stra\xdfe|\u0130z|\u03a3\u039f\u03a3"),
    "white_space": _literals(" a|b |\tc|d\n|e\r\n|f  g|h\ni|\xa0j|k\u3000|\ufeffl|m\u2028| "),
    "normal_forms": _literals(
        "\xe9|o\u0308|\ufb01|\u212b|\ud55c|\u1100\u1161|\uff21|q\u0307\u0323"
    ),
    "scripts_and_planes": _literals(
        "\x7f|\x80|\xff|\u0100|\u044f|\u05e9\u05dc|\u07ff|\u0800|\u0915\u093f|\u65e5\u672c|\ufffd|"
        "\uffff|\U00010000|a\U0001f600|\U00020000|\U000e0001|\U0010ffff"
    ),
    "punctuation": _literals('a,b|"c"|d\\e|%s|{f}|<g>&|#h|i%20j|k/../l|m/|*|\x1b[0m'),
    "number_like": _literals("0|1|007|-2|+3|4.0|5e3|0x1f|1_2|\u0669|nan|True|null|" + "9" * 20),
    "shared_prefixes": [f'"p" * {size} + "{end}"' for size in (8, 64, 2000) for end in "ab"],
    "shared_suffixes": [f'"{start}" + "s" * {size}' for size in (8, 64, 2000) for start in "ab"],
    "block_lengths": [f'("x{length}." * {length})[:{length}]' for length in LENGTHS],
    "with_NUL": _literals("a\0|\0b|c\0d|\0"),
    "empty": ['""'],
}
BYTES = {f"{name}_bytes": [f"({key}).encode()" for key in keys] for name, keys in TEXT.items()} | {
    "raw_bytes": [
        *('b"\\x80"', 'b"\\xc3"', 'b"\\xff\\xfe"', 'b"\\xed\\xa0\\x80"', "bytes(range(256))"),
        *(f"bytes([{byte}] * {width})" for width in (4, 8, 16) for byte in (0, 127, 128, 255)),
    ]
}
CLASSES = {
    **TEXT,
    "lone_surrogates": _literals("\ud800|a\udfff"),
    **BYTES,
    "integer_edges": ["0", *(f"2**{width}{end}" for width in WIDTHS for end in (" - 1", ""))],
    "negative_edges": ["-1", "-2", *(f"-2**{n}{end}" for n in WIDTHS for end in ("", " - 1"))],
    # The least, the least normal, the last exact integer and the greatest, of 16, 32 and 64 bits.
    "float_edges": [
        *("-0.0", "-1.0", "0.1", "2.0**-24", "2.0**-14", "2049.0", "65504.0", "2.0**-149"),
        *("2.0**-126", "2.0**24 + 1", "3.4028234663852886e38", "2.0**128", "5e-324", "2.0**-1022"),
        *("2.0**53", "2.0**63", "2.0**64", "1.7976931348623157e308"),
        *('float("inf")', 'float("-inf")'),
    ],
    "odd_tuples": ["()", "((),)", '("Ada ", -1)', "(1, (2, (3,)))", "(None,)"],
}


class KeyType(NamedTuple):
    families: tuple[str, str, str, str]  # the i-th key of each of FAMILIES
    classes: tuple[str, ...]
    near: tuple[tuple[str, str], ...]  # pairs that a careless encoding makes into one key


NEAR_TEXT = (
    *(('"a"', other) for other in ('"a\\0"', '"A"', '"a "')),
    *(('"\\xe9"', other) for other in ('"\\xe8"', '"e\\u0301"')),
    ('"\\U0001f600"', '"\\uf600"'),
    ('"ab"', '"ba"'),
    ('"1"', '"01"'),
    ('"p" * 5000 + "a" + "s" * 4000', '"p" * 5000 + "b" + "s" * 4000'),
)
KEY_TYPES = {
    "str": KeyType(
        ('f"key-{i}"', f"{DIGEST}.hexdigest()", '"x" * 300 + str(i) + "y" * 40', SHORT_TEXT),
        (*TEXT, "lone_surrogates"),
        (*NEAR_TEXT, ('"\\ud800"', '"\\ud801"')),
    ),
    "bytes": KeyType(
        (
            'b"key-%d" % i',
            f"{DIGEST}.digest()",
            'b"x" * 300 + b"%d" % i + b"y" * 40',
            'i.to_bytes(4, "little")',
        ),
        tuple(BYTES),
        (
            *((f"({one}).encode()", f"({other}).encode()") for one, other in NEAR_TEXT),
            *(('b"\\0a"', 'b"\\0b"'), ('b"\\xff"', 'b"\\xfe"')),
        ),
    ),
    "int": KeyType(
        ("i", f"int({DIGEST}.hexdigest(), 16) >> 1", "(i + 1) << 32", "i"),
        ("integer_edges", "negative_edges"),
        (("-1", "-2"), ("0", "2**61 - 1"), ("0", "2**32"), ("0", "2**64"), ("-1", "2**64 - 1")),
    ),
    "float": KeyType(
        (
            "i + 0.5",
            f"i + 0.25 + int({DIGEST}.hexdigest(), 16) / 2**67",
            "2.0**50 + i / 4",
            "float(i)",
        ),
        ("float_edges",),
        (("0.1", "0.1 + 2**-56"), ("-1.0", "-2.0"), ("0.25", "0.75")),
    ),
    "tuple": KeyType(
        ('("key", i)', f"({DIGEST}.hexdigest(), i)", '("x" * 300, i, "y")', "(i,)"),
        ("odd_tuples",),
        (('("ab", "c")', '("a", "bc")'), ("(1, 2)", "(2, 1)"), ("(1,)", '("1",)')),
    ),
}


def definitions(key_type: KeyType) -> dict[str, str]:
    """The source of each family's function, and of each class's list."""
    families = zip(FAMILIES, key_type.families, strict=True)
    functions = {name: f"def {name}(i): return {body}" for name, body in families}
    return functions | {name: f"{name} = [{', '.join(keys)}]" for name, keys in CLASSES.items()}


@dataclass(frozen=True, order=True)
class Keys:
    """`count` keys of a family or a class from number `start` on, or that one key `count` times.

    Any other `source` is the source of one key.
    """

    source: str = "key"
    start: int = 0
    count: int = 1
    repeated: bool = False
    index: str = "i"  # the number of the key inside `loop`

    def one(self, number: int) -> "Keys":
        return Keys(self.source, number)

    @property
    def distinct(self) -> range:
        """The numbers of the keys."""
        return range(self.start, self.start + (min(1, self.count) if self.repeated else self.count))

    @property
    def numbers(self) -> range:
        """The values of `i` in a script's loop."""
        return range(self.count) if self.repeated else self.distinct

    @property
    def is_single(self) -> bool:
        return self.count == 1 and self.index == "i"

    @property
    def first(self) -> str:
        if self.source in CLASSES:
            return CLASSES[self.source][self.start]
        return f"{self.source}({self.start})" if self.source in FAMILIES else self.source

    @property
    def each(self) -> str:
        """The key inside `loop`."""
        if self.repeated or self.is_single:
            return self.first
        return f"{self.source}[i]" if self.source in CLASSES else f"{self.source}({self.index})"

    @property
    def loop(self) -> str:
        start, stop = self.numbers.start, self.numbers.stop
        return f"for i in range({start}, {stop})" if start else f"for i in range({stop})"

    @property
    def listed(self) -> str:
        return f"[{self.first}]" if self.is_single else f"[{self.each} {self.loop}]"
