"""The training corpus's characters, numbered by descending frequency, and their position-tag counts."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.counts.tables import count_rows
from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import NO_TAG, TAGS, position_tags
from cjkseg_beam.methods.common.tagging.viterbi import HISTORY
from cjkseg_beam.methods.tbl.settings import FOLDS
from cjkseg_beam.text.arrays import PADDING, Text
from cjkseg_beam.text.characters import CODE_POINTS, PAD
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.training.shards import Shard

ID_BITS = 15  # Id 0 is PAD. The id after the alphabet's last stands for every other character.
NO_FOLD = -1
_RUN = 16  # This many consecutive sentences go to one fold, because neighbours share their rare words.


class Tagged(NamedTuple):
    """A shard with its gold position tags and its cross-validation folds."""

    text: Text
    tags: np.ndarray  # uint8, one per element of `text.codes`
    folds: np.ndarray  # int8, likewise; the pads after a sentence are in its fold
    shards: int  # The number of shards in the corpus.


def tag_shard(shard: Shard) -> Tagged:
    """Tag a shard, and assign runs of sentences to the folds in turn, so that each fold is representative."""
    gold, size = read_gold(shard.sentences), len(shard.sentences)
    runs = np.arange(size) // np.clip(size // FOLDS, 1, _RUN)
    folds = np.repeat((runs % FOLDS).astype(np.int8), np.diff(gold.rows))
    folds = np.pad(folds, (PADDING, 0), constant_values=NO_FOLD)
    return Tagged(gold.text, position_tags(gold), folds, shard.shards)


def count_tags(shard: Tagged) -> pa.Table:
    """Count tags, in columns `code`, `fold`, `previous` (the tag before), `tag` and `count`."""
    real = np.flatnonzero(shard.tags != NO_TAG)
    codes, tags = shard.text.codes, shard.tags
    return count_rows(code=codes[real], fold=shard.folds[real], previous=tags[real - 1], tag=tags[real])


def character_ids(alphabet: np.ndarray) -> np.ndarray:
    """Return a table from every code point to its int32 id in the alphabet."""
    ids = np.full(CODE_POINTS, len(alphabet), np.int32)
    ids[alphabet] = np.arange(len(alphabet))
    return ids


def tally_tags(table: pa.Table, held_out: int) -> Arrays:
    """Sum the counts of `count_tags` over all folds but `held_out`.

    Returns:
        `alphabet`, the code of each id, which is the same whichever fold is held out; `tag_counts`, by id
        and tag; and `transitions`, by previous tag and tag.
    """
    codes, folds, previous, tags, counts = (column.to_numpy() for column in table.columns)
    totals = np.bincount(codes, counts)
    frequent = np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), (1 << ID_BITS) - 2)]
    alphabet = np.concatenate(([PAD], frequent)).astype(np.int32)
    tag_counts = np.zeros((len(alphabet) + 1, TAGS), np.int64)
    transitions = np.zeros((HISTORY, TAGS), np.int64)
    np.add.at(tag_counts, (character_ids(alphabet)[codes], tags), counts * (folds != held_out))
    np.add.at(transitions, (previous, tags), counts * (folds != held_out))
    return {"alphabet": alphabet, "tag_counts": tag_counts, "transitions": transitions}


def row_probabilities(counts: np.ndarray) -> np.ndarray:
    """Normalize each row of counts to float32 probabilities. A row of zeros becomes uniform."""
    counts = counts + ~counts.any(axis=1, keepdims=True)
    return (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)


def printable(string: str) -> str:
    """Write each code point that a terminal would hide or interpret as U+XXXX."""
    return "".join(
        character if character.isprintable() else f"U+{ord(character):04X}" for character in string
    )
