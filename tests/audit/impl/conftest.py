"""Keeps the auditor's tests quick."""

import pytest

from veribloom.audit.impl.histories import plans, search
from veribloom.audit.impl.shrinking import transcript


@pytest.fixture
def few_inputs(monkeypatch):
    """For tests that are not about the classes of key or the sizes of batch."""
    classes, kept = search.Search.classes, ("empty", "lone_surrogates", "negative_edges")

    def some(self, names, promised=True):
        classes(self, [name for name in names if promised and name in kept])

    monkeypatch.setattr(search.Search, "classes", some)
    monkeypatch.setattr(plans, "SMALL_SIZES", [5])
    monkeypatch.setattr(plans, "GRID_RATES", [0.2])
    monkeypatch.setattr(transcript, "MOST_RUNS", 12)  # each run starts a Python
