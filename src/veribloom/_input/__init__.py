"""The one reader of keys: lines, CSV, TSV, JSON, workbooks, Parquet and Arrow, in bounded memory.

`stream` gives a file's bytes, and cuts text into blocks of lines. `table` and `parquet` find the
records and their cells, and `keys` makes keys of those. `reader` chooses the format, `agreement`
checks that the files of one run fit together, and `report` gathers what the user must be told.
Where the fast path's scanners read a record, they must agree with the Python here.

Its modules are shared with the command line. Imports: the backends, `_backend` and `_extras`.
"""
