#!/usr/bin/env bash
# Run the tests on each supported Python other than $1 that is on the PATH or under pyenv.
set -euo pipefail

version_of() {
    "$1" -c 'import ensurepip, sys; print("%d.%d" % sys.version_info[:2])' 2>/dev/null
}

for version in 3.11 3.12 3.13; do
    [ "$(version_of "$1")" != "$version" ] || continue
    for python in "python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
        if [ "$(version_of "$python")" = "$version" ]; then
            echo "== Python $version"
            make unit PYTHON="$python" VENV=".venv-$version"
            continue 2
        fi
    done
    echo "NOT RUN: Python $version is not present."
done
