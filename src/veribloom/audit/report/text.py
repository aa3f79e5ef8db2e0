"""A report as text, and the words that its other forms share.

Keys and messages come from other people's code and data, so every form escapes them.
"""

from collections import Counter
from collections.abc import Iterator
from textwrap import indent
from xml.etree.ElementTree import Element, SubElement

from .results import CUT_SHORT, STATUSES, Finding, Outcome, Result, Table, Value, is_accepted

SHOWN_LINES = 60  # of a script, which as a transcript may have thousands


def printable(text: str) -> str:
    """Spell out what a terminal would obey or XML cannot hold. Line breaks stay."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def shown(value: Value) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1000 or abs(value) >= 1e12 else f"{value:.0f}"
    return "-" if value is None else printable(str(value)).replace("\n", "\\n")


def summary(report: Outcome) -> str:
    counts = Counter(result.status for result in report.results)
    tally = ", ".join(f"{counts[status]} {status}" for status in STATUSES if counts[status])
    verdict = "PASS" if report.passed else "FAIL"
    line = f"{verdict} (strict): {tally}" if report.strict else f"{verdict}: {tally}"
    if CUT_SHORT in report.facts:
        line += "; cut short"
    return f"{line}. A PASS is evidence, not proof." if report.passed else line


def details(result: Result) -> str:
    """The findings with their scripts, then the notes."""
    parts = []
    for finding in result.findings:
        parts.append(f"{severity(finding)}: {finding.message}")
        if finding.script:
            script = abridged(finding.script, SHOWN_LINES, "see --json or --html")
            parts.append("\n" + indent(script, "    ") + "\n")
    return printable("\n".join([*parts, *result.notes]))


def as_text(report: Outcome) -> str:
    lines = [shown(report.subject)]
    lines += [f"  {shown(name)}: {shown(value)}" for name, value in report.facts.items()]
    for table in report.tables:
        lines += ["", shown(table.name), *_aligned(table)]
    lines.append("")
    for result in report.results:
        status = result.status.upper() if result.findings else result.status
        lines.append(f"{status:<12} {shown(result.law)}")
        lines += indent(details(result), "    ").splitlines()
    return "\n".join([*lines, "", summary(report)])


def element(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    """A new child, with its text escaped. `tag` may name classes, as in "div.wide"."""
    tag, *classes = tag.split(".")
    attributes |= {"class": " ".join(classes)} if classes else {}
    child = SubElement(parent, tag, {name: printable(value) for name, value in attributes.items()})
    child.text = printable(text)
    return child


def severity(finding: Finding) -> str:
    word = "warning" if finding.warning else "violation"
    return f"Accepted {word}" if is_accepted(finding) else word.title()


def _aligned(table: Table) -> Iterator[str]:
    rows = [[shown(cell) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()


def abridged(script: str, most: int, whole: str) -> str:
    lines = script.rstrip().split("\n")
    if len(lines) > most:
        lines[10:-5] = [f"[{len(lines) - 15:,} more lines: {whole}]"]
    return "\n".join(lines)
