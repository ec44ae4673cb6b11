"""Segments whole files: python pipelines/segment_files.py 'news/*.parquet' zh.cjkseg words"""

import argparse

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.transforms import SegmentFiles


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("input")
    parser.add_argument("model")
    parser.add_argument("output")
    parser.add_argument("--runner", default="FnApiRunner")  # DirectRunner would download Prism.
    args, beam_args = parser.parse_known_args(argv)

    with beam.Pipeline(args.runner, PipelineOptions(beam_args)) as pipeline:
        # The summary comes once the manifest is written, so later steps can wait on it.
        pipeline | SegmentFiles(args.input, args.model, args.output, offsets=True) | "Show" >> beam.Map(print)


if __name__ == "__main__":
    main()
