"""Files wherever they are kept. A path is a file, a folder, a glob or an fsspec URL.

Every failure of a disk or store leaves here as a NotFoundError, a DeniedError or a StoreError, so that none
is taken for an empty folder or a corrupt file.
"""

from cjkseg_beam.storage.compression import decompressed
from cjkseg_beam.storage.drivers import (
    PathLike,
    Paths,
    absolute,
    as_list,
    is_local,
    map_files,
    object_store,
    open_fs,
)
from cjkseg_beam.storage.failures import explained, is_from_store
from cjkseg_beam.storage.files import is_folder, open_binary, open_decompressed, read_bytes, write_bytes
from cjkseg_beam.storage.finding import expand
from cjkseg_beam.storage.listing import FileInfo, describe, look_up
from cjkseg_beam.storage.reading import remembering_heads
from cjkseg_beam.storage.writing import delete

__all__ = [
    "FileInfo",
    "PathLike",
    "Paths",
    "absolute",
    "as_list",
    "decompressed",
    "delete",
    "describe",
    "expand",
    "explained",
    "is_folder",
    "is_from_store",
    "is_local",
    "look_up",
    "map_files",
    "object_store",
    "open_binary",
    "open_decompressed",
    "open_fs",
    "read_bytes",
    "remembering_heads",
    "write_bytes",
]
