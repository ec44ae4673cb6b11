"""Reads and checks the TOML file of `cjkseg nightly`. docs/nightly.md lists its keys."""

import difflib
import json
import os
import posixpath
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from cjkseg_beam import storage
from cjkseg_beam.analysis.discovery.candidates import MAX_CANDIDATES
from cjkseg_beam.batch.deletions import MAX_DELETED
from cjkseg_beam.batch.rewrites import Rule
from cjkseg_beam.batch.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.corpus import named
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.ready_models import RECIPES, built_model
from cjkseg_beam.records.encodings import detect_encoding
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.segmenter.languages import OTHER, language_of
from cjkseg_beam.segmenter.options import SegmenterOptions, split_commas
from cjkseg_beam.segmenter.routing import NO_MODEL
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE

VERSION = 1
REPORTS = "_runs"
MIN_GAIN = 0.001

_OPTION_KEYS = {option.key: option.key_type for option in SegmenterOptions.with_keys()}
_MODEL_KEYS: dict[str, type] = {
    **dict.fromkeys(("model", "gold_format", "gold_encoding", "corrections_encoding"), str),
    **_OPTION_KEYS,
    **dict.fromkeys(("gold", "corrections"), list),
    **dict.fromkeys(("min_f1", "min_gain"), float),
    "adapt_to_input": bool,
}
_COMMA_KEYS = {option.key for option in SegmenterOptions.with_keys() if option.takes_commas}
_SETTINGS_KEYS = {name: bool if isinstance(value, bool) else str for name, value in vars(Settings()).items()}
# The first value of each is its default.
_CHOICES = {
    "when_input_is_gone": ("keep", "delete"),
    "when_partition_is_rewritten": get_args(Rule),
    "when_text_rules_change": ("keep", "redo"),
    "when_columns_change": ("stop", "convert"),
}
_KEYS: dict[str, type] = {
    **dict.fromkeys(("version", "new_words"), int),
    **dict.fromkeys(("input", "beam_options"), list),
    **dict.fromkeys(("output", "reports", *_CHOICES), str),
    **dict.fromkeys(("max_set_aside", "max_deleted"), float),
    "languages": dict,
    **_SETTINGS_KEYS,
    "column": list,
    **_MODEL_KEYS,
}
_EXPECTED = {
    str: "a string in quotes",
    list: "a string in quotes, or a list of them",
    float: "a fraction from 0 to 1, such as 0.95",
    int: "a whole number, 0 or more",
    bool: "true or false, without quotes",
    dict: "a table for each language, such as [languages.zh]",
}


@dataclass(frozen=True)
class ModelConfig:
    """One language's segmenter, the gold set that it must pass, and what it is adapted to."""

    model: str
    options: SegmenterOptions
    gold: list[str]
    gold_format: str | None
    gold_encoding: str | None
    min_f1: float | None
    corrections: tuple[str, ...] = ()
    corrections_encoding: str | None = None
    adapt_to_input: bool = False
    min_gain: float = MIN_GAIN  # In F1, for a model that is adapted to the input.


@dataclass(frozen=True)
class Config:
    """A nightly config. Its paths are absolute."""

    inputs: list[str]
    output: str
    reports: str
    models: Mapping[str, ModelConfig]  # By language, or one under ANY_LANGUAGE.
    settings: Settings
    max_set_aside: float
    keep_orphans: bool
    new_words: int
    beam_options: list[str]
    rewrites: Rule = "detect"
    max_deleted: float = MAX_DELETED
    redo_old_rules: bool = False
    widen: bool = False
    keep_other_languages: bool | None = None  # As the config gives it. None follows the output folder.


def _fits(value: Any, kind: type) -> bool:
    if kind is list:
        return isinstance(value, list) and all(isinstance(each, str) for each in value)
    if kind is dict:
        return isinstance(value, dict) and all(isinstance(each, dict) for each in value.values())
    if kind is float:
        return type(value) in (int, float) and 0 <= value <= 1
    if kind is int:
        return type(value) is int and value >= 0
    return type(value) is kind


def _checked(table: Mapping[str, Any], keys: Mapping[str, type], where: str = "") -> dict[str, Any]:
    """Check the keys and their types. A single string is accepted where a list is expected."""
    checked = {}
    for key, value in table.items():
        if key not in keys:
            close = difflib.get_close_matches(key, _KEYS, n=1)
            cure = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(sorted(keys))}"
            if key in _KEYS:
                cure = "it holds for every language, so move it above the first [languages...] line"
            raise InputError(f"unknown key {key!r}{where}; {cure}")
        checked[key] = value
        if keys[key] is list and isinstance(value, str):
            checked[key] = split_commas(value) if key in _COMMA_KEYS else [value]
        if not _fits(checked[key], keys[key]):
            shown = json.dumps(value, ensure_ascii=False, default=str)[:60]
            raise InputError(f"{key}{where} is {shown}; give {_EXPECTED[keys[key]]}")
    return checked


def _required(table: Mapping[str, Any], key: str, where: str = "") -> Any:
    if not table.get(key):
        raise InputError(f'{key} is missing{where}; add a line such as {key} = "PATH"')
    return table[key]


