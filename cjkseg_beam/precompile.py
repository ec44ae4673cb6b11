"""Compiles the default method's kernels ahead of their first use: `python -m cjkseg_beam.precompile`.

setup.py runs this while it builds the package, which then carries the compiled code. Beam is not installed
at that point, so nothing here may import it.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.batch.row_hashes import hash_rows
from cjkseg_beam.batch.word_numbers import number_words
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.counts.tables import count_rows, hash_keys
from cjkseg_beam.forms.learning import Sample
from cjkseg_beam.kernels.kernel_cache import record_tools
from cjkseg_beam.models.forms import add_forms
from cjkseg_beam.models.model import Model, parse_model, plan_model
from cjkseg_beam.records import json_strings
from cjkseg_beam.records.lines import Block
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter.options import ColumnOptions
from cjkseg_beam.segmenter.routing import Router
from cjkseg_beam.text.rows import find_bad_rows
from cjkseg_beam.training.plan import LocalPlan


def precompile(every_option: bool) -> None:
    """Train on the sample and segment it, with offsets, user words and forms, or all options."""
    record_tools()
    batches = list(read_corpus(["sample-zh:train"]))
    trained = plan_model(LocalPlan(batches, pa.array(["图书馆", "T恤"])), "crf", {}).handle
    forms = Sample(pa.array(["行っ\t動詞\t\t\t行く\t\tイッ"]), np.array([0, -1]))
    trained = add_forms(trained, [forms], None)
    model = parse_model(trained.data, "the sample model")  # Arrays from a file may differ in their flags.
    texts = pa.concat_arrays([batch["text"] for batch in batches])
    segmenter = Segmenter(model, ["图书馆"])
    segmenter.cut("图书馆")
    segmenter.spans("图书馆")
    segmenter.cut_many(texts.to_pylist())
    number_words([segmenter.columns(texts, offsets=True)["words"].values])
    segmenter.columns(["行っ ｱ"], lemmas=True, readings=True)
    find_bad_rows(texts)
    router = Router(dict.fromkeys(("zh", "ja", "other"), segmenter))
    router.segment([*router.cut("图书馆"), "a"])
    json_strings.unescaped(b"{}")
    json_strings.outlines(Block("the sample", "utf-8", 1, b"{}\n"))
    hash_rows(batches[0])
    hash_keys(count_rows(word=texts))
    if every_option:
        _use_every_option(model, texts)


def _use_every_option(model: Model, texts: pa.Array) -> None:
    options: dict[str, Any] = {"granularity": "search", "word_form": "reading", "keep_tags": ["*", "動詞"]}
    with tempfile.TemporaryDirectory() as folder:
        entries = Path(folder, "entries.csv")
        entries.write_text("行っ,,,9,動詞,*,*,*,*,*,行く,イッ,イッ\n", "utf-8")
        segmenter = Segmenter(model, [("图书馆", 9)], entries, stop_words=["的"], normalize=True, **options)
    segmenter.columns(texts, **{option.name: True for option in ColumnOptions.declared()})
    segmenter.cut("图书馆")
    variants = np.array([[ord("間")], [ord("间")]], np.int32)
    segmenter = Segmenter(dataclasses.replace(model, forms=None, variants=variants), word_form="lemma")
    segmenter.segment(segmenter.cut("房間"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m cjkseg_beam.precompile", description=__doc__)
    parser.add_argument("--basic", action="store_true", help="leave out tags, search, filters and so on")
    precompile(every_option=not parser.parse_args().basic)
