"""Counts a corpus, and combines the counts into a juncture model.

python pipelines/count_and_combine.py sample-zh:train zh.cjkseg
"""

import argparse
import os

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.transforms import (
    CountJunctures,
    CountPatterns,
    CountWordBigrams,
    CountWords,
    ModelFromCounts,
    ReadCorpus,
)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("corpus")
    parser.add_argument("model", help="a path that the workers can write to")
    parser.add_argument("--lexicon", help="a file of known words")
    parser.add_argument("--runner", default="FnApiRunner")  # DirectRunner would download Prism.
    args, beam_args = parser.parse_known_args(argv)
    path = args.model if "://" in args.model else os.path.abspath(args.model)

    with beam.Pipeline(args.runner, PipelineOptions(beam_args)) as pipeline:
        corpus = pipeline | ReadCorpus(args.corpus)
        counts = {
            "vocabulary": corpus | CountWords(),
            "word_bigrams": corpus | CountWordBigrams(normalized=True),
            "junctures": corpus | CountJunctures(args.lexicon, normalized=True),
            "patterns": corpus | CountPatterns(args.lexicon, normalized=True),
        }
        (
            counts
            | ModelFromCounts("juncture", args.lexicon)
            | "Save" >> beam.Map(lambda model: model.save(path))
        )


if __name__ == "__main__":
    main()
