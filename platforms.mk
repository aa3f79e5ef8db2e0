# Checks of the builds for Windows and macOS, from Linux. docs/platforms.md says what each covers.
.PHONY: cross windows

# For other compilers and Pythons: make cross TARGETS="windows-mingw windows-3.14t"
cross: $(READY)
	$(BIN)/python -m tools.cross_compile $(TARGETS)

# For other tests: make windows TESTS=tests/compat
windows: $(READY)
	$(BIN)/python -m tools.windows $(TESTS)
