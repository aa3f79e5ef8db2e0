"""Coq proofs of the false-positive rates. Run `python -m proofs.coq`; see docs/rate-proof.md."""
