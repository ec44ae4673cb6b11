"""Files of rows to be segmented: telling their format, reading them in batches, and writing them.

Each reader of lines is a module with `inspect(source, columns)`, a quick look that refuses what cannot
work and returns the columns seen, and `read(source, columns)`, which yields `Rows`. Parquet, which can
be read from any row, has its own arguments.
"""
