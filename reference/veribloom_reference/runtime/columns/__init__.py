"""The keys of a batch: an iterable, an array, an Arrow column or a block of text."""
