"""Sends a structure between Dask workers without copying its cells on the way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from veribloom._backend import backend
from veribloom_reference.model.parameters import Header
from veribloom_reference.structures import memory
from veribloom_reference.structures.structure import Structure


class Parcel:
    """A structure that no longer changes. Its own pickle would hold two more copies at each end."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def __sizeof__(self) -> int:
        """What Dask goes by to place tasks, and to spill."""
        return self.structure.nbytes if isinstance(self.structure, Structure) else 0

    def __reduce__(self) -> tuple[Callable[..., "Parcel"], tuple[Any, ...]]:
        if not isinstance(self.structure, Structure):  # a sharded filter, whose pickle is its path
            return Parcel, (self.structure,)
        # Dask sends an array straight from its memory.
        return _unpack, (self.structure._header(), np.frombuffer(self.structure._payload, np.uint8))


def _unpack(header: Header, cells: Any) -> Parcel:
    cls = backend._backend._classes[header.kind]
    if len(cells) != cls._payload_size(header.shape):
        raise ValueError("the filter's cells do not fit its shape: it changed while it was sent")
    return Parcel(cls._restore(header, memory.duplicate(cells.data)))
