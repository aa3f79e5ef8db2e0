#!/usr/bin/env bash
# Install a wheel, an sdist and a git URL, and once with no compiler, and use each away from the
# checkout. $1 is a Python that has build and mypy.
set -euo pipefail
checkout=$PWD
tools=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset VERIBLOOM_BACKEND VERIBLOOM_STRICT PYTHONPATH

fail() {
    echo "package check failed: $*" >&2
    exit 1
}

# try NAME REQUIREMENT BACKEND WARNINGS
try() {
    local bin=$scratch/$1/bin
    "$tools" -m venv --without-pip "$scratch/$1"
    "$tools" -m pip --python "$bin/python" install --quiet --no-cache-dir --no-compile "$2"
    local backend
    backend=$("$bin/python" -c 'import veribloom; print(veribloom.BACKEND)' 2>warnings)
    [ "$backend" = "$3" ] || fail "$1 runs on $backend"
    [ "$(grep -c RuntimeWarning warnings)" = "$4" ] || fail "$1 warns: $(cat warnings)"
    "$bin/veribloom" build keys.txt -o "$1.vbf" --error-rate 1e-9
    [ "$(printf 'pear\nquince\n' | "$bin/veribloom" query "$1.vbf")" = pear ] || fail "$1 query"
    cmp wheel.vbf "$1.vbf"
    "$bin/veribloom" verify >report || fail "$1 verify: $(cat report)"
    echo "$1: build, query and verify work on the $3"
}

"$tools" -m build --outdir "$scratch/dist" . >"$scratch/log" 2>&1 || fail "$(cat "$scratch/log")"
cd "$scratch"
printf 'apple\npear\n' >keys.txt
try wheel dist/*.whl fastpath 0
try sdist dist/*.tar.gz fastpath 0
try git "git+file://$checkout" fastpath 0
CC=$scratch/no-such-compiler try no-compiler dist/*.tar.gz reference 1

# Under --strict an ignore that is not needed is an error, so the last lines must be refused.
cat >user.py <<'PYTHON'
from typing import assert_type

import numpy as np
from numpy.typing import NDArray

import veribloom
import veribloom_fastpath

seen = veribloom.BloomFilter(1e6, 0.01)
assert_type(seen.add_if_absent("a"), bool)
assert_type(seen | seen, veribloom.BloomFilter)
assert_type(seen.contains_many(np.arange(3)), NDArray[np.bool_])
assert_type(veribloom.CuckooIntSet([1]).pop(), int)
assert_type(veribloom_fastpath.BloomFilter(10).copy(), veribloom_fastpath.BloomFilter)
assert_type(veribloom.FuseFilter.load("a.vbf"), veribloom.FuseFilter)
assert_type(veribloom.CuckooFilter.from_bytes(b""), veribloom.CuckooFilter)
key: veribloom.Key = ("a", 1.5, None, (b"", np.int8(1)))
seen.add(key)
seen.add(object())  # type: ignore[arg-type]
seen.add(["a"])  # type: ignore[arg-type]
len(seen)  # type: ignore[arg-type]
seen.remove("a")  # type: ignore[attr-defined]
veribloom.FuseFilter(["a"]).add("b")  # type: ignore[attr-defined]
veribloom_fastpath.BloomFilter("ten")  # type: ignore[arg-type]
PYTHON
"$tools" -m mypy --strict --python-executable wheel/bin/python user.py
