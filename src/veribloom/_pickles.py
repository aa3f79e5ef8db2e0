"""Keeps stored pickles loading. A pickle names a class by its module, and some have moved."""

from veribloom_reference.pickles import stand_in_for

# For each package: a module that a released version's pickles name, and where its names are now.
MOVED = {
    "veribloom": {"_key_rule": "_input.key_rule"},
    "veribloom.audit": {
        "_adapter": "impl.subject.adapter",
        "_pytest": "impl.as_tests",
        "_report": "report",
        "_run": "impl",
        "_sandbox": "impl.subject.sandbox",
    },
    "veribloom.formats": {
        "_column_filter": "parquet.column_filter",
        "_columns": "parquet.columns",
        "_logical": "parquet.logical",
        "_parquet": "parquet.filter",
    },
}


def keep_importable(package: str) -> None:
    stand_in_for(package, MOVED[package])
