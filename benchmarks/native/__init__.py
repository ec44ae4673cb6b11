"""Builds and loads the peers that are compiled programs: the Vaporetto crate, and Jagger.

Builds and trained models are kept in the cache folder, under a digest of what they were made from.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path

from cjkseg_beam.storage.downloads import cache_folder

SOURCES = Path(__file__).parent


def cached(name: str, inputs: object, make: Callable[[Path], object]) -> Path:
    """A folder that `make` has filled, which is made again only if `inputs` differ."""
    folder = cache_folder() / "peers" / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:12]}"
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        make(folder)
        (folder / "complete").touch()
    return folder
