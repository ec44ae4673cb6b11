"""Table formats: folders of Parquet files in which only a log says which files and rows are current.

The driver reads the log (`delta`, `iceberg`) into a `Snapshot`. Workers read the data files as any other
Parquet and apply the snapshot to each batch (`projection`), so they need neither library.
"""
