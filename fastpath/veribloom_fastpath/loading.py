"""Files, for the classes of the fast path."""

from veribloom_reference.runtime.backend import Backend

from .compression import FastCodec


class FastBackend(Backend):
    CODEC = FastCodec()
    PACKAGE = __package__


Loader = FastBackend  # as older pickles name it
