VENV ?= .venv
BIN := $(VENV)/bin

build:
	VERIBLOOM_STRICT=1 flock .venv/build.lock $(BIN)/python setup.py -q build_ext --inplace
.PHONY: build
