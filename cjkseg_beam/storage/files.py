"""Opens, reads and writes one file, wherever it is kept."""

import os
import posixpath
import uuid
from typing import BinaryIO

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.compression import decompressed
from cjkseg_beam.storage.drivers import PathLike, absolute, is_local, object_store, open_fs
from cjkseg_beam.storage.failures import explained
from cjkseg_beam.storage.listing import look_up
from cjkseg_beam.storage.reading import open_object
from cjkseg_beam.storage.writing import has_folders, publishing, put


def is_folder(path: PathLike) -> bool:
    entry = look_up(absolute(path))
    return entry is not None and entry.is_folder


def open_binary(path: PathLike) -> BinaryIO:
    """Open the file's bytes as they are stored. The stream is seekable unless the file is a pipe."""
    url = absolute(path)
    if object_store(url):
        return open_object(url)
    with explained(os.fspath(path)):
        if is_local(url):
            return open(url, "rb")
        fs, fs_path = open_fs(url)
        return fs.open(fs_path, "rb")


def open_decompressed(url: PathLike) -> BinaryIO:
    """Open the file's bytes, decompressed whatever its name. Seekable only if it is not compressed."""
    return decompressed(open_binary(url), os.fspath(url))


def read_bytes(path: PathLike) -> bytes:
    with open_binary(path) as stream, explained(os.fspath(path)):
        return stream.read()


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write a file, making its parent folders. A reader sees the old file or the new one, never a part."""
    url = absolute(path)
    if not has_folders(url):
        put(url, data)  # An object store shows an upload only when it is complete.
        return
    try:
        if is_local(url) and os.path.exists(url) and not os.path.isfile(url):
            # A device or pipe, such as /dev/stdout, must be written to, not replaced.
            with open(url, "wb") as device:
                device.write(data)
            return
        target = os.path.realpath(url) if is_local(url) else url
        with publishing(target, f"{posixpath.dirname(target)}/.{uuid.uuid4().hex}.tmp") as stream:
            stream.write(data)
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from error
