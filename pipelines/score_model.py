"""Scores a model on a gold corpus: python pipelines/score_model.py sample-zh:test zh.cjkseg scores.json"""

import argparse
import json

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.transforms import ReadCorpus, ScoreSegmentation


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("gold")
    parser.add_argument("model")
    parser.add_argument("output")
    parser.add_argument("--runner", default="FnApiRunner")  # DirectRunner would download Prism.
    args, beam_args = parser.parse_known_args(argv)

    with beam.Pipeline(args.runner, PipelineOptions(beam_args)) as pipeline:
        (
            pipeline
            | ReadCorpus(args.gold)
            | ScoreSegmentation(args.model)
            | "Format" >> beam.Map(lambda scores: json.dumps(scores.as_dict()))
            | beam.io.WriteToText(args.output, shard_name_template="")
        )


if __name__ == "__main__":
    main()
