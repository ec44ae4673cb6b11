"""Finds the files that the review page saved, under the names and in the folder that the browser chose.

A browser never replaces a download: the second `x.jsonl` becomes `x (1).jsonl` in Chromium and `x(1).jsonl`
in Firefox. Each save holds all the clauses accepted so far. Its rows have two keys besides `text` and
`words`: `review`, which is the same in all saves until the user starts over, and `saved`, the time in
milliseconds since 1970. The first release wrote neither.
"""

import contextlib
import functools
import logging
import os
import re
from collections import defaultdict
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.corpus.reading import CorpusFile
from cjkseg_beam.errors import NotFoundError
from cjkseg_beam.records.json_values import parse_line

logger = logging.getLogger(__name__)

SUFFIX = ".corrections.jsonl"
# After a hundred copies, Chromium adds the time instead of a number.
_SAVE = re.compile(r"(?P<page>.*)\.corrections(?P<number> ?\(\d+\)| - \d{4}-[\dT.-]+)?\.jsonl")
_OTHER_REVIEW = "%s: is from another review, so %d of its clauses are left out; to learn them, give it too"


class _Save(NamedTuple):
    """One file. Saves sort from the oldest to the newest."""

    saved: float
    modified: float
    url: str
    review: str  # Empty if the file names none.
    texts: set[str]

    def goes_with(self, other: "_Save") -> bool:
        """Whether both are of one review. Files that name none are taken to be, if they share a folder."""
        return (self.review or Path(self.url).parent) == (other.review or Path(other.url).parent)


def _page_of(url: str) -> str | None:
    """The page's name, without its suffix, if this is the name of a save."""
    return name["page"] if (name := _SAVE.fullmatch(Path(url).name)) else None


@functools.lru_cache(256)
def _read_save(file: storage.FileInfo) -> _Save:
    saved, review, texts = 1000 * file.modified, "", set()
    for line in filter(str.strip, storage.read_bytes(file.url).decode("utf-8-sig", "replace").split("\n")):
        row = parse_line(0, line.strip()).value
        row = row if isinstance(row, dict) else {}  # A bad line is reported if the file is used.
        texts.add(str(row.get("text", line)))
        if "review" in row and isinstance(row.get("saved"), int):
            saved, review = row["saved"], str(row["review"])
    return _Save(saved, file.modified, file.url, review, texts)


def _downloads_folder() -> Path:
    """On Linux its name is in the user's language, as in ~/下载."""
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or storage.absolute("~/.config"), "user-dirs.dirs")
    with contextlib.suppress(OSError, UnicodeError):
        if found := re.search(r'^XDG_DOWNLOAD_DIR="(.+)"', settings.read_text("utf-8"), re.MULTILINE):
            return Path(os.path.expandvars(found[1]))
    return Path(storage.absolute("~/Downloads"))


def _saves_in(folder: Path, page: str) -> list[_Save]:
    paths = [path for path in folder.glob("*.jsonl") if _page_of(path.name) == page and path.is_file()]
    return sorted(_read_save(storage.describe(str(path))) for path in paths)


def _copies(path: str) -> tuple[list[str], list[_Save]]:
    """Find the files that a path stands for, and all the saves of pages of that name."""
    named = Path(storage.absolute(path))
    if not (storage.is_local(path) and (name := _SAVE.fullmatch(named.name))):
        return [path], []
    folders = [named.parent, _downloads_folder()] if path == named.name else [named.parent]
    found = [_saves_in(folder, name["page"]) for folder in folders]
    saves = list(chain.from_iterable(found))
    if name["number"]:
        wanted = [save for save in saves if Path(save.url).name == named.name][:1]
    else:  # It also means the newest save. In Downloads, the file of this very name may be another project's.
        wanted = [save for save in saves if save.url == str(named)] + (found[0] or saves)[-1:]
    if not wanted:
        with contextlib.suppress(NotFoundError):  # It may be a glob.
            return with_copies(file.url for file in storage.expand(path)), []
        raise NotFoundError(
            f"{path}: no such file in {' or '.join(map(str, folders))}; save it on the review page, "
            "or give the path at which the browser put it"
        )
    return [save.url for save in saves if any(map(save.goes_with, wanted))], saves


def with_copies(paths: storage.Paths) -> list[str]:
    """Replace the name of a file that the review page saved with all the saves of its review.

    They are sought beside it and, for a name without a folder, in the Downloads folder. Saves of another
    review may belong to another project. They are left out, with a warning if they hold other clauses.
    """
    searches = [_copies(path) for path in storage.as_list(paths)]
    chosen = [url for urls, _ in searches for url in urls]
    saves = {save.url: save for _, found in searches for save in found}
    known = set[str]().union(*(saves[url].texts for url in chosen if url in saves))
    for url, save in saves.items():
        if not save.texts:
            logger.warning("%s: is empty, as if its download had failed; save again, or delete it", url)
        elif left_out := len(save.texts - known):
            logger.warning(_OTHER_REVIEW, url, left_out)
    return chosen


def without_earlier_saves(files: list[CorpusFile]) -> list[CorpusFile]:
    """Keep only the newest save of each review. Other copies of one file are put in the order of saving."""
    saves = {file.url: _read_save(storage.describe(file.url)) for file in files if _SAVE.fullmatch(file.url)}
    newest = {(_page_of(save.url), save.review): save for save in sorted(saves.values()) if save.review}
    copies: dict[str, list[CorpusFile]] = defaultdict(list)
    for file in files:
        if not (save := saves.get(file.url)):
            copies[file.source].append(file)
        elif (later := newest.get((_page_of(save.url), save.review), save)) is save:
            logger.info("Reading %s", file.url)
            copies[_SAVE.sub(r"\g<page>" + SUFFIX, file.url)].append(file)
        elif lacking := len(save.texts - later.texts):
            logger.warning("%s: %d of its clauses are left out: a later save lacks them", file.url, lacking)
        else:
            logger.info("Skipping %s, as a later save has all its clauses", file.url)
    in_order = (sorted(same, key=lambda file: saves.get(file.url, ())) for same in copies.values())
    return list(chain.from_iterable(in_order))
