"""One class for each structure. It holds the cells, and applies the model's kernels to them."""
