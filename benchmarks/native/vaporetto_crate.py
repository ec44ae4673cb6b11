"""The Vaporetto crate, built for this processor and called once for a whole batch. It needs cargo."""

import ctypes
import gzip
import itertools
import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.native import SOURCES, cached
from benchmarks.peer_segmenters import Peer, full_width

# liblinear's numbers. The L1-regularized model is sparse and so the faster; the L2 one is dense.
SOLVERS = {"L1": 5, "L2": 1}


def _library(*features: str) -> ctypes.CDLL:
    def build(folder: Path) -> None:
        shutil.copytree(SOURCES / "vaporetto", folder, dirs_exist_ok=True)
        # RUSTC_BOOTSTRAP lets a stable compiler build the crate's SIMD, which needs an unstable feature.
        environment = os.environ | {"RUSTFLAGS": "-C target-cpu=native", "RUSTC_BOOTSTRAP": "1"}
        command = ["cargo", "build", "--quiet", "--release", f"--features={','.join(features)}"]
        subprocess.run(command, cwd=folder, env=environment, check=True)

    sources = [(SOURCES / "vaporetto" / name).read_text() for name in ("Cargo.toml", "src/lib.rs")]
    folder = cached("vaporetto", (features, sources), build)
    return ctypes.CDLL(str(folder / "target/release/libvaporetto_batch.so"))


def from_kytea(path: str) -> Path:
    """A KyTea model as a file that is not compressed."""
    data = Path(path).read_bytes()
    data = gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
    return cached("kytea", data, lambda folder: (folder / "model").write_bytes(data)) / "model"


def train(sentences: Sequence[Sequence[str]], lexicon: Sequence[str], solver: str) -> Path:
    """A model from the crate's own trainer, with one of SOLVERS."""
    corpus = "".join(" ".join(map(full_width, words)) + "\n" for words in sentences)
    words = "\n".join(sorted(set(map(full_width, lexicon))))

    def make(folder: Path) -> None:
        (folder / "corpus").write_text(corpus, encoding="utf-8")
        (folder / "lexicon").write_text(words, encoding="utf-8")
        inputs = bytes(folder / "corpus"), bytes(folder / "lexicon")
        _library("train").train_model(*inputs, SOLVERS[solver], bytes(folder / "model"))

    return cached("vaporetto-model", (corpus, words, solver), make) / "model"


def builds(name: str, model: Path) -> list[Peer]:
    """The model under each way to build the crate. Which is the fastest depends on the model."""
    choices = (("charwise", "simd"), ("charwise",), ("simd",))
    return [_peer(name, _library(*features), model) for features in choices]


def _peer(name: str, library: ctypes.CDLL, model: Path) -> Peer:
    library.load.restype, library.segment.restype = ctypes.c_void_p, ctypes.c_size_t
    library.segment.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_size_t, ctypes.c_void_p]
    predictor = library.load(bytes(model))

    def prepare(texts: Sequence[str]) -> tuple[pa.Array, np.ndarray]:
        return pa.array(list(map(full_width, texts))), np.ones(sum(map(len, texts)), np.int32)

    def run(prepared: tuple[pa.Array, np.ndarray]) -> tuple[pa.Buffer, np.ndarray]:
        strings, ends = prepared
        _, offsets, data = strings.buffers()
        return data, ends[
            : library.segment(predictor, data.address, offsets.address, len(strings), ends.ctypes.data)
        ]

    def words(result: tuple[pa.Buffer, np.ndarray]) -> list[str]:
        data = result[0].to_pybytes()
        return [data[start:end].decode() for start, end in itertools.pairwise([0, *result[1].tolist()])]

    return Peer(name, "word offsets", prepare, run, words)
