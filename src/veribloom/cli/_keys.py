"""The options of every command that reads keys, and the rule that they and a filter agree on."""

import codecs
import json
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, wraps
from itertools import product
from typing import Any, NamedTuple, TextIO

import click

from veribloom._input.agreement import Purpose, Use
from veribloom._input.batch import Batch
from veribloom._input.key_rule import KEY_TYPES, STEPS, KeyRule, joined, recorded_rule
from veribloom._input.options import FORMATS, QUOTINGS, WHITESPACE, InputOptions
from veribloom._input.reader import Reader
from veribloom._input.report import counted
from veribloom._input.stream.ahead import ahead
from veribloom._input.stream.source import STDIN, files_of, size_of
from veribloom._input.stream.text import NUL, RAW
from veribloom._input.table.names import fold
from veribloom_reference.runtime.columns.lines import ANY_END

from ._output import progress, say

COLUMN_NAMES = "columns"  # metadata; not under `key.`, since filters that differ in it may merge


InThread = Callable[[Any], Iterator[Any]]  # runs a generator in a thread of its own


class Pass:
    """The batches of one pass, which another thread reads ahead."""

    def __init__(self, reader: Reader, batches: Iterator[Batch], in_thread: InThread) -> None:
        self._reader, self._in_thread = reader, in_thread
        self._batches: Iterator[Batch] = in_thread(batches)

    def __iter__(self) -> Iterator[Batch]:
        return self._batches

    def answered(self, ask: Callable[[Any], Any]) -> Iterator[tuple[Batch, Any]]:
        """Each batch with `ask(keys)`, in one more thread, so that the caller has only to write."""
        pairs = ((batch, ask(batch.keys)) for batch in self._batches)
        return self._in_thread(pairs)

    @property
    def rule(self) -> KeyRule:
        """Final once there is a key, or the pass has ended."""
        return self._reader.agreed.rule

    @property
    def num_read(self) -> int:
        """Records, with the skipped and the rejected. The counts are final once the pass ends."""
        return self._reader.num_read

    @property
    def num_skipped(self) -> int:
        """Records that gave no key, whether or not the command printed them."""
        return self._reader.num_skipped

    @property
    def num_rejected(self) -> int:
        """Records that went to the file of --rejects."""
        return self._reader.num_rejected

    @property
    def columns(self) -> tuple[str, ...]:
        """The key's columns as --column gave them; empty for whole lines."""
        return self._reader.options.columns

    @property
    def plans(self) -> list[InputOptions]:
        """For each file so far, the options with every guess filled in."""
        return [report.plan for report in self._reader.reports]


class KeyInput(NamedTuple):
    """What the options say. None stands for one that was not given."""

    options: InputOptions
    key_type: str | None
    steps: frozenset[str] | None

    @property
    def rule(self) -> KeyRule:
        """The rule for a new filter."""
        width = max(len(self.options.columns), 1)
        return KeyRule(self.key_type or "text", self.steps or frozenset(), width)

    def metadata(self, rule: KeyRule) -> dict[str, str]:
        """What a new filter records."""
        named = rule.width > 1 and self.options.header is not False
        return rule.metadata() | ({COLUMN_NAMES: json.dumps(self.options.columns)} if named else {})

    def rule_for(self, structure: Any) -> KeyRule:
        """The rule to ask a filter by. One that records none, as from Python, takes ours."""
        recorded = self._recorded(structure)
        if recorded != KeyRule():
            return recorded
        if self.rule != recorded:
            asked = _as_options(self.rule)
            say(f"the filter records no rule of {asked}: keys are found only if they were made so")
        return self.rule

    def rule_to_change(self, structure: Any, name: str) -> KeyRule:
        """The filter's own rule: keys under another would be lost to a later `query`."""
        recorded = self._recorded(structure)
        if recorded == KeyRule() != self.rule:
            entries = self.rule.metadata()
            raise ValueError(
                f"{name} was made without {_as_options(self.rule)}: leave that out. If its keys "
                f"were made so in Python, record that there: f.metadata.update({entries})"
            )
        return recorded

    def _recorded(self, structure: Any) -> KeyRule:
        """The filter's rule, unless the options contradict it."""
        recorded = recorded_rule(structure)
        if recorded == KeyRule():
            return recorded
        names = structure.metadata.get(COLUMN_NAMES, "")
        if self.rule.width != recorded.width:
            columns = f"{counted(recorded.width, 'column')} {names if names.isprintable() else ''}"
            raise ValueError(f"the filter's key is {columns.strip()}: give one --column for each")
        if recorded.width > 1 and _in_another_order(self.options.columns, names):
            raise ValueError(
                f"the filter's key is the columns {names}: give --column in that order"
            )
        if self.key_type not in (None, recorded.key_type):
            raise ValueError(f"the filter has {recorded.key_type} keys: leave out --key-type")
        if self.steps not in (None, recorded.steps):
            steps = ",".join(sorted(recorded.steps)) or "none"
            raise ValueError(f"the filter records its own --normalize ({steps}): leave it out")
        return recorded

    @contextmanager
    def read(
        self,
        paths: Sequence[str],
        rule: KeyRule | None = None,
        *,
        label: str = "Reading",
        use: Use = "ask",
        counts: bool = False,
        output: str | None = None,
        keyless: str | None = None,
    ) -> Iterator[Pass]:
        """One pass over `paths`, or over standard input if there are none.

        With no `rule` the options decide, or else the type of a Parquet column. `Purpose` explains
        the other arguments. A pass that only counts leaves its notes to the next.
        """
        if rule is not None and rule.width != self.rule.width:
            raise click.UsageError("This filter's key is one value: give --column once.")
        notes: list[str] = []
        if not (paths := list(files_of(given := paths or [STDIN], notes))):
            raise ValueError(f"{given[0]} is a folder with no files to read")
        _check_not_written(paths, output, self.options.rejects)
        sizes = [size_of(path) for path in paths]
        total = None if None in sizes else sum(filter(None, sizes))
        shared = (output == STDIN and sys.stdout.isatty()) or (STDIN in paths and _is_typed())
        free = self.key_type is None
        purpose = Purpose(
            use, not free, free and not rule, free and rule == self.rule, counts, output, keyless
        )
        with ExitStack() as stack:
            name = None if counts or use == "sniff" else self.options.rejects
            rejects = stack.enter_context(open(name, "wb")) if name else None
            reader = Reader(self.options, rule or self.rule, purpose, rejects)

            def tell(error: type[BaseException] | None, *_: object) -> None:
                """Also after Ctrl-C, which is how a live stream ends. An error stands alone."""
                if not counts and not (error and issubclass(error, Exception)):
                    for note in (*notes, *reader.notes()):
                        say(note)

            def in_thread(items: Any) -> Iterator[Any]:
                return stack.enter_context(ahead(items, may_block=total is None))

            stack.push(tell)
            advance = stack.enter_context(progress(label, total, in_bytes=True, show=not shared))
            yield Pass(reader, reader.batches(paths, advance), in_thread)


