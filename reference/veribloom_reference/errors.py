"""The exceptions that both backends raise."""


class FormatError(ValueError):
    """Stored data is cut, altered, too large, or not in a known format."""


class IncompatibleError(ValueError):
    """Two filters cannot be combined or compared: they do not place keys alike."""


class SecretError(ValueError):
    """A stored filter was given the wrong secret, or none, or one that it does not have."""


class FilterFullError(Exception):
    """A filter refused a key, and is exactly as it was before the call."""


def require(holds: bool, invariant: str) -> None:
    """Raise `AssertionError` unless `holds`. Unlike `assert`, this survives `python -O`."""
    if not holds:
        raise AssertionError(f"broken invariant: {invariant}")
