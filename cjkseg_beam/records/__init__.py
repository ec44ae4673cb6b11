"""Files of rows to be segmented: detecting their format, reading them in batches, and writing them.

Each reader in `formats.READERS` is a module with two functions:

- `inspect(source, columns)` reads the start of the file, refuses what cannot work, and returns the
  columns that all files' outputs must share, or `NO_COLUMNS` if each file keeps its own schema.
- `read(source, columns, byte_range)` yields `Rows`.

A reader that lets several workers share a file also has `survey` and `combine`: see `ranges`. Parquet can
be read from any row without that, so its reader takes row numbers instead.
"""
