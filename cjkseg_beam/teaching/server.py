"""The program that runs a teacher, in a process of its own. `teaching.process` starts it and talks to it.

There a teacher may hold the GIL, be unsafe on threads, print or crash, and its memory is freed before
training starts. This file needs only the standard library, so any Python that has the teacher can run it.
"""

import bisect
import hashlib
import importlib
import itertools
import os
import pickle
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

CHANGED, RAISED = "changed", "raised"  # Why a sentence is set aside.
PROTOCOL = 4  # Of pickle.

# From sentences to the tokens of each, or the exception that it caused. A token is a word,
# (word, tag), (word, tag, base form, lemma, reading), or (word, tag, `_Features`).
Cut = Callable[[list[str]], list[Any]]
Loaded = tuple[Cut, str]  # With a version, which changes if the words may.

_SHOWN = 40  # The characters of a text that a message quotes.


class _Features(str):
    """A word's features: the comma-separated ones of MeCab, or the fields of `schema.FORMS`."""


def _one_by_one(function: Callable[[str], Iterable[Any]]) -> Cut:
    def attempt(text: str) -> Any:
        try:
            tokens = function(text)
            return tokens.split() if isinstance(tokens, str) else list(tokens)
        except (Exception, SystemExit) as error:
            return error

    return lambda texts: list(map(attempt, texts))


def _versions(*packages: str) -> str:
    return ", ".join(f"{package} {metadata.version(package)}" for package in packages)


def _two_levels(levels: Iterable[str]) -> str:
    return "-".join(level for level in itertools.islice(levels, 2) if level != "*")


def _digest(*paths: str) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()[:12]


def _wapic(_: str) -> Loaded:
    import wapic

    return _one_by_one(wapic.Segmenter().segment), _versions("wapic", "wapic-cws-model")


def _jieba(_: str) -> Loaded:
    import jieba

    jieba.initialize()
    return _one_by_one(jieba.lcut), _versions("jieba")


def _sudachi(mode: str) -> Loaded:
    import sudachipy

    version, dictionary = _versions("sudachipy", "sudachidict-core"), sudachipy.Dictionary()
    tokenizer = (dictionary.tokenizer if hasattr(dictionary, "tokenizer") else dictionary.create)(mode)

    def token(word: Any) -> tuple[str, str, str]:
        *levels, kind, form = ("" if level == "*" else level for level in word.part_of_speech())
        reading = "" if word.is_oov() or levels[0].endswith("記号") else word.reading_form()
        fields = "-".join(filter(None, levels)), kind, form, word.dictionary_form(), word.normalized_form()
        return word.surface(), _two_levels(word.part_of_speech()), _Features("\t".join((*fields, reading)))

    return _one_by_one(lambda text: map(token, tokenizer.tokenize(text))), version


def _mecab(dictionary: str) -> Loaded:
    """Load unidic-lite, the dictionary in a folder, or the one that MeCab's own options name."""
    import fugashi

    options = dictionary
    if not dictionary.startswith("-"):
        options = f"-d {shlex.quote(dictionary or importlib.import_module('unidic_lite').DICDIR)}"
    try:
        tagger = fugashi.GenericTagger(f"-r {os.devnull} {options}")
    except RuntimeError as error:  # Its message is a page long, and the cause comes last.
        raise ValueError([line for line in str(error).splitlines() if line.strip("- ")][-1]) from None
    files = tagger.dictionary_info
    if (charset := files[0]["charset"]).lower().replace("-", "") != "utf8":
        raise ValueError(f"its dictionary is in {charset}, and fugashi reads only UTF-8")

    def cut(text: str) -> list[tuple[str, str, str]]:
        tokens = ((word.surface, word.feature_raw) for word in tagger(text))
        return [(word, _two_levels(raw.split(",", 2)), _Features(raw)) for word, raw in tokens]

    if not dictionary:
        return _one_by_one(cut), _versions("fugashi", "unidic-lite")
    digest = _digest(*(file["filename"] for file in files))
    return _one_by_one(cut), f"{_versions('fugashi')}, dictionary {digest}"


def _model(path: str) -> Loaded:
    from cjkseg_beam import Segmenter

    segmenter = Segmenter.load(path)
    section = segmenter.model.forms
    forms, readings = bool(section), bool(section and section.summary["readings"])

    def cut_and_tag(texts: list[str]) -> list[Any]:
        columns = segmenter.columns(texts, tags=True, base_forms=forms, lemmas=forms, readings=readings)
        rows = zip(*(column.to_pylist() for column in columns.values()), strict=True)
        return [list(zip(*row, strict=True)) for row in rows]

    cut = cut_and_tag if segmenter.model.has_tags else segmenter.cut_many
    cut(["。"])  # Loads the kernels, which would otherwise count against its speed.
    return cut, f"model {segmenter.model.digest[:12]}"


