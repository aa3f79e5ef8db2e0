"""Filters with a secret, or with a key rule, on a cluster."""

import dask.bag as db
import dask.dataframe as dd
import pandas as pd
import pytest

import veribloom
from veribloom import dask as vd

SECRET = b"a secret of sixteen bytes or more"
WORDS = [f"word {number}" for number in range(300)]


def series(keys):
    return dd.from_pandas(pd.Series(keys), npartitions=3)


def test_a_filter_is_built_and_asked(client, tmp_path):
    built = vd.build(series(WORDS), 300, 1e-6, secret=SECRET)
    expected = veribloom.BloomFilter(300, 1e-6, secret=SECRET)
    expected.update(WORDS)
    assert built == expected
    built.save(path := tmp_path / "f.vbf")
    asked = series(["word 7", "stranger", "word 9"])
    assert vd.contains(asked, built).compute().tolist() == [True, False, True]
    assert vd.contains(asked, path, secret=SECRET).compute().tolist() == [True, False, True]
    with pytest.raises(ValueError, match="none was given"):
        vd.contains(asked, path)


@pytest.mark.parametrize("kind", [veribloom.BloomFilter, veribloom.BlockedBloomFilter])
def test_a_sharded_filter(client, tmp_path, kind):
    folder, asked = tmp_path / "shards", ["word 7", "stranger", "word 9"]
    built = vd.build_sharded(series(WORDS), folder, 300, 1e-6, shards=3, kind=kind, secret=SECRET)
    assert built.contains_many(WORDS).all()
    assert ("word 7" in built, "stranger" in built) == (True, False)
    assert vd.contains(series(asked), built).compute().tolist() == [True, False, True]
    assert vd.contains(db.from_sequence(asked, npartitions=2), built).compute() == [
        True,
        False,
        True,
    ]
    assert not any(SECRET in path.read_bytes() for path in folder.iterdir())
    for secret, cause in [(None, "none was given"), (SECRET[1:], "wrong")]:
        with pytest.raises(ValueError, match=cause):
            veribloom.load(folder, secret=secret)


def test_workers_apply_a_filters_key_rule(client):
    seen = veribloom.BloomFilter(10, 1e-6, key_rule="casefold")
    seen.add("Ada")
    assert vd.contains(series(["ADA", "bob", "ada"]), seen).compute().tolist() == [
        True,
        False,
        True,
    ]


class Folding(veribloom.BloomFilter):
    def __init__(self, capacity, error_rate, seed):
        super().__init__(capacity, error_rate, seed=seed, key_rule="casefold")


def test_a_rule_in_a_build_and_in_a_file(client, tmp_path):
    vd.build(series(["Ada", "Bob"]), 10, 1e-6, kind=Folding).save(path := tmp_path / "f.vbf")
    found = vd.contains(series(["ADA", "eve"]), path, apply_key_rule=True)
    assert found.compute().tolist() == [True, False]
