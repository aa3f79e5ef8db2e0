"""Theorems about the reference's kernels. Run `python -m proofs`; spec/evidence.md is the map.

To add one, write a function of a `World` under `@theorem` in its structure's module, as those in
bloom.py do: draw unknowns, call the shipped kernel, and `claim` what must hold. Give it a seeded
`Bug`, then rewrite the page with `python -m proofs.reporting.evidence`.
"""
