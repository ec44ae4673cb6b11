"""What the manifest keeps of an input's rows, so that they can be recognized after the input has gone.

The digest is the sum of the rows' hashes. It does not depend on their order, and the digests of several files
add up to that of the file that they are compacted into. Only equal digests prove that rows are the same.

The sketches are MinHash signatures: the smallest hashes of the rows, and of their texts. Looking for those in
other files estimates the share of rows that recur there. That says which digests to compare, and when to stop
and ask. It never decides a deletion.
"""

import base64
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

SKETCH_SIZE = 32
_HASH = np.dtype("<u8")


def _smallest(*hashes: np.ndarray) -> bytes:
    return np.unique(np.concatenate([np.empty(0, _HASH), *hashes]))[:SKETCH_SIZE].astype(_HASH).tobytes()


def hashes_in(sketches: Iterable[bytes]) -> np.ndarray:
    """Unpack the hashes of some sketches, one after another."""
    return np.frombuffer(b"".join(sketches), _HASH)


class Fingerprint(NamedTuple):
    """A summary of the rows of a file that can be read."""

    rows: int = 0
    digest: int = 0
    row_sketch: bytes = b""
    text_sketch: bytes = b""

    @classmethod
    def of(cls, row_hashes: np.ndarray, text_hashes: np.ndarray) -> "Fingerprint":
        return cls(len(row_hashes), int(row_hashes.sum()), _smallest(row_hashes), _smallest(text_hashes))

    def proof(self) -> tuple[int, int]:
        """What is equal if, and only if, the rows are."""
        return self.rows, self.digest

    def to_json(self) -> dict[str, Any]:
        sketches = {name: base64.b64encode(getattr(self, name)).decode() for name in self._fields[2:]}
        return {"rows": self.rows, "digest": f"{self.digest:016x}", **sketches}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Fingerprint":
        sketches = (hashes_in([base64.b64decode(stored[name])]).tobytes() for name in cls._fields[2:])
        return cls(stored["rows"], int(stored["digest"], 16), *sketches)


def combined(fingerprints: Iterable[Fingerprint]) -> Fingerprint:
    """The fingerprint of all these rows together."""
    rows, digests, *sketches = zip(Fingerprint(), *fingerprints, strict=True)
    return Fingerprint(sum(rows), sum(digests) % 2**64, *(_smallest(hashes_in(each)) for each in sketches))
