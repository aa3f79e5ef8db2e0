"""veribloom and its peers in one run: `make bench`. Only ratios within a run mean anything."""

import argparse
import os
import platform
import re
from pathlib import Path

from veribloom_fastpath import simd

from . import matrix, others, sizes
from .report import Table, Target, ratio_table

PAGE = Path(__file__).parents[1] / "docs/speed.md"
PARTS = ("matrix", "sizes", "others")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--keys", type=int, default=10**6)
    parser.add_argument("--largest", type=int, default=10**8, help="a power of ten")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--who", default="", help="a pattern for the matrix's contenders")
    parser.add_argument("--work", default="", help="a pattern for the matrix's columns")
    parser.add_argument("--write", action="store_true", help="put the results into docs/speed.md")
    options = parser.parse_args()

    tables: list[Table] = []
    targets: list[Target] = []
    if "matrix" in options.parts:
        groups = [group for group in matrix.GROUPS if re.search(options.work, group)]
        tables, targets = matrix.measure(
            options.keys, options.repeat, lambda name: bool(re.search(options.who, name)), groups
        )
    if "sizes" in options.parts:
        curves, table, reached = sizes.measure(options.largest, options.repeat)
        tables, targets = [*tables, table], targets + reached
        if options.write:
            sizes.draw(curves, PAGE.parent / "images/speed.png")
    if "others" in options.parts:
        table, reached = others.measure(options.keys, options.repeat)
        tables, targets = [*tables, table], targets + reached

    results = "\n".join(map(str, [_machine(options.repeat), ratio_table(targets), *tables]))
    print(results)
    if options.write:
        before, _, after = PAGE.read_text().split("<!-- results -->\n")
        PAGE.write_text("<!-- results -->\n".join([before, results, after]))


def _machine(repeat: int) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, level "
        f"{simd.current()}; CPython {platform.python_version()}, {platform.python_compiler()}; "
        f"best of {repeat}.\n"
    )


if __name__ == "__main__":
    main()
