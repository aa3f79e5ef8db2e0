# Every target sets up what it needs in $(VENV). They need Python 3.11+, make and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile
C_SOURCES := $(shell find fastpath -name '*.[ch]') fastpath/build_extension.py
GROUP ?= dev
EXTRAS ?= all
READY := $(VENV)/.built

.PHONY: test quick demo lint unit prove prove-rate build package bench billion evidence plots clean

test: lint unit prove

# What most changes could break, in under two minutes: the structures, the fast path and the input.
SLOW := laws rate_kept threads interrupts shared_processes memory differential leaks \
	input_scanners input_cost input_laws ribbon rows
quick: lint
	$(PYTEST) tests/reference tests/fastpath tests/input tests/project/test_api.py \
		$(SLOW:%=--ignore-glob='*/test_%.py')

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

unit: $(READY)
	$(PYTEST) -rs $(TESTS)

# For reports: make prove ARGS="--json proofs.json --junit proofs.xml"
prove: $(READY)
	$(BIN)/python -m proofs $(ARGS)

# The Coq proofs of the false-positive rate (docs/rate-proof.md). They need `coqc`.
prove-rate: $(VENV)/.installed
	$(BIN)/python -m proofs.coq

build: $(READY)

package: $(READY)
	tools/check_package.sh $(BIN)/python

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks.speed $(ARGS)

billion: $(READY)
	$(BIN)/python -m benchmarks.billion $(ARGS)

# The generated parts of the docs: spec/{c_functions,evidence}.md and the plots of docs/theory.md.
evidence: $(READY)
	$(BIN)/python -m tools.c_functions
	$(BIN)/python -m proofs.reporting.evidence

plots: $(READY)
	$(BIN)/veribloom simulate --balls 1e6 --plot 'docs/images/{}.png'

clean:
	rm -rf .venv* build dist *.egg-info fastpath/veribloom_fastpath/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1'

$(VENV)/.installed: pyproject.toml setup.py $(C_SOURCES) | $(BIN)/pip
	$(PIP) --editable .
	touch $@

# Here and below, unlike in a user's install, a compiler warning is an error.
$(VENV)/.tools: pyproject.toml setup.py | $(BIN)/pip
	VERIBLOOM_STRICT=1 $(PIP) --editable '.[$(EXTRAS)]' --group $(GROUP) $(PINS)
	touch $@

# Compile what has changed, unless the install above has just compiled it all.
$(READY): $(VENV)/.tools $(C_SOURCES)
	$(if $(filter $<,$?),,VERIBLOOM_STRICT=1 $(BIN)/python setup.py -q build_ext --inplace)
	touch $@

# pyfusefilter needs an older xxhash, so it gets a folder of its own.
$(VENV)/.peers: $(READY)
	$(PIP) --group bench
	$(PIP) --upgrade --target $(VENV)/fuse-peer --group bench-fuse
	touch $@

-include checks.mk platforms.mk
