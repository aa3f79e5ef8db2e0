"""From a path to checked blocks of text: files, pipes, folders, compression and encodings."""
