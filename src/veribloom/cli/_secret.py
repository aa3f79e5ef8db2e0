"""`--secret-file`, on each command that makes or reads a filter."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import click

from veribloom_reference.model.secret import MIN_BYTES

T = TypeVar("T")

MAX_BYTES = 4096  # so that /dev/urandom is refused, and not read for ever


def secret_option(command: Callable[..., T]) -> Callable[..., T]:
    """Give a command the option, and keep the secret where `given_secret` finds it."""

    @click.option("--secret-file", metavar="FILE", help="The filter's secret: all of this file.")
    @wraps(command)
    def with_secret(secret_file: str | None, **options: Any) -> T:
        if secret_file is not None:
            for written in filter(None, map(options.get, ("output", "report"))):
                if os.path.realpath(written) == os.path.realpath(secret_file):
                    raise ValueError(f"{written} is the --secret-file, and would be lost")
            click.get_current_context().meta[__name__] = _read(secret_file)
        return command(**options)

    return with_secret


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        secret = file.read(MAX_BYTES + 1)
    if not MIN_BYTES <= len(secret) <= MAX_BYTES:
        raise ValueError(
            f"{path} must hold {MIN_BYTES} to {MAX_BYTES:,} bytes, such as those of "
            "`head -c 32 /dev/urandom`"
        )
    return secret


def given_secret() -> bytes | None:
    """The secret of the command that is running."""
    secret: bytes | None = click.get_current_context().meta.get(__name__)
    return secret
