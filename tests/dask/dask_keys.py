"""Collections of keys, and a way to lose a worker."""

import multiprocessing
import os
import signal
import sys

import cloudpickle
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd

import dask
from veribloom import BloomFilter

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests

START = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
N = 600
KEYS = {
    "bag": [*map(str, range(N)), 1, 2.5, None, ("a", 1), b"\xff"],
    "array": np.arange(N) * 7,
    "floats": np.array([0.5, np.nan, -0.0, 3.0] * 3),
    "text": pd.Series([f"user{i}" for i in range(N)] + [None], name="user"),
    "nullable": pd.Series([2**62 + 1, None, 3] * 3, dtype="Int64", index=list("abcdefghi")),
    "categories": pd.Series(["a", "b", "a"] * 3, dtype="category"),
}


def collection(keys):
    if isinstance(keys, list):
        return db.from_sequence(keys, npartitions=5)
    if isinstance(keys, np.ndarray):
        return da.from_array(keys, chunks=len(keys) // 4)
    return dd.from_pandas(keys, npartitions=4)


def in_one_process(keys, kind=BloomFilter, capacity=N, error_rate=0.01, seed=0):
    result = kind(capacity, error_rate, seed=seed)
    result.update(keys)
    return result


def lazy_ranges(count, make=lambda index: None, size=50):
    """A bag of range(count * size), which calls `make(index)` where each partition is made."""

    def partition(index):
        make(index)
        return list(range(index * size, (index + 1) * size))

    return db.from_delayed([dask.delayed(partition)(index) for index in range(count)])


def die_once(marker):
    """Kill the worker that calls this, unless one has been killed."""
    assert multiprocessing.parent_process() is not None  # never the test's own process
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    os.kill(os.getpid(), signal.SIGKILL)
