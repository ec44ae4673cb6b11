"""What a user dictionary gains in F1 beside jieba's, and what a large one costs in loading and in speed."""

import argparse
import functools
import heapq
import itertools
import logging
import os
import random
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.scoring import Tally, score_sentences
from cjkseg_beam.models.model import Model, load_model

TINY_RUNS = ["--model {model} --test {gold} --entries 100", "--model {model} --domains {gold}"]

_DISTRACTORS = 5000
_HAN_WORD = re.compile("[\u4e00-\u9fff]{2,}")


def _f1(model: Model, gold: Sequence[pa.RecordBatch], words: Iterator[pa.Array]) -> float | None:
    tallies = (score_sentences(batch, cut, model.vocabulary) for batch, cut in zip(gold, words, strict=True))
    return sum(tallies, Tally()).scores().f1


def _accuracy(model: Model, corpus: str) -> Iterator[Sequence[object]]:
    """Give F1 with no dictionary, with the corpus's unknown words, and with common words as well."""
    import jieba

    gold, tokenizer = load([corpus]), jieba.Tokenizer()
    tokenizer.initialize()
    found = {word for batch in gold for word in batch["words"].flatten().to_pylist()}
    unknown = sorted(filter(_HAN_WORD.fullmatch, found - set(model.vocabulary.to_pylist())))
    commonest = heapq.nlargest(_DISTRACTORS, filter(_HAN_WORD.fullmatch, tokenizer.FREQ), tokenizer.FREQ.get)
    additions = [[], [(word, None) for word in unknown], [(word, tokenizer.FREQ[word]) for word in commonest]]
    for name, user_match in (("Ours, weighed", "weigh"), ("Ours, forced", "force")):
        segmenters = (
            Segmenter(model, words, user_match=user_match) for words in itertools.accumulate(additions)
        )
        yield (
            name,
            *(_f1(model, gold, (each.segment(batch["text"]) for batch in gold)) for each in segmenters),
        )
    scores = []
    for words in additions:
        list(itertools.starmap(tokenizer.add_word, words))  # With no frequency, jieba chooses one that holds.
        cuts = (
            [" ".join(tokenizer.cut(text)).split() for text in batch["text"].to_pylist()] for batch in gold
        )
        scores.append(_f1(model, gold, map(pa.array, cuts)))
    yield "jieba", *scores


def _speed(model: str, corpora: Sequence[str], size: int) -> Iterator[Sequence[object]]:
    texts = pa.concat_arrays([batch["text"] for batch in load(corpora)])
    # Characters are drawn as often as they occur in the text, so that entries partly match it.
    han = [character for character in "".join(texts.to_pylist()) if "一" <= character <= "鿿"]
    draw = random.Random(0)
    entries = ("".join(draw.choices(han, k=draw.randint(2, 5))) + " 3 n\n" for _ in range(size))
    segmenters, seconds = {"plain": Segmenter.load(model)}, {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "words.txt")).write_text("".join(entries), encoding="utf-8")
        for match in ("weigh", "force"):
            started = time.process_time()
            segmenters[match] = Segmenter.load(model, user_dict=path, user_match=match)
            seconds[match] = time.process_time() - started
    times = race(
        {name: functools.partial(each.segment, texts) for name, each in segmenters.items()},
        11,
        time.process_time,
    )
    for match, loading in seconds.items():
        yield f"{size:,}", f"`{match}`", f"{loading:.1f}", f"{speedup(times, match, 'plain'):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.user_dictionary", description=__doc__)
    parser.add_argument("--model", required=True, metavar="FILE")
    parser.add_argument("--domains", nargs="+", metavar="CORPUS", help="measure F1 on these, and not speed")
    parser.add_argument("--test", nargs="+", metavar="CORPUS", default=["pku-1998:test"], help="what to time")
    parser.add_argument("--entries", type=int, default=500_000)
    add_update_argument(parser)
    args = parser.parse_args()
    logging.getLogger("jieba").disabled = True
    with updating(args):
        if args.domains:
            model, names = load_model(args.model), (os.path.basename(each) for each in args.domains)
            rows = (
                (name.partition(".")[0], *row)
                for name, corpus in zip(names, args.domains, strict=True)
                for row in _accuracy(model, corpus)
            )
            print_table(["Corpus", "Segmenter", "No dictionary", "Unknown words", "And common words"], rows)
        else:
            header = ["Entries", "Match", "CPU seconds to load", "Speed, as a fraction of that without them"]
            print_table(header, _speed(args.model, args.test, args.entries))


if __name__ == "__main__":
    main()
