"""`veribloom remove`."""

from collections.abc import Iterable
from typing import Any

import click

from veribloom import CountingBloomFilter
from veribloom._input.batch import Batch
from veribloom_reference.structures.mutable import Removable

from . import _filters as filters
from ._changing import all_or_nothing
from ._keys import KeyInput, input_options
from ._repeats import repeat_finder
from ._secret import secret_option
from ._types import wildcards


@click.command("remove", short_help="Remove keys from a counting or cuckoo filter.")
@click.argument("path", metavar="FILE")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, callback=wildcards)
@filters.max_bytes_option
@secret_option
@input_options
def command(path: str, inputs: tuple[str, ...], max_bytes: int, key_input: KeyInput) -> None:
    """Remove the keys in each INPUT from the filter FILE: all of them, or on any error none.

    It undoes an `add` of the same INPUT. A key that is absent is an error. Remove only what was
    added: to remove a false positive takes away the evidence of other keys, which are then lost.

    \b
    Example:
      veribloom remove sessions.vbf expired.txt
    """
    with all_or_nothing(path, max_bytes) as structure:
        if not isinstance(structure, Removable):
            kind = filters.kind_of(structure)
            raise ValueError(f"{path}: a {kind} filter cannot remove keys; counting and cuckoo can")
        rule = key_input.rule_to_change(structure, path)
        with key_input.read(inputs, rule, label="Removing", use="change") as batches:
            try:
                _remove_all(structure, batches)
            except KeyError as error:
                key = f"{_readable(error.args[0], rule.key_type)!r}"[:100]
                problem = f"{key} is not in {path}, or not as often as in the input"
                raise ValueError(f"{problem}: nothing was removed") from None


def _remove_all(structure: Any, batches: Iterable[Batch]) -> None:
    """As keys were added: a counting filter counts repeats, and the others take each key once."""
    seen = None if isinstance(structure, CountingBloomFilter) else repeat_finder(len(structure))
    for batch in batches:
        keys = batch.keys if seen is None else batch.subset(seen.add_if_absent_many(batch.keys))
        structure.remove_many(keys)


def _readable(key: Any, key_type: str) -> object:
    if isinstance(key, tuple):
        return tuple(_readable(part, key_type) for part in key)
    if isinstance(key, bytes):
        return key.hex() if key_type == "hex" else key.decode(errors="replace")
    return key.item() if hasattr(key, "item") else key
