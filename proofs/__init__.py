"""Theorems about the reference. Run `python -m proofs`; spec/evidence.md is the map.

To add an operation, write a `@contract` in its structure's module, as those in bloom.py do: say
what it requires, run the shipped kernel with an invariant for each `Loop`, and say what it ensures.
Seed `breaks` and a `Bug`, and call it from the structure's `history`. A fact that is no operation
is a `@theorem` of a `World`. Then rewrite the page with `make evidence`.
"""
