"""Finds the theorems, and writes out their verdicts and the page spec/evidence.md."""