def _function(name: str) -> Loaded:
    module_name, _, path = name.partition(":")
    function = module = importlib.import_module(module_name)
    for attribute in path.split("."):
        function = getattr(function, attribute)
    if not callable(function):
        raise TypeError(f"{path} is not a function")
    package = sys.modules[module_name.partition(".")[0]]
    version = [f"{package.__name__} {package.__version__}"] if hasattr(package, "__version__") else []
    if os.path.isfile(source := getattr(module, "__file__", None) or ""):
        version.append(f"{Path(source).name} {_digest(source)}")
    return _one_by_one(function), ", ".join(version) or "no version"


_LOADERS = {
    "wapic": _wapic,
    "mecab": _mecab,
    "sudachi": _sudachi,
    "jieba": _jieba,
    "model": _model,
    "function": _function,
}


def _pieces(tokens: Iterable[Any]) -> Iterator[tuple[str, str, str]]:
    """Yield each word with its tag and features, or "". Whitespace is dropped, and splits a word."""
    for token in tokens:
        word, tag, *more = (token, None, None) if isinstance(token, str) else (*token, None, None, None)
        if not isinstance(word, str):
            raise TypeError(f"it gave the token {token!r:.{_SHOWN}}, which is no word or (word, tag) pair")
        tag, features = "_".join(tag.split()) if isinstance(tag, str) else "", more[0]
        if not isinstance(features, _Features):
            forms = [" ".join(form.split()) if isinstance(form, str) else "" for form in more[:3]]
            features = "\t".join((tag, "", "", *forms, "", "")[:6]) if any(forms) else ""
        for piece in word.split():
            yield piece, tag, features.replace("\n", " ") if piece == word else ""


def _ends(words: Iterable[str]) -> list[int]:
    return list(itertools.accumulate(map(len, words)))


def align(text: str, tokens: Iterable[Any] | BaseException) -> tuple[str | None, str, str, str]:
    """Check that a teacher's tokens spell a text, whitespace aside.

    Returns None, the words and the tags joined by spaces, and the features joined by line feeds. Or else a
    reason, an explanation and two empty strings.
    """
    try:
        if isinstance(tokens, BaseException):
            raise tokens
        pieces = list(_pieces(tokens))
    except (Exception, SystemExit) as error:
        return RAISED, f"{text[:_SHOWN]!r} raised {_describe(error)}", "", ""
    (words, tags, features), runs = ([piece[i] for piece in pieces] for i in range(3)), text.split()
    if (spelt := "".join(words)) != (letters := "".join(runs)):
        same = next(i for i, pair in enumerate(itertools.zip_longest(spelt, letters)) if pair[0] != pair[1])
        start = max(0, same - _SHOWN // 4)
        return CHANGED, f"{letters[start:][:_SHOWN]!r} became {spelt[start:][:_SHOWN]!r}", "", ""
    if len(runs) > 1:  # No word of ours goes on over whitespace.
        ends = _ends(words)
        spans = list(itertools.pairwise(sorted({0, *ends, *_ends(runs)})))
        words = [letters[start:end] for start, end in spans]
        sources = [pieces[bisect.bisect_left(ends, end)] for _, end in spans]
        tags = [tag for _, tag, _ in sources]
        features = [
            own if word == whole else "" for word, (whole, _, own) in zip(words, sources, strict=True)
        ]
    return None, " ".join(words), " ".join(tags) * any(tags), "\n".join(features) * any(features)


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}".encode(errors="replace").decode()


def _serve(requests: BinaryIO, reply: Callable[[Any], None]) -> None:
    """Load a teacher and reply with its version. Then answer each list of sentences, until the input ends."""
    kind, argument, search_path = pickle.load(requests)
    sys.path[:] = [*search_path, *sys.path]
    try:
        cut, version = _LOADERS[kind](argument)
    except (Exception, SystemExit) as error:
        reply((None, isinstance(error, ImportError), _describe(error)))
        return
    reply((version, False, ""))
    while True:
        texts = pickle.load(requests)
        started = time.perf_counter()
        tokens = cut(texts)
        seconds = time.perf_counter() - started
        reply((list(map(align, texts, tokens)), seconds))


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _main() -> None:
    threading.Thread(target=_exit_without, args=(os.getppid(),), daemon=True).start()  # Even if it hangs.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the job, which then ends this process.
    # The pipes move to other descriptors, so that nothing the teacher reads or prints can touch them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def reply(value: Any) -> None:
        pickle.dump(value, replies, PROTOCOL)
        replies.flush()

    try:
        _serve(requests, reply)
    except (EOFError, BrokenPipeError):
        os._exit(0)  # The job has gone. A thread that the teacher started must not keep this process alive.


if __name__ == "__main__":
    _main()
