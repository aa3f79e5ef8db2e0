"""The former path of `parquet.leaves`."""

import sys

from .parquet import leaves
from .parquet.leaves import decoded as decoded
from .parquet.leaves import int96_slices as int96_slices
from .parquet.leaves import open_file as open_file
from .parquet.leaves import slices as slices
from .parquet.leaves import wraps as wraps

sys.modules[__name__] = leaves
