"""Files of rows to be segmented: detecting their format, reading them in batches, and writing them.

Each reader in `formats.READERS` is a module that follows `formats.Reader`. Parquet can be read from any
row, so its reader takes row numbers instead of a byte range.
"""
