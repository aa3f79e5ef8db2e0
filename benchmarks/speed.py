"""veribloom and its peers in one run: `make bench`. Only ratios within a run mean anything."""

import argparse
import os
import platform
import re
from importlib import import_module
from pathlib import Path

from veribloom_fastpath import simd

from .rounds import ROUNDS

PAGE = Path(__file__).parents[1] / "docs/speed.md"
# Modules with `measure(count, rounds)`, and the count at which each is published.
PARTS = {
    "matrix": 10**6,
    "key_types": 10**6,
    "small_calls": 10**6,
    "sizes": 10**8,
    "others": 10**6,
    "ribbon": 10**6,
    "rows": 10**6,
    "secret": 10**6,
    "commands": 3 * 10**6,
    "compat": 10**6,
    "shared": 10**6,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(PARTS)}")
    parser.add_argument("--keys", type=int, help="in place of each part's own number")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--write", action="store_true", help="put the results into docs/speed.md")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")

    for part in options.parts or PARTS:
        module = import_module(f"{__package__}.{part}")
        tables = module.measure(options.keys or PARTS[part], options.rounds)
        print(*tables, sep="\n", flush=True)
        if options.write:
            _write(part, "\n".join(map(str, tables)))
            _write("machine", _machine(options.rounds))
            if hasattr(module, "draw"):
                module.draw(tables[0], PAGE.parent / "images/speed.png")


def _write(name: str, text: str) -> None:
    mark = f"<!-- {name} -->\n"
    before, _, after = PAGE.read_text().split(mark)
    PAGE.write_text(mark.join([before, text, after]))


def _machine(rounds: int) -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, level "
        f"{simd.current()}; CPython {platform.python_version()}, {platform.python_compiler()}; "
        f"{rounds} rounds.\n"
    )


if __name__ == "__main__":
    main()
