"""The peers of `benchmarks.keywords`, each on two cores. This imports nothing else of the project's."""

import multiprocessing
import sys
from pathlib import Path

CORES = 2


def duckdb(source: Path, output: str) -> None:
    """The same table as `cjkseg count` writes. Of four queries tried, this one is the fastest."""
    import duckdb

    duckdb.sql(f"SET threads = {CORES}")
    duckdb.sql(
        f"""COPY (
            SELECT word, sum(in_row)::BIGINT AS count, count(*) AS documents
            FROM (
                SELECT id, word, count(*) AS in_row
                FROM (SELECT id, unnest(words) AS word FROM '{source}/*.parquet') GROUP BY ALL
            )
            GROUP BY word ORDER BY count DESC, word
        ) TO '{output}' (COMPRESSION zstd)"""
    )


def _extract_tags(path: Path) -> list[list[tuple[str, float]]]:
    import jieba.analyse
    import pyarrow.parquet as pq

    texts = pq.read_table(path, use_threads=False)["text"].to_pylist()
    return [jieba.analyse.extract_tags(text, 10, withWeight=True) for text in texts]


def jieba(source: Path, _: str) -> None:
    """It cuts the raw text itself, has its IDF ready, and writes nothing."""
    import jieba.analyse

    jieba.initialize()
    with multiprocessing.get_context("fork").Pool(CORES) as pool:
        pool.map(_extract_tags, sorted(source.glob("*.parquet")), chunksize=1)


if __name__ == "__main__":
    {"duckdb": duckdb, "jieba": jieba}[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])
