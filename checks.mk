# Checks of the C code and the loader. docs/hardening.md says what each covers and needs.
.PHONY: sanitize tsan cross-arm fuzz mutate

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
