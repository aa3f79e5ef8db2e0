"""Parquet and Arrow files, through pyarrow."""
