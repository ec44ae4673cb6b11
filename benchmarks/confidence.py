"""Measures how well confidence is calibrated: of the words near each probability, the share that is right."""

import argparse

import numpy as np

from benchmarks.accuracy import load, print_table
from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.scoring.alignment import align

TINY_RUNS = ["{model} sample-zh:test"]

BANDS = [(0.4, 0.6), (0.6, 0.8), (0.85, 0.95), (0.95, 0.99), (0.99, 1.0)]


def shares_right(model: str, gold: str) -> list[float]:
    """For each of BANDS, the share of its words that the gold has."""
    segmenter, confidence, right = Segmenter.load(model), [], []
    for batch in load([gold]):
        columns = segmenter.columns(batch["text"], confidence=True)
        aligned = align(batch, columns["words"])
        confidence.append(columns["confidence"].flatten().to_numpy())
        right.append(aligned.predicted.found_in(aligned.gold))
    probabilities, is_right = np.concatenate(confidence), np.concatenate(right)
    return [float(is_right[(probabilities > low) & (probabilities <= high)].mean()) for low, high in BANDS]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.confidence", description=__doc__)
    parser.add_argument("pairs", nargs="+", metavar="MODEL GOLD")
    names = parser.parse_args().pairs
    rows = (
        (f"{model} on {gold}", *shares_right(model, gold))
        for model, gold in zip(names[::2], names[1::2], strict=True)
    )
    print_table(["Per cent right, at a confidence of", *(f"{low} to {high}" for low, high in BANDS)], rows)


if __name__ == "__main__":
    main()