def _check_not_written(paths: Sequence[str], output: str | None, rejects: str | None) -> None:
    """Refuse an input that the run would write to while it reads, as in `query f k >> k`."""
    written = {"the file of --rejects": rejects}
    written["the standard output"] = STDIN if output in (STDIN, "/dev/stdout") else None
    for (role, target), path in product(written.items(), paths):
        with suppress(OSError, AttributeError):  # it does not exist yet, or is closed
            if target and stat.S_ISREG((status := _status(target, sys.stdout)).st_mode):
                if os.path.samestat(status, _status(path, sys.stdin)):
                    raise ValueError(
                        f"{'standard input' if path == STDIN else path} is also {role}"
                    )


def _status(path: str, standard: TextIO) -> os.stat_result:
    return os.fstat(standard.fileno()) if path == STDIN else os.stat(path)


def _as_options(rule: KeyRule) -> str:
    options = {
        f"--key-type {rule.key_type}": rule.key_type != "text",
        f"--normalize {','.join(sorted(rule.steps))}": rule.steps,
        f"{rule.width} of --column": rule.width > 1,
    }
    return " and ".join(option for option, is_given in options.items() if is_given)


def _in_another_order(columns: Sequence[str], recorded: str) -> bool:
    try:
        theirs = [fold(name) for name in json.loads(recorded)]
    except (ValueError, TypeError, AttributeError):  # it is someone else's entry
        return False
    ours = list(map(fold, columns))
    return ours != theirs and sorted(ours) == sorted(theirs)


