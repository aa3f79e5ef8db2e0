from __future__ import annotations

from typing import TYPE_CHECKING, Any

from veribloom_reference.model.parameters import whole
from veribloom_reference.runtime import sharded as reference

from .extension import ffi, lib, pointer

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers
    from veribloom_reference.runtime.sharded import Digests, Indices


class FastRouter(reference.Router):
    def group(self, digests: Digests, num_shards: int) -> tuple[Indices, Indices]:
        import numpy as np

        rows = np.empty(len(digests), np.int64)
        starts = np.zeros(whole("num_shards", num_shards, 1) + 2, np.int64)
        lib.vb_group_by_shard(_words(digests), len(rows), num_shards, _words(rows), _words(starts))
        return rows, starts[:-1]

    def add(self, shard: Any, digests: Digests) -> None:
        shard._require_writable()
        lib.vb_apply_digests(shard._table, _words(digests), len(digests), ffi.NULL)

    def find(self, shard: Any, digests: Digests) -> Answers:
        import numpy as np

        answers = np.empty(len(digests), np.bool_)
        lib.vb_apply_digests(shard._table, _words(digests), len(digests), pointer(answers))
        return answers


class ShardedFilter(reference.ShardedFilter):
    __doc__ = reference.ShardedFilter.__doc__
    _ROUTER = FastRouter()


def _words(array: Any) -> Any:
    """An array of 64-bit words for C, copied if it was cut from a message at an odd place."""
    return ffi.from_buffer("uint64_t[]", array if array.flags.aligned else array.copy())
