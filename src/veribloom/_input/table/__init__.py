"""From blocks of text to records and their cells: lines, CSV, TSV, JSON and workbooks."""
