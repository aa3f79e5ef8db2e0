"""What the schemes share."""

from collections.abc import Callable, Iterable, MutableSet
from typing import Any, TypeAlias, TypeVar

Key = TypeVar("Key")
Hash: TypeAlias = Callable[[Key], int]  # a scheme takes its value modulo the table's size


class ExactSet(MutableSet[Key]):
    """A set whose operators return a plain `set`, since their result may not fit its table."""

    @classmethod
    def _from_iterable(cls, keys: Iterable[Any]) -> set[Any]:
        return set(keys)

    def clear(self) -> None:
        for key in list(self):  # the inherited one scans the table again for each key
            self.discard(key)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {list(self)}>"


def at_least_one(hashes: Iterable[Hash[Key]]) -> tuple[Hash[Key], ...]:
    if not (functions := tuple(hashes)):
        raise ValueError("hashes must hold at least one function")
    return functions
