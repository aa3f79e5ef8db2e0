"""A URL blocklist: a small local filter clears most URLs, and its positives get an exact check.

The answers are exact. The costly check, which would be a call to a server, is seldom made.

    python examples/url_blocklist.py
"""

from collections.abc import Callable, Collection

from veribloom import BloomFilter


class Blocklist:
    def __init__(self, urls: Collection[str], check_exactly: Callable[[str], bool]) -> None:
        self._filter = BloomFilter(len(urls), error_rate=0.01)
        self._filter.update(urls)
        self._check_exactly = check_exactly
        self.exact_checks = 0

    def blocks(self, url: str) -> bool:
        if url not in self._filter:
            return False
        self.exact_checks += 1
        return self._check_exactly(url)


def main() -> None:
    listed = {f"https://bad.example/{number}" for number in range(5000)}
    blocklist = Blocklist(listed, check_exactly=listed.__contains__)
    visits = [f"https://good.example/{number}" for number in range(9950)] + sorted(listed)[:50]
    blocked = sum(blocklist.blocks(url) for url in visits)
    print(f"{len(visits):,} visits, {blocklist.exact_checks} exact checks, {blocked} blocked")


if __name__ == "__main__":
    main()
