"""The Bloom filters of Parquet, Guava, Spark and Bitcoin, in their own bytes: docs/formats.md.

`read_parquet_filters` needs the `parquet` extra. Hashing a key for Guava, Spark or BIP 37 needs
the `formats` extra.

Imports: the backends, `_backend`, `_extras`, `_pickles` and `_input.parquet.leaves`.
"""

from veribloom import _pickles
from veribloom_reference.runtime.system.saving import Path as _Path

from ._bip37 import Bip37Filter
from ._guava import GuavaFilter
from ._spark import SparkFilter
from .parquet.filter import ParquetFilter

__all__ = ["Bip37Filter", "GuavaFilter", "ParquetFilter", "SparkFilter", "read_parquet_filters"]

_pickles.keep_importable(__name__)


def read_parquet_filters(path: _Path) -> dict[tuple[int, str], ParquetFilter]:
    """The filters of a local Parquet file, by (row group, column path). No data page is read.

    Each takes its column's Python values, and never rules out a null or a NaN. A chunk with no
    filter, or one that cannot be used, has no entry. Damage raises `FormatError`.
    """
    from .parquet.file import read_filters

    return read_filters(path)