def _resolve(path: str, folder: str) -> str:
    """A relative path starts at the config's folder, since cron's working directory is unpredictable."""
    if not path or "://" in path or os.path.isabs(os.path.expanduser(path)):
        return storage.absolute(path)
    if storage.is_local(folder):
        return storage.absolute(os.path.join(folder, path))
    protocol, _, rest = folder.partition("://")
    return f"{protocol}://{posixpath.normpath(f'{rest}/{path}')}"


def _model_path(model: str, folder: str) -> str:
    """A file next to the config wins over a ready model of the same name."""
    path = _resolve(model, folder)
    return built_model(model) if model in RECIPES and not os.path.isfile(path) else path


def _model(table: Mapping[str, Any], folder: str, where: str = "") -> ModelConfig:
    for key in "min_f1", "corrections", "adapt_to_input":
        if table.get(key, False) is not False and not table.get("gold"):
            raise InputError(f'{key}{where} needs a gold set; add gold = "PATH"')
    return ModelConfig(
        model=table["model"] and _model_path(table["model"], folder),
        options=SegmenterOptions.from_keys(table, lambda path: _resolve(path, folder)),
        gold=[
            path if path.partition(":")[0] in named.CORPORA else _resolve(path, folder)
            for path in table.get("gold", [])
        ],
        gold_format=table.get("gold_format"),
        gold_encoding=table.get("gold_encoding"),
        min_f1=table.get("min_f1"),
        corrections=tuple(_resolve(path, folder) for path in table.get("corrections", [])),
        corrections_encoding=table.get("corrections_encoding"),
        adapt_to_input=table.get("adapt_to_input", False),
        min_gain=table.get("min_gain", MIN_GAIN),
    )


def _models(table: Mapping[str, Any], folder: str) -> dict[str, ModelConfig]:
    if not table.get("languages"):
        for key in filter(table.get, ("language_column", "keep_other_languages")):
            raise InputError(f"{key} and [languages.NAME] tables go together; add the tables, or remove it")
        _required(table, "model")
        return {ANY_LANGUAGE: _model(table, folder)}
    shared = {key: value for key, value in table.items() if key in _MODEL_KEYS}
    if "model" in shared:
        raise InputError("model is given as well as [languages...] tables; give each language its own")
    models = {}
    for language, own in {**table["languages"], OTHER: table["languages"].get(OTHER, {})}.items():
        where = f" in [languages.{language}]"
        if language == ANY_LANGUAGE:
            raise InputError(f"'{language}' is no wildcard{where}; call that table [languages.{OTHER}]")
        if language_of(language) == OTHER != language and not table.get("language_column"):
            raise InputError(
                f"only zh and ja are detected, so add language_column for [languages.{language}]"
            )
        own = shared | _checked(own, _MODEL_KEYS, where)
        if language == OTHER and "model" not in own:  # There is nothing to score or adapt.
            own = {key: own[key] for key in own.keys() & _OPTION_KEYS} | {"model": NO_MODEL}
        else:
            _required(own, "model", where)
        models[language] = _model(own, folder, where)
    return models


def _parse(text: str, folder: str) -> Config:
    table = tomllib.loads(text)
    if isinstance(version := table.get("version"), int) and version > VERSION:
        raise InputError(f"has version {version}, newer than {VERSION}; upgrade cjkseg-beam")
    table = _checked(table, _KEYS)
    for key, choices in _CHOICES.items():
        if table.setdefault(key, choices[0]) not in choices:
            *others, last = map(json.dumps, choices)
            raise InputError(f'{key} is "{table[key]}"; give {", ".join(others)} or {last}')
    settings = Settings(**{key: table[key] for key in _SETTINGS_KEYS.keys() & table.keys()})
    if table.get("new_words") and (settings.output_format == "text" or not settings.words):
        raise InputError("new_words needs a column of words; write parquet or jsonl, with words = true")
    if table.get("new_words") and len(settings.added_columns()) > 1:
        raise InputError("new_words reads one column of words; give one column, or leave new_words out")
    if table.get("new_words", 0) > MAX_CANDIDATES:
        raise InputError(f"new_words is {table['new_words']:,}; give at most {MAX_CANDIDATES:,}")
    output, models = _resolve(_required(table, "output"), folder).rstrip("/"), _models(table, folder)
    rewriting = [option.name for own in models.values() for option in own.options.rewriting()]
    if table.get("new_words") and rewriting:
        raise InputError(f"new_words needs the plain words; leave out {rewriting[0]} or new_words")
    return Config(
        inputs=[_resolve(path, folder) for path in _required(table, "input")],
        output=output,
        reports=_resolve(table.get("reports", f"{output}/{REPORTS}"), folder).rstrip("/"),
        models=models,
        settings=settings,
        max_set_aside=table.get("max_set_aside", MAX_SET_ASIDE),
        keep_orphans=table["when_input_is_gone"] == "keep",
        new_words=table.get("new_words", 0),
        beam_options=table.get("beam_options", []),
        rewrites=table["when_partition_is_rewritten"],
        max_deleted=table.get("max_deleted", MAX_DELETED),
        redo_old_rules=table["when_text_rules_change"] == "redo",
        widen=table["when_columns_change"] == "convert",
        keep_other_languages=table.get("keep_other_languages"),
    )


def read_config(path: storage.PathLike) -> Config:
    url = storage.absolute(path)
    text = "".join(block.checked().text for block in read_blocks(url, detect_encoding(url)))
    try:
        return _parse(text, posixpath.dirname(url))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML ({error}); correct it") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
