"""Trains a model on a segmented corpus: python pipelines/train_model.py sample-zh:train zh.cjkseg"""

import argparse
import os

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.transforms import ReadCorpus, TrainModel


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("corpus")
    parser.add_argument("model", help="a path that the workers can write to")
    parser.add_argument("--method", default="crf")
    parser.add_argument("--runner", default="FnApiRunner")  # DirectRunner would download Prism.
    args, beam_args = parser.parse_known_args(argv)
    path = args.model if "://" in args.model else os.path.abspath(args.model)

    with beam.Pipeline(args.runner, PipelineOptions(beam_args)) as pipeline:
        (
            pipeline
            | ReadCorpus(args.corpus)
            | TrainModel(args.method)
            | "Save" >> beam.Map(lambda model: model.save(path))
        )


if __name__ == "__main__":
    main()
