"""Keys, hashing, kernels and sizing, as pure functions. docs/reading-guide.md is the tour."""
