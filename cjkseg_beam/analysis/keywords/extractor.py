"""`KeywordExtractor`: the keywords of one text."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.analysis.keywords.content_words import fold
from cjkseg_beam.analysis.keywords.idf import read_idf, warn_of_other_spelling
from cjkseg_beam.analysis.keywords.ranking import Candidates, Ranker
from cjkseg_beam.counts.documents import Documents
from cjkseg_beam.dictionaries.stop_words import read_stop_words
from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.routing import Router

DEFAULT_TOP, _MOST_KEYWORDS = 10, 10_000
StopWords = storage.Paths | Iterable[str] | None


def choose_candidates(stop_words: StopWords, all_words: bool, min_length: int) -> Candidates:
    """Read the stop words, which are given as for `Segmenter.load`."""
    options = SegmenterOptions.from_keywords({"stop_words": stop_words})
    words = read_stop_words(options.stop_words).to_pylist() if options.files() else options.stop_words
    return Candidates(frozenset(map(fold, words)), bool(all_words), min_length)


def check_top(top: int) -> int:
    """Refuse a number of keywords that is not positive, or too large for an insertion sort."""
    if not isinstance(top, int | np.integer) or not 1 <= top <= _MOST_KEYWORDS:
        raise InputError(f"cannot give {top!r} keywords; ask for 1 to {_MOST_KEYWORDS:,}")
    return int(top)


class KeywordExtractor:
    """Find the keywords of a text by TF-IDF, as `cjkseg keywords` does for each row.

    Threads can share an extractor, and it can be pickled.

    Example:
        >>> extractor = KeywordExtractor(Segmenter.load("zh.cjkseg"))
        >>> [word for word, weight in extractor.extract("我们在学校")]
        ['学校']
    """

    def __init__(
        self,
        segmenter: Segmenter,
        idf: storage.Paths | None = None,
        *,
        stop_words: StopWords = None,
        all_words: bool = False,
        min_length: int = 1,
    ) -> None:
        """Read the IDF and the stop words.

        Args:
            segmenter: Cuts the text. Its filters apply, so `keep_tags` chooses parts of speech.
            idf: Files that `cjkseg count` wrote, which are added up, or a list like jieba's idf.txt.
                Without it, words are weighed by their counts in the text alone.
            stop_words: More words to leave out: files, or the words themselves.
            all_words: Let punctuation, numbers, addresses and function words be keywords too.
            min_length: The fewest characters that a keyword may have.

        Raises:
            InputError: If a file cannot be read.
        """
        if not isinstance(segmenter, Segmenter):
            raise InputError(f"{segmenter!r} is no segmenter; give the result of Segmenter.load")
        urls = [file.url for file in storage.expand(idf)] if idf else []
        self._segmenter = segmenter
        self._ranker = Ranker(read_idf(urls), choose_candidates(stop_words, all_words, min_length))
        members = segmenter.segmenters.values() if isinstance(segmenter, Router) else [segmenter]
        options = {name: value for each in members for name, value in each._options.changed().items()}
        self._has_terms = options.get("granularity") == "search"
        warn_of_other_spelling(urls, options)

    def extract(self, text: str, top: int = DEFAULT_TOP) -> list[tuple[str, float]]:
        """Find the keywords of one text.

        Args:
            text: Any Unicode text.
            top: The most keywords to give.

        Returns:
            Each keyword with its weight, which is at most 1, best first.

        Raises:
            InputError: As for `Segmenter.cut`, and if `top` is not from 1 to 10,000.

        Example:
            >>> KeywordExtractor(segmenter).extract("我们在学校", top=1)
            [('学校', 1.0)]
        """
        words = pa.array(self._segmenter.cut(text), pa.string()).dictionary_encode()
        document = Documents(words.dictionary, words.indices.to_numpy(), np.array([0, len(words)]))
        numbers, weights, _ = self._ranker.rank(document, check_top(top), self._has_terms)
        distinct = document.words.to_numpy(zero_copy_only=False)
        return list(zip(distinct[numbers].tolist(), weights.tolist(), strict=True))
