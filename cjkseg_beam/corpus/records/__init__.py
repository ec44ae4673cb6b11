"""Files of rows to be segmented: telling their format, reading them in batches, and writing them.

Each reader is a module with `inspect(source, columns)`, a quick look that refuses what cannot work,
and `read(source, columns)`, which yields `Rows`.
"""
