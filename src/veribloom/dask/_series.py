"""The mask of a series, as expressions that Dask's optimiser cannot change into another mask.

Dask moves `frame[mask]` in front of steps such as `astype` and `reset_index`, and computes the mask
from what the keys were before. So with a mask from plain `map_partitions`, ids cast to text would
be looked up as numbers, and the wrong rows selected with no error. Keys that are optimised apart
from their frame would stop that, but a shuffle among their steps would then run twice, and could
give the rows in two orders.

No public call of Dask forbids the move, so this module builds on its private expression classes.
That is why pyproject.toml has an upper bound on Dask: raise it once tests/dask passes.
"""

from functools import cached_property
from typing import Any

import pandas as pd
from dask.dataframe.dask_expr import new_collection
from dask.dataframe.dask_expr._expr import Blockwise, Expr, Index, _DelayedExpr
from dask.dataframe.dask_expr._merge import Merge
from dask.dataframe.dask_expr._shuffle import BaseSetIndexSortValues, ShuffleBase

from . import _exchange, _query_sharded
from ._parcel import Parcel
from ._query_sharded import Lookup

_SHUFFLES = (ShuffleBase, BaseSetIndexSortValues, Merge)


def mask(keys: Any, filter: Any) -> Any:
    """`filter` is a `Lookup`, or a delayed `Parcel`."""
    if isinstance(filter, Lookup):
        answers = ShardAnswers(keys.expr, filter)
    else:
        answers = keys.map_partitions(
            _found, _exchange.argument(filter), meta=_meta(keys._meta)
        ).expr
    return new_collection(Mask(keys.expr, Fence(answers)))


class Mask(Blockwise):  # type: ignore[misc]
    """Answers, under the index and the name of their keys."""

    _parameters = ["frame", "answers"]  # noqa: RUF012

    @staticmethod
    def operation(keys: Any, answers: Any) -> Any:
        return type(keys)(answers.to_numpy(), index=keys.index, name=keys.name)

    def _simplify_up(self, parent: Any, dependents: Any) -> Any:
        """Dask would shuffle once for a frame's index and again, with fewer columns, for its keys.

        `frame[mask].index` would then select by the positions of another order.
        """
        steps = list(self.frame.walk())
        pinned = {step.frame._name for step in steps if isinstance(step, AllColumns)}
        for step in steps:
            if step.ndim < 2 or step._name in pinned or isinstance(step, AllColumns):
                continue
            is_indexed = any(isinstance(user(), Index) for user in dependents[step._name])
            if is_indexed and any(isinstance(each, _SHUFFLES) for each in step.walk()):
                return parent.substitute(self, self.substitute(step, AllColumns(step)))
        return None


class AllColumns(Blockwise):  # type: ignore[misc]
    """Its operand, unchanged. No choice of columns moves past it."""

    _parameters = ["frame"]  # noqa: RUF012

    @staticmethod
    def operation(frame: Any) -> Any:
        return frame


class Fence(Blockwise, _DelayedExpr):  # type: ignore[misc]
    """Its operand, unchanged. Dask does not look behind a delayed value, so to it the keys have a
    second user outside the mask, and it moves no selection past something with such a user.
    """

    _parameters = ["frame"]  # noqa: RUF012
    _layer, ndim, __str__ = Blockwise._layer, Expr.ndim, Expr.__str__

    @staticmethod
    def operation(answers: Any) -> Any:
        return answers


class ShardAnswers(Blockwise):  # type: ignore[misc]
    """It becomes two shuffles only once the optimiser has settled the number of partitions."""

    _parameters = ["frame", "lookup"]  # noqa: RUF012

    @cached_property
    def _meta(self) -> Any:
        return _meta(self.frame._meta)

    def _lower(self) -> Any:
        keys = new_collection(self.frame.lower_completely())
        num_targets = self.lookup.num_targets(keys.npartitions)
        questions = keys.map_partitions(
            _query_sharded.ask,
            self.lookup.hasher,
            num_targets,
            meta=_exchange.outbox(0, []),
            clear_divisions=True,
        )
        inboxes = _query_sharded.replies(questions, self.lookup, keys.npartitions)
        return Gathered(inboxes.expr, num_targets, keys.expr)


class Gathered(Blockwise):  # type: ignore[misc]
    _parameters = ["frame", "num_targets", "keys"]  # noqa: RUF012

    @cached_property
    def _meta(self) -> Any:
        return _meta(self.keys._meta)

    def _divisions(self) -> Any:
        return self.keys.divisions

    @staticmethod
    def operation(inbox: Any, num_targets: int, keys: Any) -> Any:
        return pd.Series(_query_sharded.gather(inbox, num_targets))


def _meta(keys: Any) -> Any:
    return pd.Series(dtype=bool, index=keys.index, name=keys.name)


def _found(keys: Any, parcel: Parcel) -> Any:
    return pd.Series(parcel.structure.contains_many(keys), index=keys.index, name=keys.name)
