# Builds each wheel, installs it, and runs `veribloom verify` and the tests on it.
# pyproject.toml has the Pythons and the test command, under [tool.cibuildwheel].
name: Wheels
on:
  push:
    branches: [main]
    tags: ["v*"]
  workflow_dispatch:
permissions:
  contents: read
jobs:
  wheels:
    name: ${{ matrix.os }}, ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-latest]
        python: [cp311, cp312, cp313, cp314, cp314t]
    steps:
      # Tests compare the bytes of checked-in files, so git must not translate line ends.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: pypa/cibuildwheel@v4.4.0
        env:
          CIBW_BUILD: ${{ matrix.python }}-*
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}-${{ matrix.python }}
          path: wheelhouse/*.whl
