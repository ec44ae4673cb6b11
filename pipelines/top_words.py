"""Segments inside your own pipeline: python pipelines/top_words.py 'news/*.parquet' zh.cjkseg top.jsonl

Lists the commonest words of a Parquet column. `SegmentText` also takes plain strings and dict rows.
"""

import argparse
import json

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.transforms import SegmentText


def count_words(table: pa.Table) -> list[tuple[str, int]]:
    """Counts within the batch, so that the shuffle carries each word once and not each occurrence."""
    counts = table["words"].combine_chunks().flatten().value_counts()
    return list(zip(counts.field("values").to_pylist(), counts.field("counts").to_pylist(), strict=True))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("input")
    parser.add_argument("model")
    parser.add_argument("output")
    parser.add_argument("--column", default="text")
    parser.add_argument("--runner", default="FnApiRunner")  # DirectRunner would download Prism.
    args, beam_args = parser.parse_known_args(argv)

    with beam.Pipeline(args.runner, PipelineOptions(beam_args)) as pipeline:
        (
            pipeline
            | beam.io.ReadFromParquetBatched(args.input, columns=[args.column])
            | beam.ParDo(SegmentText(args.model, args.column))
            | "Count" >> beam.FlatMap(count_words)
            | beam.CombinePerKey(sum)
            | beam.combiners.Top.Of(1000, key=lambda pair: pair[::-1])
            | beam.FlatMap()
            | "Format" >> beam.MapTuple(lambda word, count: json.dumps([word, count], ensure_ascii=False))
            | beam.io.WriteToText(args.output, shard_name_template="")
        )


if __name__ == "__main__":
    main()
