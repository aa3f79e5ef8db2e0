# Checks of the C code and the loader. docs/hardening.md says what each covers and needs.
.PHONY: sanitize tsan cross-arm fuzz mutate audit-score

FUZZ ?= loader scanner
FUZZ_SECONDS ?= 600

sanitize: $(READY)
	$(BIN)/python -m tools.sanitize address

tsan: $(READY)
	$(BIN)/python -m tools.sanitize thread

cross-arm: $(READY)
	$(BIN)/python -m tools.cross_arm

fuzz: $(READY)
	$(PIP) atheris==3.0.0
	$(foreach each,$(FUZZ),$(BIN)/python -m tools.fuzz $(each) -max_total_time=$(FUZZ_SECONDS) $(ARGS) &&) true

mutate: $(READY)
	$(PIP) cosmic-ray==8.9.0
	$(BIN)/python -m tools.mutate $(ARGS)

# Not in CI: it fetches four libraries, and audits hundreds of their mutants.
audit-score: $(READY)
	$(PIP) cosmic-ray==8.9.0
	$(BIN)/python -m tools.audit_score $(ARGS)

# -- Other Pythons and other dependencies. `make test` runs every test once. These run those whose
# result can depend on what they change.
.PHONY: pythons oldest free-threaded

# The C API, threads, signals, forks, mappings, pickles, and the standard library's readers.
ON_EACH_PYTHON := tests/fastpath tests/compat/test_compat_slots.py tests/compat/test_compat_threads.py \
	$(patsubst %,tests/reference/test_%.py,interrupts keys memory subclasses surface threads vectors) \
	tests/reference/test_shared.py tests/input/test_input_archives.py tests/input/test_input_text.py \
	tests/cli/test_cli_manners.py tests/audit/impl/test_audit_commands.py tests/project/test_pickles.py
# Whatever calls NumPy, pyarrow, cffi, xxhash, Click, Rich, openpyxl, DuckDB, Matplotlib or Dask.
ON_THE_OLDEST := tests/cli tests/dask tests/formats tests/theory tests/audit/parquet \
	tests/audit/report tests/audit/impl/test_audit_commands.py tests/fastpath/test_objects.py \
	$(patsubst %,tests/input/test_input_%.py,archives formats key_rule parquet parquet_rows tables) \
	$(patsubst %,tests/reference/test_%.py,columns key_rules rows sharded vectors)
WITHOUT_A_GIL := tests/reference/test_threads.py tests/reference/test_vectors.py \
	tests/compat/test_compat_threads.py $(patsubst %,tests/fastpath/test_%.py,objects reentry small_calls)

OWN_VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
pythons: $(addprefix python-,$(filter-out $(OWN_VERSION),3.11 3.12 3.13 3.14))

python-%:
	tools/other_python.sh $* unit GROUP=test EXTRAS=parquet,formats TESTS="$(ON_EACH_PYTHON)"

oldest:
	tools/other_python.sh 3.11 unit GROUP=test TESTS="$(ON_THE_OLDEST)" \
		PINS="$(shell $(PYTHON) tools/oldest.py)"

free-threaded:
	tools/other_python.sh 3.14t unit tsan GROUP=runner EXTRAS=parquet TESTS="$(WITHOUT_A_GIL)"
