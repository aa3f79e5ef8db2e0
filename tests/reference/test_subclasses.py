"""A subclass's own methods for one key are what its batch calls loop over, on both backends."""

import numpy as np
import pyarrow as pa
import pytest

from structures import ALL, FILTERS, MUTABLE, REMOVABLE, SIZED, each

pytestmark = pytest.mark.law("batch-is-loop")

CONTAINERS = [list, tuple, set, iter, np.array, pa.array, lambda keys: np.array(keys, object)]


def doubling(base, method):
    """A subclass whose `method` doubles its key first."""

    def doubled(self, key):
        return getattr(base, method)(self, 2 * int(key))

    return type("Doubling", (base,), {method: doubled})


def filled(kind, backend, method, keys):
    """An instance of a subclass that holds exactly `keys`."""
    data = kind.make(backend, keys, error_rate=1e-6).to_bytes()
    return doubling(kind.cls(backend), method).from_bytes(data)


@each(SIZED)
def test_a_subclass_that_lower_cases(backend, kind):
    class Lower(kind.cls(backend)):
        def add(self, key):
            super().add(key.lower())

        def __contains__(self, key):
            return super().__contains__(key.lower())

    seen = Lower(100)
    seen.update(["Ada"])
    assert "Ada" in seen
    assert seen.contains_many(["ADA"]).all()


@pytest.mark.parametrize("container", CONTAINERS)
class TestEachBatchCall:
    @each(ALL)
    def test_contains_many(self, backend, kind, container):
        structure = filled(kind, backend, "__contains__", [2, 3])
        assert structure.contains_many(container([1, 3])).tolist() == [True, False]

    @each(MUTABLE)
    @pytest.mark.parametrize(("method", "batch"), [("add", "update"), ("add_if_absent", None)])
    def test_adding(self, backend, kind, container, method, batch):
        structure = filled(kind, backend, method, [])
        getattr(structure, batch or "add_if_absent_many")(container([1, 3]))
        assert [key for key in range(8) if key in structure] == [2, 6]

    @each(REMOVABLE)
    def test_remove_many(self, backend, kind, container):
        structure = filled(kind, backend, "remove", [1, 2, 3, 6])
        structure.remove_many(container([1, 3]))
        assert [key for key in range(8) if key in structure] == [1, 3]


@each(SIZED)
def test_a_method_that_is_replaced_on_one_instance(backend, kind):
    structure, calls = kind.make(backend), []
    structure.add = calls.append
    structure.update([1, 2], np.arange(3, 5))
    assert (calls, bool(structure)) == ([1, 2, 3, 4], False)


@each(FILTERS)
def test_a_subclass_with_no_such_method_keeps_the_fast_batches(kind):
    import veribloom_fastpath as fastpath

    structure = type("Plain", (kind.cls(fastpath),), {}).from_bytes(kind.make(fastpath).to_bytes())
    assert structure._parts(fastpath.extension.lib.VB_CONTAINS, [1]) == [[1]]


def test_a_subclass_may_keep_a_secret_or_a_rule_of_its_own(backend):
    class Own(backend.BloomFilter):
        def __init__(self):
            self._rule = "before"
            super().__init__(10)
            self._secret = b"after"

    own = Own()
    own.add(1)
    assert (own._rule, own._secret) == ("before", b"after")
    assert 1 in backend.from_bytes(own.to_bytes())
