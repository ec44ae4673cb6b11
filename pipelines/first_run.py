"""What `./run_local.sh` runs: `cjkseg` commands that get a model, segment Parquet and score the result."""

import argparse
import shlex
import sys
import timeit
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus

SHARDS = 4

NEXT_STEPS = """
The Parquet input and the segmented output are in {folder}

To go on with your own data:
  source .venv/bin/activate
  echo '今天天气很好' | cjkseg cut --model {model}
  cjkseg segment 'your/*.parquet' --column text --model {model} --output your-words
  cjkseg adapt {model} --raw 'your/*.parquet' --output adapted.cjkseg
  cjkseg train your-corpus.txt --model your.cjkseg      # a sentence a line, with spaces between words"""


def cjkseg(*arguments: object) -> None:
    """Shows a command, and runs it."""
    command = list(map(str, arguments))
    print(f"\n$ cjkseg {shlex.join(command)}", flush=True)
    if status := main(command):
        sys.exit(status)


def write_shards(corpus: str, folder: Path) -> None:
    """Writes the corpus's raw text as sharded Parquet, the usual input of a nightly job."""
    table = pa.Table.from_batches(read_corpus([corpus])).select(["line", "text"])
    size = -(-len(table) // SHARDS)
    folder.mkdir(parents=True, exist_ok=True)
    for shard in range(SHARDS):
        pq.write_table(table.slice(shard * size, size), folder / f"part-{shard}.parquet")
    print(f"\nWrote the text of {corpus} to {folder}: {len(table):,} rows in {SHARDS} files")


def show_sentences(folder: Path) -> None:
    """Prints a few segmented rows that each fit on a line."""
    rows = ds.dataset(folder).head(300, columns=["words"])["words"].to_pylist()
    print("\nSome of the output:")
    for words in sorted(rows, key=lambda words: abs(len("".join(words)) - 24))[:4]:
        print("  " + " / ".join(words))


def show_speed(model: str, folder: Path) -> None:
    """Times the decoder on its own, because a job this small is nearly all start-up."""
    segmenter, texts = Segmenter.load(model), ds.dataset(folder).to_table()["text"].combine_chunks()
    seconds = min(timeit.repeat(lambda: segmenter.segment(texts), number=1, repeat=5))
    rate = sum(map(len, texts.to_pylist())) / seconds / 1e6
    print(f"\nThat was nearly all start-up and compiling; decoding does {rate:.1f} M characters/s a core.")


def run(corpus: str, folder: Path) -> None:
    """Builds `zh` for pku-1998, or trains on any other corpus. Neither model sees the dev split."""
    model, text, words = str(folder / "model.cjkseg"), folder / "text", folder / "words"
    folder.mkdir(parents=True, exist_ok=True)
    if corpus == "pku-1998":
        cjkseg("build", model := "zh")
    else:
        cjkseg("train", f"{corpus}:train+test", "--model", model)
    write_shards(f"{corpus}:dev", text)
    cjkseg("segment", text, "--model", model, "--output", words, "--overwrite")
    show_speed(model, text)
    show_sentences(words)
    cjkseg("score", f"{corpus}:dev", "--predicted", words)
    if model == "zh":
        print("This corpus cuts personal names in two, and zh does not. Those count as errors here.")
    print(NEXT_STEPS.format(folder=folder.resolve(), model=shlex.quote(model)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./run_local.sh", description=__doc__)
    parser.add_argument("--sample", action="store_true", help="use the sample that ships with the project")
    parser.add_argument("--output", type=Path, default=Path("output"), metavar="DIR")
    args = parser.parse_args()
    name = "sample-zh" if args.sample else "pku-1998"
    run(name, args.output / name)
