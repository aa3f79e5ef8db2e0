#!/usr/bin/env bash
# other_python.sh VERSION ARGUMENT...: run `make ARGUMENT...` on that Python, such as 3.12 or 3.14t.
# A Python that is neither on the PATH nor under pyenv comes from conda-forge, through micromamba.
# It works in a copy of the tree, so several can run at once.
set -euo pipefail
version=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

version_of() {
    "$1" -c 'import ensurepip, sys; print("%d.%d" % sys.version_info[:2] + sys.abiflags)' 2>/dev/null
}

for python in "python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/${version%t}".*/bin/python ""; do
    [ "$(version_of "$python")" != "$version" ] || break
done
if [ -z "$python" ]; then
    command -v micromamba >/dev/null || { echo "Python $version needs micromamba to install." >&2; exit 1; }
    package=python=$version
    [ "$version" = "${version%t}" ] || package=python-freethreading=${version%t}
    if ! micromamba create -q -y -p "$scratch/python" -c conda-forge "$package" pip; then
        [ "$(uname -m)" != x86_64 ] || exit 1
        echo "NOT RUN: Python $version could not be installed for $(uname -m)."
        exit 0
    fi
    python=$scratch/python/bin/python
fi
python=$("$python" -c 'import sys; print(sys.executable)')

mkdir "$scratch/tree"
tar -c --exclude='./.venv*' --exclude=./.git --exclude=./build --exclude='*.so' --exclude='*.egg-info' \
    --exclude='.*_cache' --exclude=__pycache__ . | tar -x -C "$scratch/tree"
echo "== Python $version"
MAKEFLAGS= make -C "$scratch/tree" PYTHON="$python" "$@"
