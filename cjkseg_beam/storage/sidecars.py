"""Tells the data in a folder from the documentation and metadata that are stored next to it."""

import logging
import posixpath
import re
from collections.abc import Sequence

from cjkseg_beam.storage.listing import FileInfo

logger = logging.getLogger(__name__)

_NAMES_SHOWN = 5
_ALWAYS = re.compile(
    r"(?:readme|licen[cs]e|copying|notice|changelog|citation|datasheet)(?:[._-](?:zh|cn|ja|jp|en))*"
    r"(?:\.(?:md|txt|rst|cff|bib|html|pdf))?|(?:md5|sha1|sha256)sums?(?:\.txt)?|thumbs\.db|desktop\.ini"
    r"|(?:dataset[_-](?:infos?|dict|metadata)|datapackage|croissant)\.json|~\$.*"
    # Hugging Face `datasets` leaves a copy of the rows for each `map` or `filter`.
    r"|cache-[0-9a-f]{16}(?:_\d+_of_\d+)?\.arrow"
)
# In a folder of plain text, a file with one of these names may be a text like the others.
_NEXT_TO_TABLES = re.compile(
    r".*\.(?:md|rst|py|sh|sql|ipynb|ya?ml|toml|cfg|ini|log|lock|crc|md5|sha1|sha256|avsc|html|pdf|png|jpe?g|svg)"
    r"|(?:state|metadata|meta|schema|manifest|config|info|stats|features)\.json|manifest|.*\$folder\$"
)
_TABLE = re.compile(r".*\.(?:parquet|parq|pq|arrow|arrows|feather|ipc|jsonl?|ndjson|csv|tsv|tab)\b.*")


def without_sidecars(
    files: Sequence[FileInfo], path: str, also: re.Pattern[str] | None = None
) -> list[FileInfo]:
    """The files that `path` matched, without those that only describe the data, which are logged.

    `also` matches further names to leave out, in lower case. If nothing else is there, nothing is left out.
    """
    names = {file.url: posixpath.basename(file.url).lower() for file in files}
    data = [file for file in files if not _ALWAYS.fullmatch(names[file.url])]
    rest = [file for file in data if not _NEXT_TO_TABLES.fullmatch(names[file.url])]
    if any(_TABLE.fullmatch(names[file.url]) for file in rest):
        data = rest
    data = [file for file in data if not (also and also.fullmatch(names[file.url]))]
    if not data or len(data) == len(files):
        return list(files)
    kept = {file.url for file in data}
    skipped = [file.relative for file in files if file.url not in kept]
    more = f" and {len(skipped) - _NAMES_SHOWN:,} more" if len(skipped) > _NAMES_SHOWN else ""
    logger.info(
        "%s: skipped %s%s as documentation or metadata; name such a file itself to read it",
        *(path, ", ".join(skipped[:_NAMES_SHOWN]), more),
    )
    return data
