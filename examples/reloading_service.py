"""A block list behind several worker processes, which is replaced while they serve.

Each worker maps the file, so they share one copy of it. `save` and the command line put a new file
in its place in one step, and a worker keeps answering from the old one until it has the new.

    python examples/reloading_service.py
"""

import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

from veribloom import BloomFilter


class Blocklist:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._filter = self._load()

    def _load(self) -> BloomFilter:
        return BloomFilter.load(self._path, mmap=True, apply_key_rule=True)

    def blocks(self, domain: str) -> bool:
        if self._filter.is_stale():
            try:
                self._filter = self._load()
            except (OSError, ValueError) as error:  # missing or damaged: the old list still serves
                logging.warning("keeping the old block list: %s", error)
        return domain in self._filter


def publish(domains: list[str], path: Path) -> None:
    """As `veribloom build - --normalize casefold --strict -o PATH` does."""
    blocked = BloomFilter(len(domains), 1e-9, key_rule="casefold")
    blocked.update(domains)
    blocked.save(path)


@cache
def blocklist_of_this_worker(path: Path) -> Blocklist:
    return Blocklist(path)


def handle(path: Path, domain: str) -> bool:
    return blocklist_of_this_worker(path).blocks(domain)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(3) as workers:
        path = Path(folder, "blocked.vbf")
        for domains in (["Old.example"], ["Old.example", "New.example"]):
            publish(domains, path)
            answers = workers.map(handle, [path] * 100, ["NEW.example"] * 100)
            print(f"{len(domains)} listed: {sum(answers)} of 100 requests blocked")


if __name__ == "__main__":
    main()
