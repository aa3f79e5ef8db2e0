name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  ci:
    runs-on: ubuntu-latest
    container: debian:12
    timeout-minutes: 60
    steps:
      # Without git, the checkout is no repository, and the package check installs from one.
      - run: apt-get update && apt-get install -y git ca-certificates
      - uses: actions/checkout@v5
      # The other Pythons, and those for Windows and macOS, come from conda-forge.
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
          condarc: |
            channels: [conda-forge]
      - run: micromamba --version
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE" && bash .ci/run
