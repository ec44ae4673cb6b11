"""The words that count as known: those of a model, a word list or a segmented corpus."""

import functools
import threading
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.corpus import named
from cjkseg_beam.corpus.format_detection import detect_format
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.dictionaries.fields import has_cjk
from cjkseg_beam.dictionaries.reading import dictionary_files
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import load_model
from cjkseg_beam.models.model_file import is_model_start
from cjkseg_beam.models.ready_models import locate_model
from cjkseg_beam.records import signatures
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.training.lexicon import read_lexicon

_loading = threading.Lock()


@dataclass(frozen=True)
class VocabularyFile:
    """A reference to a vocabulary. Workers receive this and read the file, so the job graph stays small."""

    path: str
    encoding: str | None
    may_be_corpus: bool  # If not, it stands for dictionaries, and so a model's lexicon counts too.
    stamps: tuple[str, ...]  # So that a file that has changed is read again.

    @classmethod
    def resolve(
        cls, path: storage.PathLike, encoding: str | None = None, *, may_be_corpus: bool = True
    ) -> "VocabularyFile":
        """Finds and reads the file, so that any fault in it raises InputError before a job starts."""
        if named.resolve(str(path)):
            file = cls(str(path), None, True, ())
        else:
            path = locate_model(path)
            stamps = tuple(each.stamp for each in storage.expand(path))
            file = cls(storage.absolute(path), encoding, may_be_corpus, stamps)
        # A user dictionary may be empty, but against an empty vocabulary every word would be unknown.
        if not len(file.get()) and may_be_corpus:
            raise InputError(f"{path}: the vocabulary has no words; give a model, a word list or a corpus")
        return file

    def get(self) -> pa.Array:
        """The surface forms of the words. Each process reads the file only once."""
        with _loading:
            return _read(self)


@functools.lru_cache(maxsize=16)
def _read(file: VocabularyFile) -> pa.Array:
    if not named.resolve(file.path):
        first = dictionary_files(file.path)[0].url
        with storage.open_decompressed(first) as stream:
            start = stream.read(signatures.HEAD_BYTES)
        if is_model_start(start) or first.endswith(".cjkseg"):
            model = load_model(file.path)
            return model.vocabulary if file.may_be_corpus else model.known_words
        binary = signatures.binary_format(start)
        if not file.may_be_corpus or binary == "xlsx" or (not binary and _is_word_list(first, file.encoding)):
            return read_lexicon([file.path], file.encoding)
    words = [pc.unique(batch["words"].flatten()) for batch in read_corpus(file.path, None, file.encoding)]
    return pc.unique(pa.chunked_array(words, pa.string()))


def _is_word_list(url: str, encoding: str | None) -> bool:
    """Tells a word list or dictionary from a segmented corpus, by its first lines."""
    block = next(read_blocks(url, detect_encodings([url], encoding)[0], block_bytes=1 << 16), None)
    lines = [line for line in block.lines() if line.strip()][:200] if block else []
    try:
        if detect_format(url, lines) != "spaced":
            return False
    except InputError:  # It is not a corpus, but it may be a dictionary with many columns.
        return True
    return 2 * sum(map(_is_sentence, lines)) <= len(lines)


def _is_sentence(line: str) -> bool:
    fields = line.partition("\t")[0].split()
    if "=>" in fields or fields[:1] == ["#"] or sum(bool(has_cjk(field)) for field in fields) < 2:
        return False
    # A row of a jieba dictionary has up to three fields, of which the second is a count.
    return len(fields) > 3 or (len(fields) == 3 and not fields[1].isascii())
