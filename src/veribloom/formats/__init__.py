"""The Bloom filters of Parquet, Guava, Spark and Bitcoin, in their own bytes: docs/formats.md.

`read_parquet_filters` needs the `parquet` extra. Hashing a key for Guava, Spark or BIP 37 needs
the `formats` extra.
"""

from ._bip37 import Bip37Filter
from ._guava import GuavaFilter
from ._parquet import ParquetFilter
from ._spark import SparkFilter

__all__ = ["Bip37Filter", "GuavaFilter", "ParquetFilter", "SparkFilter"]
