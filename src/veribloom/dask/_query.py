"""Testing a collection against a filter."""

import os
from typing import Any

import numpy as np

from veribloom import load
from veribloom._extras import require
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures.structure import Structure

from . import _query_sharded
from ._collections import classified
from ._parcel import Parcel
from ._query_sharded import Lookup


def contains(
    collection: Any, filter: Any, *, secret: bytes | None = None, apply_key_rule: bool | None = None
) -> Any:
    """A lazy bag, series or array of `key in filter`, partitioned and ordered as `collection` is.

    The filter, as it is now, is one node of the task graph, so each `distributed` worker gets it
    once. In its place you can pass a future or a delayed value that gives one, or its path.
    `secret` and `apply_key_rule` are for loading a path.

    A sharded filter stays in its folder, which every worker must see, and the keys go to it.
    """
    keys, form = classified(collection)
    if isinstance(filter, str | os.PathLike):
        filter = load(filter, secret=secret, apply_key_rule=apply_key_rule)
    elif (secret, apply_key_rule) != (None, None):
        raise ValueError("secret and apply_key_rule are only for a filter given by its path")
    asked = _for_workers(filter)
    if form == "Series":
        require("dask.dataframe", "dask")
        from ._series import mask

        return mask(keys, asked)
    if not isinstance(asked, Lookup):
        if form == "Bag":
            return keys.map_partitions(_found_list, asked)
        return keys.map_blocks(_found, asked, meta=np.empty(0, bool))
    partitions = list(keys.to_delayed())
    if form == "Bag":  # whose optimiser rewrites the tasks of a "p2p" shuffle, and so breaks it
        return _bag(_query_sharded.answers(partitions, asked, "tasks"))
    return _array(_query_sharded.answers(partitions, asked), keys.chunks)


def _for_workers(filter: Any) -> Any:
    """A `Lookup`, or a delayed `Parcel`."""
    delayed = require("dask", "dask").delayed
    if isinstance(filter, ShardedFilter):
        return Lookup(filter)
    if isinstance(filter, Structure):
        return delayed(Parcel(filter.copy()), traverse=False)
    if hasattr(filter, "key"):  # as futures and delayed values do
        return delayed(Parcel)(filter)
    raise TypeError(f"expected a veribloom filter, not {type(filter).__name__}")


def _found(keys: Keys, parcel: Parcel) -> Any:
    return parcel.structure.contains_many(keys)


def _found_list(keys: Keys, parcel: Parcel) -> Any:
    return _found(keys, parcel).tolist()


def _bag(answers: list[Any]) -> Any:
    return require("dask.bag", "dask").from_delayed([each.tolist() for each in answers])


def _array(answers: list[Any], chunks: Any) -> Any:
    """Not by `concatenate`, which drops empty blocks, and is slow for many."""
    name = f"contains-{answers[0].key}"
    layer = {(name, index): each.key for index, each in enumerate(answers)}
    graph = require("dask.highlevelgraph", "dask").HighLevelGraph
    array = require("dask.array", "dask").Array
    return array(graph.from_collections(name, layer, answers), name, chunks, bool)
