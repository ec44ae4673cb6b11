"""The baselines that `benchmarks.job` compares `cjkseg segment` with.

Each runs in a new process and imports only what it needs:
python -m benchmarks.job_baselines NAME CORES INPUT OUTPUT MODEL
"""

import functools
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def _add_words(row: dict[str, Any]) -> dict[str, Any]:
    import rjieba

    return row | {"words": rjieba.cut(row["text"])}


def beam_rjieba(cores: int, inputs: Path, output: Path, model: str) -> None:
    """The Beam pipeline that a user of rjieba would write. It holds the GIL, so its workers are processes."""
    import apache_beam as beam

    from cjkseg_beam.jobs.runner import pipeline_options, run_pipeline

    schema = pa.schema({"id": pa.int64(), "text": pa.string(), "words": pa.list_(pa.string())})
    run_pipeline(
        lambda pipeline: (
            pipeline
            | beam.io.ReadFromParquet(f"{inputs}/*.parquet")
            | beam.Map(_add_words)
            | beam.io.WriteToParquet(f"{output}/part", schema, codec="zstd", file_name_suffix=".parquet")
        ),
        pipeline_options(["--direct_running_mode=multi_processing", f"--direct_num_workers={cores}"]),
    )


def pool(cores: int, inputs: Path, output: Path, model: str) -> None:
    """The job's own steps, checks and manifest included, without Beam."""
    from cjkseg_beam.batch import publishing
    from cjkseg_beam.batch.job import Job
    from cjkseg_beam.batch.planning import make_plan
    from cjkseg_beam.batch.worker import write_part
    from cjkseg_beam.segmenter.spec import resolve_all

    plan = make_plan(Job([str(inputs)], str(output), resolve_all(model)))
    publishing.submit(plan)
    with ProcessPoolExecutor(cores) as workers:
        written = workers.map(functools.partial(write_part, run=plan.run), publishing.begin(plan.run))
        publishing.finish(plan.run, list(written))


@functools.cache
def _segmenter(model: str) -> Any:
    from cjkseg_beam import Segmenter

    return Segmenter.load(model)


def _segment_plainly(path: Path, output: Path, model: str) -> None:
    file = pq.ParquetFile(path)
    schema = file.schema_arrow.append(pa.field("words", pa.list_(pa.string())))
    options = {"compression": "zstd", "use_dictionary": ["words.list.element"], "write_statistics": False}
    with pq.ParquetWriter(output / path.name, schema, **options) as writer:
        for batch in file.iter_batches(10_000, use_threads=False):
            writer.write_batch(batch.append_column("words", _segmenter(model).segment(batch["text"])))


def plain_pool(cores: int, inputs: Path, output: Path, model: str) -> None:
    """`Segmenter.segment` between Arrow's reader and writer, with no checks, counts or manifest."""
    output.mkdir()
    with ProcessPoolExecutor(cores) as workers:
        list(workers.map(functools.partial(_segment_plainly, output=output, model=model), inputs.iterdir()))


def _copy_with_words(stored: dict[str, Any], output: Path, words: Path) -> None:
    from cjkseg_beam.records import parquet
    from cjkseg_beam.records.source import Source
    from cjkseg_beam.records.writers import Groups, Segmented, write_parquet

    def groups() -> Groups:
        read = parquet.read(Source(**stored["input"]), stored["start"], stored["stop"])
        for ready in pa.ipc.open_stream(pa.memory_map(str(words / stored["path"]))):
            group, lists = [], ready["words"]
            while len(lists):  # The job's row groups end where its batches do.
                batch = next(read).batch
                group.append(Segmented(batch, {"words": lists[: len(batch)]}))
                lists = lists[len(batch) :]
            yield group

    with open(output / stored["path"], "wb") as stream:
        write_parquet(stream, groups(), "text")


def floor(cores: int, inputs: Path, output: Path, model: str) -> None:
    """The job's reader and writer alone. `inputs` has a job's manifest, and its words ready to be written."""
    output.mkdir()
    parts = json.loads((inputs / "_manifest.json").read_text())["files"]
    with ProcessPoolExecutor(cores) as workers:
        list(workers.map(functools.partial(_copy_with_words, output=output, words=inputs), parts))


if __name__ == "__main__":
    name, cores, inputs, output, model = sys.argv[1:]
    baselines = {baseline.__name__: baseline for baseline in (beam_rjieba, pool, plain_pool, floor)}
    baselines[name](int(cores), Path(inputs), Path(output), model)