def input_options(
    function: Callable[..., Any], *, key_types: Sequence[str] = KEY_TYPES
) -> Callable[..., Any]:
    """Add the options to a command, which gets them all as the argument `key_input`."""
    key_types = list(dict.fromkeys(key_types))

    @click.option(
        "--column",
        "columns",
        metavar="NAME",
        multiple=True,
        help="Take keys from this column; a.b is a nested field. Several make one key.",
    )
    @click.option(
        "--header/--no-header",
        default=None,
        help="With none, --column is a position, from 1.  [default: a header]",
    )
    @click.option(
        "--input-format",
        type=click.Choice(FORMATS, case_sensitive=False),
        help="[default: from each input's name and first bytes]",
    )
    @click.option(
        "--delimiter",
        metavar="CHAR",
        callback=_delimiter,
        help="Between cells: a character, 'tab', 'whitespace' (as awk splits) or 'none'.  "
        "[default: from the first rows]",
    )
    @click.option(
        "--quoting",
        type=click.Choice(QUOTINGS, case_sensitive=False),
        help="Of cells.  [default: csv; mixed for tabs]",
    )
    @click.option(
        "--skip-lines",
        metavar="N",
        type=click.IntRange(0),
        help="Of title above the table, not counting blank lines and comments.  [default: guess]",
    )
    @click.option("--comment", metavar="CHAR", callback=_comment, help="Starts a comment.")
    @click.option(
        "--encoding",
        metavar="NAME",
        callback=_encoding,
        help="Of text with no byte-order mark; 'bytes' takes lines raw.  [default: utf-8]",
    )
    @click.option(
        "--line-end",
        type=click.Choice(["any", "lf"], case_sensitive=False),
        help="With lf, a CR is part of its line.  [default: any of LF, CRLF and CR]",
    )
    @click.option("-z", "--zero-terminated", is_flag=True, help="NUL ends a line, in and out.")
    @click.option(
        "--key-type",
        metavar="TYPE",
        callback=partial(_key_types, key_types),
        help=f"One of {', '.join(key_types)}; or one for each --column, with commas between. "
        "With int, 42 and 042 are the number 42. A filter records this.",
    )
    @click.option(
        "--normalize",
        metavar="STEPS",
        multiple=True,
        callback=_steps,
        help=f"Any of {','.join(STEPS)}, applied to each key. A filter records this.",
    )
    @click.option(
        "--rejects",
        metavar="FILE",
        help="Write each record that cannot be read here, with its line and cause, and go on.",
    )
    @wraps(function)
    def gathered(*args: Any, **given: Any) -> Any:
        given["ends"] = _ends(given.pop("line_end"), given.pop("zero_terminated"))
        options = _checked(InputOptions(*map(given.pop, InputOptions._fields)))
        if options.rejects is not None:  # it is emptied first, so it must be no other file
            named = [os.path.realpath(each) for each in given.values() if isinstance(each, str)]
            if options.rejects in ("", STDIN) or os.path.realpath(options.rejects) in named:
                raise click.UsageError("--rejects needs a file of its own.")
        types = given.pop("key_type")
        if len(types) > 1 and len(types) != len(options.columns):
            raise click.UsageError("--key-type takes one type, or one for each --column.")
        key_input = KeyInput(options, joined(types) if types else None, given.pop("normalize"))
        return function(*args, key_input=key_input, **given)

    return gathered


def _ends(line_end: str | None, zero_terminated: bool) -> bytes:
    if line_end and zero_terminated:
        raise click.UsageError("-z replaces --line-end.")
    return NUL if zero_terminated else b"\n" if line_end == "lf" else ANY_END


def _checked(options: InputOptions) -> InputOptions:
    columns, headless = options.columns, options.header is False
    if options.input_format == "lines" and columns:
        raise click.UsageError("--input-format lines has no columns: leave out --column.")
    for name in ("delimiter", "quoting", "skip_lines"):
        if getattr(options, name) is not None and not (columns or headless):
            raise click.UsageError(f"--{name.replace('_', '-')} needs --column.")
    if options.delimiter == WHITESPACE and options.quoting not in (None, "none"):
        raise click.UsageError("--delimiter whitespace knows no quotes: leave out --quoting.")
    if options.header and not columns:
        raise click.UsageError("--header needs --column.")
    if headless and not all(re.fullmatch("[1-9][0-9]{0,8}", column) for column in columns):
        raise click.UsageError("With --no-header, --column is a position, from 1.")
    if options.comment and options.comment == os.fsencode(options.delimiter or ""):
        raise click.UsageError("--comment and --delimiter must differ.")
    if options.ends == NUL and not (options.encoding or columns):  # file names are any bytes
        return options._replace(encoding=RAW)
    return options


def _is_typed() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _delimiter(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value in ("tab", "\\t", "none"):
        return "" if value == "none" else "\t"
    if value in (WHITESPACE, ", ", "; ", "| "):
        return value
    if value is not None and (len(value) != 1 or value in '"\r\n'):
        raise click.BadParameter(f"{value!r} is not one character, other than a quote or line end")
    return value


def _comment(ctx: click.Context, param: click.Parameter, value: str | None) -> bytes | None:
    if value is not None and (len(value) != 1 or value.isspace() or value == '"'):
        raise click.BadParameter(f"{value!r} is not one character, other than a quote or a space")
    return None if value is None else value.encode("utf-8", "surrogateescape")


def _key_types(
    known: Sequence[str], ctx: click.Context, param: click.Parameter, value: str | None
) -> list[str]:
    types = [] if value is None else [name.strip() for name in value.lower().split(",")]
    if unknown := [name for name in types if name not in known]:
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(known)}")
    return types


def _encoding(ctx: click.Context, param: click.Parameter, value: str | None) -> str | None:
    if value is None or value.lower() == RAW:
        return value and RAW
    try:
        b"a".decode(value, "ignore")  # refuses the codecs that are not for text, such as hex
    except (LookupError, ValueError):
        raise click.BadParameter(f"{value!r} is not a text encoding, such as cp1252") from None
    return codecs.lookup(value).name.removesuffix("-sig")


def _steps(
    ctx: click.Context, param: click.Parameter, values: tuple[str, ...]
) -> frozenset[str] | None:
    steps = frozenset(",".join(values).lower().replace(",", " ").split())
    if unknown := sorted(steps.difference(STEPS)):
        raise click.BadParameter(f"{unknown[0]!r} is not one of {', '.join(STEPS)}")
    return steps or None
