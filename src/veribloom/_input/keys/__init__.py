"""From a column of cells to a batch of keys."""
