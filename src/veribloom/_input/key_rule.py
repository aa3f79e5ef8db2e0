"""The key rule that a filter records (spec/key_rules.md)."""

from collections.abc import Callable
from typing import Any

from veribloom_reference import CuckooIntSet
from veribloom_reference.model.key_rules import NORMALIZE, from_metadata
from veribloom_reference.model.key_rules import STEPS as STEPS
from veribloom_reference.model.key_rules import TYPE as TYPE
from veribloom_reference.model.key_rules import KeyRule as KeyRule
from veribloom_reference.model.key_rules import joined as joined
from veribloom_reference.model.key_types import KEY_TYPES as KEY_TYPES
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures.structure import Structure


def recorded_rule(structure: Structure | ShardedFilter) -> KeyRule:
    if not isinstance(structure, Structure | ShardedFilter):
        raise TypeError(f"expected a veribloom filter, not {type(structure).__name__}")
    return from_metadata(structure.metadata, recorded_names(structure)[0])


def recorded_names(structure: Structure | ShardedFilter) -> tuple[str, list[str]]:
    """The key type and the steps, understood or not."""
    metadata = structure.metadata
    key_type = metadata.get(TYPE, "int" if isinstance(structure, CuckooIntSet) else "text")
    return key_type, list(filter(None, metadata.get(NORMALIZE, "").split(",")))


def key_rule(filter: Structure | ShardedFilter, /) -> Callable[[Any], Any]:
    """The function that `veribloom query` applies to text before it asks this filter.

    It repeats the `--key-type` and `--normalize` that the filter was built with, and raises
    `ValueError` for text that is not of that type. For a key of several columns it takes a tuple.

    >>> from veribloom import BloomFilter
    >>> emails = BloomFilter(1000)
    >>> emails.metadata["key.normalize"] = "casefold,strip"
    >>> key_rule(emails)(" Ada@Example.org ")
    'ada@example.org'
    """
    return recorded_rule(filter).apply
