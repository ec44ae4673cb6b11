"""The options of a segmenter and of the columns that it adds, each declared once.

A field of `SegmenterOptions` or `ColumnOptions` is at once a keyword of `Segmenter` and the transforms, a
flag of the commands, a key of the nightly config, and an entry in the manifest. To add an option, declare
a field with `option` and use its value. Its default must keep the behaviour of earlier releases: options
at their defaults are left out of the manifest, so that an upgrade does not make old output look outdated.
"""

import contextlib
import dataclasses
import difflib
import functools
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.python_words import Item, as_items
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter.columns import (
    ENDS,
    INNER_COLUMNS,
    STARTS,
    WORDS,
    Column,
    choose_tags,
    estimate_confidence,
    form_column,
    name_tags,
)
from cjkseg_beam.segmenter.forms import FORM_COLUMNS
from cjkseg_beam.segmenter.postprocess.sentences import number_sentences
from cjkseg_beam.text.constraints import CLASSES, KEEP_WHOLE, class_bits, other_classes

Function = TypeVar("Function", bound=Callable[..., Any])

_PATH = re.compile(r"[/\\].*\w|\w\.(txt|csv|tsv|dic|gz|xlsx)$")


def _path_of(file: Any) -> storage.PathLike:
    if isinstance(file, str | os.PathLike):
        return file
    with contextlib.suppress(AttributeError, OSError, TypeError, ValueError):
        if isinstance(file.name, str) and (file.closed or os.path.samefile(file.fileno(), file.name)):
            if not file.closed:
                file.flush()
            return file.name
    raise InputError(
        f"a {type(file).__name__} is no file on disk; give a path or a URL, or give the words as a list, "
        "as in user_words=file.read().splitlines()"
    )


class Files(tuple[str, ...]):
    """The absolute paths or URLs that an option names. Jobs record a digest of their contents."""

    @classmethod
    def of(cls, paths: storage.Paths | None) -> "Files":
        """Make one path, several or none absolute. An open file stands for its path."""
        is_one = isinstance(paths, str | os.PathLike) or hasattr(paths, "read")
        given: Any = [paths] if is_one and paths else paths
        return cls(storage.absolute(_path_of(each)) for each in given or ())


@dataclass(frozen=True)
class Option:
    """How an option is given. The type of its default decides the form of its flag and its config key.

    A bool is a switch, `Files` is a flag that may be repeated, any other tuple is a list with commas
    between its items, and a string or None is a single value.
    """

    help: str  # For `--help`, and for docstrings unless `doc` is given.
    doc: str = ""
    metavar: str = "NAME"
    choices: tuple[str, ...] = ()
    convert: Callable[[Any], Any] | None = None  # Checks a value and gives its hashable, canonical form.
    python_only: bool = False  # It has no flag and no config key.
    key: str = ""  # The name of the flag and the config key, if that is not the field's name.
    from_key: Callable[[Any], Any] | None = None  # Turns the value of such a flag into the field's.
    columns: tuple[Column, ...] = ()  # The columns that a column option adds.
    fits_text: bool = False  # Spaced text has a way to show those columns.
    rewrites_words: bool = False  # It drops, adds or respells words, so they no longer partition the text.
    name: str = ""  # This and `default` are filled in from the field.
    default: Any = None

    @property
    def flag(self) -> str:
        """The option on the command line, such as `--user-dict`."""
        return "--" + self.key.replace("_", "-")

    @property
    def key_type(self) -> type:
        """The type of the option's value in a config file."""
        return list if isinstance(self.default, tuple) else bool if isinstance(self.default, bool) else str

    @property
    def takes_commas(self) -> bool:
        """Whether one string can give several items. A file's name may have a comma in it."""
        return isinstance(self.default, tuple) and not isinstance(self.default, Files)

    def checked(self, value: Any) -> Any:
        """Give the canonical form of a value, or raise InputError."""
        if isinstance(value, Mapping) and self.name != "user_words" and value.keys() & {"zh", "ja"}:
            raise InputError(f"{self.name} is given by language, but the model is not; give one for each")
        if self.convert:
            return self.convert(value)
        if isinstance(self.default, Files):
            return Files.of(value)
        if isinstance(self.default, bool):
            if isinstance(value, str):
                raise InputError(f"{self.name} is the string {value!r}; give True or False")
            return bool(value)
        if self.choices and value != self.default and value not in self.choices:
            raise InputError(f"{self.name} is {value!r}; choose from {', '.join(self.choices)}")
        return value


def split_commas(text: str) -> list[str]:
    """Split the value of an option that takes commas."""
    return [item.strip() for item in text.split(",")]


def option(default: Any, help: str, **details: Any) -> Any:
    """Declare a field as an option. `details` are the other attributes of `Option`."""
    return dataclasses.field(default=default, metadata={"option": Option(help, **details)})


