"""`veribloom audit file`."""

from contextlib import nullcontext
from functools import partial

import click

from veribloom import CuckooIntSet, FormatError
from veribloom._input.key_rule import KEY_TYPES
from veribloom.audit import Report, stored

from . import _foreign as foreign
from ._filters import max_bytes_option, open_filter
from ._keys import KeyInput, input_options
from ._reporting import reported
from ._secret import secret_option

_PYBLOOM_TYPES = foreign.FORMATS["pybloom"].key_types


@click.command("file")
@click.argument("path", metavar="FILE")
@click.option(
    "--keys",
    "inputs",
    metavar="INPUT",
    multiple=True,
    help="Keys that must be present; - for stdin. May be repeated.",
)
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["pybloom"], case_sensitive=False),
    help="FILE is pybloom-live's. It does not record its --key-type.",
)
@partial(input_options, key_types=tuple(dict.fromkeys([*KEY_TYPES, *_PYBLOOM_TYPES])))
@max_bytes_option
@secret_option
@reported
def command(
    path: str, inputs: tuple[str, ...], file_format: str | None, key_input: KeyInput, max_bytes: int
) -> Report:
    """Check a stored filter: integrity, invariants, keys and rate.

    A rate above the target is a violation only beyond what chance allows at the filter's capacity.

    \b
    Example:
      veribloom audit file known.vbf --keys known.txt
    """
    if path == "-" and "-" in inputs:
        raise click.UsageError("The filter and the keys cannot both be on standard input.")
    if not file_format and key_input.key_type not in (None, *KEY_TYPES):
        raise click.UsageError(f"--key-type {key_input.key_type} is for use with --format.")
    try:
        structure = (foreign.open_pybloom if file_format else open_filter)(
            path, max_bytes=max_bytes
        )
    except FormatError as error:
        if "--max-bytes" in str(error):  # our limit, and no fault of the file
            raise
        return stored.damaged(path, str(error).removeprefix(f"{path}: "))
    if file_format:
        contains_many, rule = foreign.pybloom_lookup(structure, key_input)
        with key_input.read(inputs, rule) if inputs else nullcontext() as keys:
            return stored.pybloom(path, structure, contains_many, keys)
    if not inputs:
        return stored.loaded(path, structure, None)
    if isinstance(structure, CuckooIntSet) and key_input.key_type is None:
        key_input = key_input._replace(key_type="int")
    with key_input.read(inputs, key_input.rule_for(structure)) as batches:
        return stored.loaded(path, structure, batches)
