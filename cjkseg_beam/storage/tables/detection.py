"""Recognizes a table by the folder in which its format keeps the log, and has that log read."""

import itertools
import os
import re

from cjkseg_beam.errors import DeniedError, InputError, JobError, NotFoundError
from cjkseg_beam.storage.drivers import is_local, map_files
from cjkseg_beam.storage.failures import brief
from cjkseg_beam.storage.listing import children, is_hidden
from cjkseg_beam.storage.snapshot import Snapshot, UnsupportedError
from cjkseg_beam.storage.tables.iceberg_versions import CATALOG_URL, HINT, METADATA_FILE

# Each log folder's format, and a file that it must hold. A table in two formats is read in the first.
LOG_FOLDERS = {
    "_delta_log": ("Delta", re.compile(r"\d{20}\..*")),
    ".hoodie": ("Hudi", re.compile(".*")),
    "snapshot": ("Paimon", re.compile(r"snapshot-\d+")),
    "metadata": ("Iceberg", re.compile(f"{METADATA_FILE.pattern}|{re.escape(HINT)}")),
}
# Trino and Athena give data files no suffix.
_DATA_FILE = re.compile(r".*\.(parquet|orc|avro)|[^.]*")


def may_be_table_data(name: str) -> bool:
    return bool(_DATA_FILE.fullmatch(name))


def _is_log(folder: str) -> bool:
    name = folder.rpartition("/")[2]
    try:
        entries = children(folder)
    except NotFoundError:
        return False
    if is_hidden(name, is_folder=True) and entries:
        return True  # The name is proof enough, and a log that is damaged must not pass for no log.
    return any(LOG_FOLDERS[name][1].fullmatch(entry.name) for entry in entries)


def format_of(folder: str, log_folders: list[str]) -> str | None:
    """Return the format of the table at `folder`, given the names of the log folders that it may have."""
    names = (name for name in LOG_FOLDERS if name in log_folders and _is_log(f"{folder}/{name}"))
    return next((LOG_FOLDERS[name][0] for name in names), None)


def format_above(folder: str) -> str | None:
    """As `format_of`, for a folder above the input, to which the user need not have access."""

    def may_have(name: str) -> bool:
        try:
            return _is_log(f"{folder}/{name}")
        except DeniedError:
            # On a disk, a log that is there but locked is a table. A store denies what is not there, too.
            return is_local(folder) and name.startswith(("_", ".")) and os.path.isdir(f"{folder}/{name}")

    found = itertools.compress(LOG_FOLDERS, map_files(may_have, LOG_FOLDERS, folder))
    return next((LOG_FOLDERS[name][0] for name in found), None)


def _missing_extra(url: str, table_format: str) -> InputError:
    return InputError(
        f"{url}: is a table in {table_format} format, whose folder also holds deleted rows; "
        f"to read it, pip install 'cjkseg-beam[{table_format.lower()}]'"
    )


def locate(path: str) -> str:
    """Replace the name of a table in an Iceberg catalog by the URL of its current metadata file."""
    if not path.startswith(CATALOG_URL):
        return path
    from cjkseg_beam.storage.tables.iceberg import metadata_in_catalog

    try:
        return metadata_in_catalog(path)
    except ImportError as error:
        raise _missing_extra(path, "Iceberg") from error
    except Exception as error:  # Each type of catalog has errors of its own.
        raise InputError(
            f"{path}: the catalog gave no table ({brief(error)}); check .pyiceberg.yaml"
        ) from error


def read_snapshot(folder: str, table_format: str, metadata_url: str | None = None) -> Snapshot:
    """Read a table's log, or refuse its format by name."""
    from cjkseg_beam.storage.tables import delta, iceberg  # Here, because they load Arrow's Parquet reader.

    try:
        if table_format == "Delta":
            return delta.read_snapshot(folder)
        if table_format == "Iceberg":
            return iceberg.read_snapshot(folder, metadata_url)
        raise UnsupportedError("its folder also holds old rows, and its log is not supported")
    except ImportError as error:
        raise _missing_extra(folder, table_format) from error
    except (InputError, JobError):
        raise
    except Exception as error:  # The libraries' errors share no base class.
        raise InputError(
            f"{folder}: this {table_format} table cannot be read exactly ({brief(error)}); "
            "export it to Parquet with the engine that wrote it"
        ) from error
