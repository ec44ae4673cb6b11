"""The folder in which nightly runs keep one language's adapted models. docs/nightly.md describes it.

A model that is put to use, and its statistics, are written first, under new names, and never deleted. The
record `current.json` is written last, so a run that stops midway leaves the earlier model in use.
"""

import json
import urllib.parse
from typing import NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.counts.packing import pack_table, unpack_table
from cjkseg_beam.errors import InputError, NotFoundError
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE

VERSION = 1
_RECORD, _CANDIDATE = "current.json", "candidate.cjkseg"


class Ingredients(NamedTuple):
    """What an adapted model is made from. Equal ingredients give the same model."""

    base: str  # The digest of the config's model.
    corrections: str | None = None  # A digest of their texts and marks.
    statistics: str | None = None  # The name of the file with the raw text's statistics.


class Current(NamedTuple):
    """The model in use."""

    model: str  # Its URL.
    ingredients: Ingredients


class AdaptedModels:
    """The folder `models` among the reports, or the subfolder there of one language."""

    def __init__(self, reports: str, language: str) -> None:
        own = "" if language == ANY_LANGUAGE else f"/language-{urllib.parse.quote(language, safe='')}"
        self._url = f"{reports}/models{own}"
        self._cure = f"delete {self._url}/{_RECORD} to start again from the config's model"

    def current(self) -> Current | None:
        """Read the record, or return None if no adapted model has been put to use."""
        url = f"{self._url}/{_RECORD}"
        try:
            data = storage.read_bytes(url)
        except NotFoundError:
            return None
        try:
            record = json.loads(data)
            if not (is_newer := record["version"] > VERSION):
                current = Current(f"{self._url}/{record['model']}", Ingredients(**record["made_from"]))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{url}: is malformed ({error!r}); {self._cure}") from error
        if is_newer:
            raise InputError(f"{url}: is from a newer release; upgrade cjkseg-beam")
        if not storage.look_up(current.model):
            raise InputError(f"{current.model}: the adapted model in use is gone; {self._cure}")
        return current

    def read_statistics(self, name: str) -> pa.Table:
        """Read the statistics of an earlier night's text."""
        url = f"{self._url}/{name}"
        try:
            return unpack_table(storage.read_bytes(url))
        except (NotFoundError, pa.ArrowException) as error:
            raise InputError(f"{url}: is missing or damaged; {self._cure}") from error

    def write_statistics(self, name: str, statistics: pa.Table) -> None:
        """Store the statistics of a night's text, for models that later corrections will make."""
        storage.write_bytes(f"{self._url}/{name}", pack_table(statistics))

    def write_candidate(self, model: Model) -> str:
        """Write a model where the workers that score it can read it, over any earlier candidate."""
        model.save(url := f"{self._url}/{_CANDIDATE}")
        return url

    def put_to_use(self, name: str, model: Model, ingredients: Ingredients) -> Current:
        """Store a model under a new name, and make it the current one."""
        model.save(url := f"{self._url}/{name}")
        record = {"version": VERSION, "model": name, "made_from": ingredients._asdict()}
        storage.write_bytes(f"{self._url}/{_RECORD}", json.dumps(record, indent=2).encode() + b"\n")
        storage.delete(f"{self._url}/{_CANDIDATE}")
        return Current(url, ingredients)
