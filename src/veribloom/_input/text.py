"""The former path of `stream.text`."""

import sys

from .stream import text
from .stream.text import encode as encode

sys.modules[__name__] = text
