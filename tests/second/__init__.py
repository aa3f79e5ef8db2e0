"""A second implementation of spec/, which makes the test vectors.

It follows the text of the spec, imports nothing of veribloom, and cares nothing for speed. Keys
are in the vectors' JSON form. `python -m tests.second` rewrites the files in spec/vectors.
"""
