"""Fixtures that run one suite over both backends."""

from importlib import import_module

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=["reference", "fastpath"])
def backend(request):
    """The package `veribloom_reference` or `veribloom_fastpath`."""
    return import_module(f"veribloom_{request.param}")
