"""A report as one HTML page, which fetches nothing and runs no script."""

import re
from xml.etree.ElementTree import Element, tostring

from . import plot
from .results import CUT_SHORT, STATUSES, Outcome, Result, Table, is_accepted
from .text import abridged, element, printable, severity, shown, summary

SHOWN_LINES = 5000  # of a script
STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif;
  --bad: #b42318; --doubt: #93600a; --good: #1a7338; --known: #3b5ba5; --grey: #666 }
body { max-width: 62rem; margin: 1rem auto 3rem; padding: 0 1rem; overflow-wrap: anywhere }
header { padding: .8rem 1.1rem; border-radius: .5rem; color: #fff }
h1 { margin: 0; font-size: 1.7rem; line-height: 1.3 } header p { margin: .3rem 0 0 }
h2 { margin: 2rem 0 .5rem; border-bottom: 1px solid #8886; font-size: 1.25rem }
h2::first-letter { text-transform: uppercase }
h3 { margin: 1.2rem 0 .2rem; font-size: 1rem }
p { margin: .6rem 0 } section p, li { white-space: pre-line }
ul { margin: .3rem 0; padding-left: 1.2rem; font-size: .9rem; opacity: .8 }
code { padding: 0 .25rem; border-radius: .2rem; background: #8883 }
pre { max-height: 15rem; margin: .4rem 0 1rem; padding: .7rem; overflow: auto; font-size: .85rem;
  border-radius: .3rem; background: #8882 }
.law { display: grid; grid-template-columns: 23rem 1fr; align-items: baseline }
.law h3, .law ul { margin: .25rem 0 } .law ul { padding: 0; list-style: none }
.badge { display: inline-block; width: 6.6rem; margin-right: .6rem; border-radius: .3rem;
  color: #fff; font-size: .85rem; text-align: center }
.violated { background: var(--bad) } .warning { background: var(--doubt) }
.passed { background: var(--good) } .accepted { background: var(--known) }
.not-checked { background: var(--grey) }
.wide { overflow-x: auto } .wide table { white-space: nowrap }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .15rem 1rem .15rem 0; border-bottom: 1px solid #8884; text-align: left }
th { overflow-wrap: normal; vertical-align: top } .number { text-align: right }
@media (max-width: 44rem) { .law { display: block; margin: .6rem 0 } }
"""


def as_html(report: Outcome) -> str:
    page = Element("html", lang="en")
    head, body = element(page, "head"), element(page, "body")
    element(head, "meta", charset="utf-8")
    element(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    verdict, _, tally = summary(report).partition(": ")
    element(head, "title", f"{verdict}: {report.subject}")
    element(head, "style", STYLE + plot.STYLE)
    header = element(body, "header.passed" if report.passed else "header.violated")
    element(header, "h1", verdict)
    element(element(header, "p"), "strong", tally)
    element(header, "p", report.subject)
    if CUT_SHORT in report.facts:
        element(header, "p", "Parts of it were cut short. They are named at the foot of the page.")
    results = sorted(report.results, key=lambda result: STATUSES.index(result.status))
    _add_results(body, "Findings", [result for result in results if result.findings])
    for table in report.tables:
        plot.add(body, table)
    _add_results(body, "Laws with no finding", [each for each in results if not each.findings])
    for table in report.tables:
        _add_table(body, table)
    if report.facts:
        element(body, "h2", "This audit")
        facts = element(body, "table")
        for name, value in report.facts.items():
            row = element(facts, "tr")
            element(row, "th", name)
            element(row, "td", shown(value))
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _add_results(body: Element, title: str, results: list[Result]) -> None:
    if results:
        element(body, "h2", title)
    for result in results:
        section = element(body, "section" if result.findings else "section.law")
        style = result.status.replace(" ", "-")
        badge = element(element(section, "h3"), f"span.badge.{style}", result.status)
        badge.tail = printable(result.law)
        for finding in sorted(result.findings, key=is_accepted):
            paragraph = element(section, "p")
            element(paragraph, "strong", f"{severity(finding)}: ")
            _add_prose(paragraph, finding.message)
            if finding.script:
                element(section, "pre", abridged(finding.script, SHOWN_LINES, "see --json"))
        notes = element(section, "ul")
        for note in result.notes:
            _add_prose(element(notes, "li"), note)


def _add_prose(parent: Element, text: str) -> None:
    for index, part in enumerate(re.split(r"`([\w -]+)`", text)):
        element(parent, "code" if index % 2 else "span", part)


def _add_table(body: Element, table: Table) -> None:
    element(body, "h2", table.name)
    grid = element(element(body, "div.wide"), "table")
    styles = [
        "" if any(isinstance(row[index], str) for row in table.rows) else ".number"
        for index in range(len(table.columns))
    ]
    for tag, cells in [("th", table.columns), *(("td", cells) for cells in table.rows)]:
        row = element(grid, "tr")
        for style, text in zip(styles, map(shown, cells), strict=False):
            element(row, tag + style, f"{int(text):,}" if style and text.isdecimal() else text)
