"""The former path of `stream.source`."""

import sys

from .stream import source
from .stream.source import STDIN as STDIN
from .stream.source import size_of as size_of

sys.modules[__name__] = source
