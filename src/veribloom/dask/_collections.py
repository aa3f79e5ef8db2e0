"""The Dask collections that can hold keys."""

from typing import Any

from veribloom._extras import require


def classified(collection: Any) -> tuple[Any, str]:
    """The collection, with an index as a series, and whether it is a Bag, Array or Series."""
    if require("dask", "dask").is_dask_collection(collection):
        # By name, since importing dask.dataframe to ask would be slow for users of bags.
        bases = {base.__name__ for base in type(collection).__mro__}
        if "DataFrame" in bases:
            raise TypeError("a DataFrame is a table: pass one of its columns")
        if "Array" in bases and collection.ndim != 1:
            raise TypeError(
                f"an array of keys has 1 dimension, not {collection.ndim}: use .ravel()"
            )
        if "Array" in bases and not hasattr(collection, "to_delayed"):
            raise TypeError(
                "this array was made with Dask's experimental array.query-planning, which cannot "
                "hand over its blocks: set it to False before importing dask.array"
            )
        for form in bases & {"Bag", "Array", "Series"}:
            return collection.to_series() if "Index" in bases else collection, form
    raise TypeError(f"expected a Dask bag, series or array, not {type(collection).__name__}")
