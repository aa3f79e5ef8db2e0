"""What the inputs of one pass must share: the type of key, and the form of what is written."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .key_rule import TYPE, KeyRule, joined
from .options import SUFFIXES
from .report import Report, counted
from .stream.archives import inner_suffix
from .table.cells import Form

if TYPE_CHECKING:
    from .parquet.file import Table
    from .parquet.whole_rows import OutputSchema

_OTHER_FORMS = {
    "parquet": "only Parquet is written as Parquet",
    "csv": "records are not converted to CSV",
    "jsonl": "records are not converted to JSON",
}

# Keys are looked up or make a new filter; decide which records are dropped; change a filter; or
# are read only to find each file's plan.
Use = Literal["ask", "dedupe", "change", "sniff"]


class Purpose(NamedTuple):
    """What the batches are for."""

    use: Use = "ask"
    typed: bool = False  # the options name the type of key
    adapts: bool = False  # the first file may choose the type of key, as a Parquet column does
    unrecorded: bool = False  # the filter does not say what its keys are
    counts: bool = False  # only the number of keys matters
    output: str | None = None  # the name under which records will be written
    keyless: str | None = None  # what becomes of a record with no key, if it is not skipped


class Agreement:
    def __init__(self, rule: KeyRule, purpose: Purpose) -> None:
        self.rule, self._purpose = rule, purpose
        self.wanted_format = SUFFIXES.get(inner_suffix(purpose.output or ""))
        self.output_schema: OutputSchema | None = None  # of whole Parquet rows
        self._first: dict[str, tuple[Any, str]] = {}  # what all must share, and who set it

    @property
    def has_form(self) -> bool:
        return "form" in self._first

    def settle_parquet(self, table: Table, report: Report) -> None:
        self.settle_types([column.default_type for column in table.columns], report)
        if self.wanted_format == "parquet":
            self._settle_output(table, report)
        else:
            self.settle_form(table.form if self.wanted_format else Form(), report)
        self._check_scales(table, report)
        self._check_taken_as_text(table, report)

    def _check_scales(self, table: Table, report: Report) -> None:
        """As text, 1.5 and 1.50 differ. It is the default, since saved filters hold it."""
        for place, (column, part) in enumerate(zip(table.columns, self.rule.parts, strict=True)):
            if column.scale is None or part.key_type != "text" or self._purpose.typed:
                continue
            places = counted(column.scale, "place")
            first, name = self._first.setdefault(f"scale {place}", (places, report.name))
            if self._purpose.adapts and places != first:
                raise ValueError(
                    f"{name} has decimals with {first}, and {report.name} with {places}: pass "
                    "--key-type decimal to compare their values, or --key-type text"
                )
            advice = "1.5 and 1.50 are one key only in a filter built with --key-type decimal"
            report.note("scale", f"its decimals were taken as text with {places}; {advice}")

    def _check_taken_as_text(self, table: Table, report: Report) -> None:
        """A filter that records no rule may hold values from Python, or their text."""
        own, use = joined([column.own_type for column in table.columns]), self._purpose.use
        if not self._purpose.unrecorded or not self.rule.key_type == "text" != own:
            return
        record = f"set f.metadata[{TYPE!r}] = {own!r} there"
        way = f"pass --key-type {own}" if use == "ask" else record
        advice = f"if the filter was given such values in Python, {way}"
        if use == "change" and own == "int":  # a filter built from such a file would record int
            raise ValueError(
                f"{report.name} has int keys, and the filter records no type: "
                f"pass --key-type text for their digits; or, {advice}"
            )
        report.note("type", f"its {own} values were taken as text; {advice}")

    def settle_types(self, types: list[str], report: Report) -> None:
        """A column of nulls agrees with any type. Only in a tuple does it need one at once."""
        if not self._purpose.adapts or set(types) == {"null"}:
            return
        first, name = self._first.setdefault("types", (types, report.name))
        settled = ["text" if each == "null" else each for each in first]
        if any(own not in ("null", each) for own, each in zip(types, settled, strict=True)):
            raise ValueError(
                f"{name} has {joined(first)} keys, and {report.name} has {joined(types)} keys: "
                "choose one type for both with --key-type"
            )
        self.rule = self.rule._replace(key_type=joined(settled))

    def _settle_output(self, table: Table, report: Report) -> None:
        own = table.output_schema(self.output_schema, report)
        self.output_schema = self.output_schema.joined(own) if self.output_schema else own
        if self.output_schema is None or not self.has_form:  # raises if the schemas differ
            self.settle_form(table.form, report)

    def settle_form(self, form: Form, report: Report) -> None:
        """Records are written as they were read, so they must make one file together."""
        if self._purpose.output is None:
            return
        wanted = self.wanted_format
        if wanted not in (None, form.format) and (wanted == "parquet" or form != Form()):
            output, reason = self._purpose.output, _OTHER_FORMS[wanted or ""]
            raise ValueError(f"{report.name} is {form}, and {reason}: give {output} another name")
        first, name = self._first.setdefault("form", (form, report.name))
        if form != first:
            raise ValueError(
                f"{name} is {first}, and {report.name} is {form}: their columns differ, so their "
                "records do not make one file. Run the command on each"
            )
