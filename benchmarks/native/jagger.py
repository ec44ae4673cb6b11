"""Jagger, trained on a KNP corpus and MeCab's JUMAN dictionary, and run without tags. It needs g++.

Its trainer and command line are compiled from the source archive of the `jagger` package.
"""

import ctypes
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.native import SOURCES, cached
from benchmarks.peer_segmenters import Peer, full_width
from cjkseg_beam.corpus.formats import KNP_WORD
from cjkseg_beam.records.lines import read_blocks

_VERSION = "0.1.20"
_SHA256 = "0519a64543dc004e52af8c93b02f8f30b965edab0a8b7ca33d2c2745878b4b2b"


def _build(folder: Path) -> None:
    (folder / "pinned.txt").write_text(f"jagger=={_VERSION} --hash=sha256:{_SHA256}\n")
    download = [
        sys.executable,
        "-m",
        "pip",
        "download",
        "-q",
        "--no-deps",
        "--no-binary=jagger",
        "-r",
        "pinned.txt",
    ]
    subprocess.run(download, cwd=folder, check=True)
    with tarfile.open(folder / f"jagger-{_VERSION}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    root = folder / f"jagger-{_VERSION}"
    compiler = [
        "g++",
        "-O3",
        "-march=native",
        "-w",
        "-DJAGGER_USE_MMAP_IO",
        f"-I{root}/jagger",
        f"-I{root}/cpp_cli",
    ]
    subprocess.run([*compiler, f"{root}/train/train_jagger.cc", "-o", f"{folder}/train"], check=True)
    library = ["-shared", "-fPIC", "-fno-semantic-interposition", "-o", f"{folder}/libjagger.so"]
    subprocess.run([*compiler, str(SOURCES / "jagger.cc"), *library], check=True)


def _lines(path: str | Path) -> Iterator[str]:
    """The lines of a UTF-8 file, without those that do not decode."""
    for block in read_blocks(str(path), "utf-8"):
        yield from (
            line for number, line in enumerate(block.lines(), block.first_line) if number not in block.damaged
        )


def _training_lines(knp_files: Sequence[str]) -> Iterator[str]:
    """KNP's words in MeCab's output format, which the trainer reads."""
    for path in knp_files:
        for line in _lines(path):
            if line == "EOS":
                yield line
            elif KNP_WORD.match(line) and not line.startswith((" ", "\\")):
                surface, reading, lemma, tag, _, subtag, _, conjugation, _, form, *_ = line.split(" ")
                features = tag, subtag, conjugation, form, full_width(lemma), full_width(reading), "*"
                yield f"{full_width(surface)}\t{','.join(features)}"


def train(knp_files: Sequence[str], dictionary_folder: str) -> Peer:
    """Jagger with the patterns that its trainer finds in a corpus and a dictionary."""
    build = cached("jagger", (_SHA256, (SOURCES / "jagger.cc").read_text()), _build)
    corpus = "".join(f"{line}\n" for line in _training_lines(knp_files))
    dictionary = "".join(
        f"{line}\n" for path in sorted(Path(dictionary_folder).glob("*.csv")) for line in _lines(path)
    )

    def make(folder: Path) -> None:
        (folder / "corpus").write_text(corpus, encoding="utf-8")
        (folder / "dictionary").write_text(dictionary, encoding="utf-8")
        with (folder / "patterns").open("wb") as patterns:
            subprocess.run([build / "train", "dictionary", "corpus"], cwd=folder, stdout=patterns, check=True)

    library = ctypes.CDLL(str(build / "libjagger.so"))
    library.load.restype = ctypes.c_void_p
    tagger = ctypes.c_void_p(
        library.load(bytes(cached("jagger-model", (corpus, dictionary), make) / "patterns"))
    )

    def prepare(texts: Sequence[str]) -> tuple[int, int]:
        """Two files in memory, for its input and its output."""
        files = os.memfd_create("input"), os.memfd_create("output")
        os.write(files[0], "".join(f"{full_width(text)}\n" for text in texts).encode())
        return files

    def run(files: tuple[int, int]) -> int:
        library.segment(tagger, *files)
        return files[1]

    def words(output: int) -> list[str]:
        return os.pread(output, os.fstat(output).st_size, 0).decode().split()

    return Peer("Jagger", "spaced lines", prepare, run, words)
