"""Theorems about the reference's kernels. Run `python -m proofs`; spec/evidence.md is the map."""