class _Options:
    """What the two sets of options have in common."""

    __dataclass_fields__: dict[str, dataclasses.Field[Any]]

    @classmethod
    @functools.cache
    def declared(cls) -> tuple[Option, ...]:
        """The options, in the order of their fields."""
        return tuple(
            dataclasses.replace(found, name=name, default=field.default, key=found.key or name)
            for name, field in cls.__dataclass_fields__.items()
            if (found := field.metadata.get("option"))
        )

    @classmethod
    def with_keys(cls) -> list[Option]:
        """The options that have a flag and a config key."""
        return [each for each in cls.declared() if not each.python_only]

    @classmethod
    def from_keys(cls, given: Mapping[str, Any], locate: Callable[[str], str] = storage.absolute) -> Self:
        """Pick the options out of parsed flags or a config table. `locate` makes a file's path absolute."""
        values = {}
        for each in cls.with_keys():
            if (value := given.get(each.key)) is not None:
                value = Files(map(locate, value)) if isinstance(each.default, Files) else value
                values[each.name] = each.from_key(value) if each.from_key else value
        return cls(**values)

    @classmethod
    def pick(cls, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Pick the options out of a function's keyword arguments, and ignore the rest."""
        return {each.name: keywords[each.name] for each in cls.declared() if each.name in keywords}

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Check the options that `pick` finds."""
        return cls(**cls.pick(keywords))

    def __post_init__(self) -> None:
        for each in self.declared():
            if (value := getattr(self, each.name)) is not each.default:
                object.__setattr__(self, each.name, each.checked(value))

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, as keyword arguments."""
        values = ((each, getattr(self, each.name)) for each in self.declared())
        return {each.name: value for each, value in values if value != each.default}


def _as_classes(names: Iterable[str]) -> tuple[str, ...]:
    bits = class_bits(names)
    return tuple(name for name, bit in CLASSES.items() if bits & bit)


def _as_stop_words(given: storage.Paths | Iterable[str] | None) -> tuple[str, ...]:
    """Tell files from words. A list names files only if each of its items looks like a path."""
    if given is None or isinstance(given, Files | str | os.PathLike):
        return Files.of(given)
    items = list(given)
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("stop_words must be a file, a list of files, or a list of words")
    if all(not isinstance(item, str) or _PATH.search(item) or os.path.isfile(item) for item in items):
        return Files.of(items)
    return tuple(sorted({word for item in items if len((word := str(item).strip()).splitlines()) == 1}))


def _as_tags(tags: str | Iterable[str] | None) -> tuple[str, ...]:
    names = split_commas(tags) if isinstance(tags, str) else tags or ()
    return tuple(sorted({str(name).strip() for name in names}))


@dataclass(frozen=True, kw_only=True)
class SegmenterOptions(_Options):
    """What decides the words, apart from the model: the keywords of `Segmenter.load`."""

    user_words: tuple[Item, ...] = option(
        (),
        "words that come out whole. A tuple is the parts of a split, or a word with a frequency or a tag",
        convert=as_items,
        python_only=True,
    )
    user_dict: tuple[str, ...] = option(
        Files(), "files of words that come out whole: lists, jieba dictionaries, MeCab or Sudachi CSV"
    )
    user_match: str | None = option(
        None,
        '"weigh" user words against their context, or "force" them wherever they occur '
        "(default: weigh those that have a frequency or a cost)",
        choices=("weigh", "force"),
    )
    keep_whole: tuple[str, ...] = option(
        KEEP_WHOLE,
        "what the model may cut inside: numbers, letters, addresses",
        doc='the classes of text that are never cut inside, of "numbers", "letters" and "addresses"',
        metavar="CLASSES",
        convert=_as_classes,
        key="allow_cuts_in",
        from_key=other_classes,
    )
    user_dict_encoding: str | None = option(None, "the encoding of the user dictionaries (default: detected)")
    user_dict_layout: str | None = option(
        None, "the layout of the user dictionaries, such as plain, jieba or column:NAME (default: detected)"
    )
    ignore_case: bool = option(False, "match user words whatever the case of their letters")
    granularity: str = option(
        "word",
        'with "search", each word is followed by the other terms that start in it (default: "word")',
        choices=("word", "search"),
        rewrites_words=True,
    )
    stop_words: tuple[str, ...] = option(
        Files(),
        "files of words to drop, one on each line",
        doc="files of words to drop, one on each line; or a list or set of the words themselves",
        convert=_as_stop_words,
        rewrites_words=True,
    )
    stop_words_encoding: str | None = option(None, "the encoding of the stop words (default: detected)")
    drop_punctuation: bool = option(False, "drop the words that are all punctuation", rewrites_words=True)
    keep_tags: tuple[str, ...] = option(
        (),
        "keep only the words with these parts of speech, where n* means every tag that starts with n",
        metavar="TAGS",
        convert=_as_tags,
        rewrites_words=True,
    )
    normalize: bool = option(False, "give the words in NFKC, with case folded", rewrites_words=True)
    word_form: str = option(
        "surface",
        "give each word as it is written (the default), or its base form, lemma or reading",
        doc='give each word as it is written ("surface"), or its "base" form, "lemma" or "reading"',
        choices=tuple(FORM_COLUMNS),
        rewrites_words=True,
    )
    tag_set: str | None = option(
        None, "the parts of speech to give, such as unidic (default: the model's own)"
    )

    def files(self) -> dict[str, Files]:
        """The files that each option names, for the options that name any."""
        return {name: value for name, value in self.changed().items() if isinstance(value, Files)}

    def rewriting(self) -> list[Option]:
        """The options in force that drop, add or respell words."""
        changed = self.changed()
        return [each for each in self.declared() if each.rewrites_words and each.name in changed]

    def without_rewriting(self) -> Self:
        """The options that give the plain segmentation, which can be scored against a gold corpus."""
        return dataclasses.replace(self, **{each.name: each.default for each in self.rewriting()})


@dataclass(frozen=True, kw_only=True)
class ColumnOptions(_Options):
    """The columns to give in addition to the words: the keywords of `Segmenter.columns`."""

    offsets: bool = option(
        False, "add each word's start and end in the original text, in code points", columns=(STARTS, ENDS)
    )
    tags: bool = option(
        False,
        "add each word's part of speech, if the model has them",
        columns=(
            Column(
                "tags",
                pa.string(),
                from_block=choose_tags,
                from_rows=name_tags,
                needs_tagger=True,
                has_nulls=True,
            ),
        ),
        fits_text=True,
    )
    confidence: bool = option(
        False,
        "add the probability that each word is right, if the model can tell",
        columns=(Column("confidence", pa.float32(), from_block=estimate_confidence),),
    )
    sentences: bool = option(
        False,
        "add the number of each word's sentence in its row, from 0",
        columns=(Column("sentences", pa.int32(), needs=("starts", "ends"), from_rows=number_sentences),),
    )
    base_forms: bool = option(
        False, "add each word without its inflection, spelt as in the text", columns=(form_column("base"),)
    )
    lemmas: bool = option(
        False,
        "add each word's lemma, which is the same for all its spellings",
        columns=(form_column("lemma"),),
    )
    readings: bool = option(
        False,
        "add each word's reading in katakana, or null if it is not known",
        columns=(form_column("reading"),),
    )

    def column_names(self) -> list[str]:
        """The columns that `Segmenter.columns` gives with these options, in order."""
        wanted = (each for each in self.declared() if getattr(self, each.name))
        return [WORDS.name, *(column.name for each in wanted for column in each.columns)]


# Every column by name, in the order of the output.
COLUMNS = {WORDS.name: WORDS} | {
    column.name: column for each in ColumnOptions.declared() for column in each.columns
}


@functools.cache
def with_needed(names: tuple[str, ...]) -> tuple[Column, ...]:
    """List the named columns and all that they need, each once and after those that it needs."""
    known = COLUMNS | {column.name: column for column in INNER_COLUMNS}
    chains = ((*with_needed(known[name].needs), known[name]) for name in names)
    return tuple(dict.fromkeys(column for chain in chains for column in chain))


def _docstring_entry(each: Option) -> str:
    text = each.doc or each.help
    adds = f" ({', '.join(f'``{column.name}``' for column in each.columns)})" if each.columns else ""
    entry = f"{each.name}: {text[0].upper()}{text[1:]}{adds}."
    return textwrap.fill(entry, 96, subsequent_indent="    ")


def takes_options(*option_sets: type[_Options]) -> Callable[[Function], Function]:
    """Decorate a function whose `**options` are the fields of these classes.

    The options then show in its signature, and in its docstring in place of the line `**options`. Any other
    keyword is a TypeError, as it would be if they had been written out.
    """
    declared = [each for options in option_sets for each in options.declared()]

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
            for each in declared
            if each.name not in signature.parameters
        ]
        names = {each.name for each in own + added}

        @functools.wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            for name in sorted(keywords.keys() - names):
                close = "".join(
                    f"; did you mean {name}?" for name in difflib.get_close_matches(name, names, 1)
                )
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}{close}"
                )
            return function(*args, **keywords)

        entries = textwrap.indent("\n".join(map(_docstring_entry, declared)), "    ")
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("    **options", entries)
        checked.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        return checked  # type: ignore[return-value]

    return decorate
