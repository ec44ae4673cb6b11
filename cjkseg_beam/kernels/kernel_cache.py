"""Where compiled kernels are kept, and how to tell that one is out of date.

A file holds one kernel for one signature. Its name has a digest of all that the code depends on, then a
digest of the processor. No path enters either, so the files can travel with the package. A file made for
another processor still saves nine tenths of the work, since only the last step of compiling is repeated.
"""

import contextlib
import functools
import hashlib
import logging
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

_PACKAGE = Path(__file__).parents[1]
_PRECOMPILED = _PACKAGE / "precompiled"  # Filled when the package is built; see precompile.py.

_IMPORT = re.compile(r"^from (cjkseg_beam[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_NOT_COMPILED_IN = (__name__, "cjkseg_beam.kernels.numba_internals")


@functools.cache
def _source(module: str) -> str:
    if module.startswith("cjkseg_beam"):
        path = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    else:  # A method of the user's own.
        path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_text(encoding="utf-8") if path.is_file() and module not in _NOT_COMPILED_IN else ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _imports(module: str) -> list[str]:
    names = []
    for package, imported in _IMPORT.findall(_source(module)):
        names += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", imported))]
    return list(filter(_source, names))


@functools.cache
def _source_digest(module: str) -> str:
    """Digest a module and all of ours that it imports, as their kernels and constants are compiled in."""
    modules = [module, f"{module}.__init__"]
    for found in modules:
        modules += [name for name in dict.fromkeys(_imports(found)) if name not in modules]
    tools = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
    settings = (bool(numba.config.BOUNDSCHECK), int(numba.config.OPT))
    return _digest("".join(map(_source, modules)) + str((tools, settings)))


def _cache_folders() -> list[Path]:
    """The folders to save kernels in, best first."""
    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, "cjkseg_beam")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__" / "kernels", Path(home, "numba", "cjkseg_beam")]


@functools.cache
def _announce_compiling() -> None:
    if os.isatty(2):  # Someone is waiting.
        logging.getLogger(__name__).info("Compiling for this machine; later runs start sooner")


class KernelFiles:
    """The saved code of one function. Many processes may read and write it at once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = re.sub(r"\W", "", function.__name__)
        place = (function.__module__, function.__qualname__, function.__code__.co_firstlineno)
        self._identity = f"{_source_digest(function.__module__)} {place}"

    def _stem(self, signature: str) -> str:
        return f"{self._name}-{_digest(f'{self._identity} {signature}')}"

    def read(self, signature: str, processor: str) -> Iterator[tuple[bytes, bool]]:
        """Yield each saved version of the code, best first, and whether it was made for this processor."""
        stem, folders = self._stem(signature), [*_cache_folders(), _PRECOMPILED]
        own = f"{stem}-{_digest(processor)}.kernel"
        for pattern in (own, f"{stem}-*.kernel"):
            for folder in folders:
                with contextlib.suppress(OSError):
                    for path in [folder / own] if pattern == own else folder.glob(pattern):
                        yield path.read_bytes(), path.name == own
        _announce_compiling()

    def write(self, signature: str, processor: str, data: bytes) -> None:
        """Save the code in the first folder that can take it. If none can, each process compiles anew."""
        for folder in _cache_folders():
            path = folder / f"{self._stem(signature)}-{_digest(processor)}.kernel"
            partial = folder / f"{uuid.uuid4().hex}.partial"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(data)
                partial.replace(path)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    partial.unlink()
