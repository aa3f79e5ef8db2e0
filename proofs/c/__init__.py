"""Theorems that the C kernels compute what the reference does. docs/proofs.md has the method."""
