"""Find a column by the name that the user gave."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

SHOWN = 50  # column names in one message


def fold(name: str) -> str:
    """A name as it is compared: in any case and with any spaces. Only its start counts."""
    return unicodedata.normalize("NFC", " ".join(name[:1000].split()).casefold())


def matches(names: Sequence[str], column: str) -> list[int]:
    """The places of the column. Case and surrounding spaces count only to break a tie."""
    wanted = fold(column)
    alike = [index for index, name in enumerate(names) if fold(name) == wanted]
    return [index for index in alike if names[index].strip() == column.strip()] or alike


def place(names: Sequence[str], column: str, where: str) -> int:
    """The one place of the column, or an error that lists the names."""
    found = matches(names, column)
    if len(found) > 1:
        raise ValueError(f"{where} has {len(found)} columns named {column!r}: rename one")
    if not found:
        raise ValueError(missing(names, column, where))
    return found[0]


def missing(names: Sequence[str], column: str | None, where: str) -> str:
    listed = ", ".join(repr(name.strip()[:60]) for name in names[:SHOWN]) or "none"
    problem = "is a table, so it needs --column" if column is None else f"has no column {column!r}"
    more = " and more" if len(names) > SHOWN else ""
    return f"{where} {problem}. Its columns are {listed}{more}"


def route(tree: Mapping[str, Any], column: str, where: str) -> list[str] | None:
    """The names that lead to `a.b` in nested dicts. A field with that very name wins."""
    if column in tree:
        return [column]
    return _route(tree, column, None) or _route(tree, column, where)


def _route(tree: Mapping[str, Any], column: str, where: str | None) -> list[str] | None:
    """With `where`, for messages, names need only be alike."""

    def field(name: str) -> str | None:
        if name in tree:
            return name
        names = list(tree) if where else []
        return names[place(names, name, where)] if where and matches(names, name) else None

    if (whole := field(column)) is not None:
        return [whole]
    for dot in reversed([at for at, sign in enumerate(column) if sign == "."]):
        if (head := field(column[:dot])) is not None and isinstance(tree[head], dict):
            if rest := _route(tree[head], column[dot + 1 :], where):
                return [head, *rest]
    return None


def leaves(tree: Mapping[str, Any], depth: int = 3) -> Iterator[str]:
    """The names that `route` takes, for a message."""
    for name, value in tree.items():
        if isinstance(value, dict) and value and depth:
            yield from (f"{name}.{leaf}" for leaf in leaves(value, depth - 1))
        else:
            yield name
