"""Where compiled kernels are kept, and how to tell that one is out of date.

A file holds one kernel for one signature. Its name has a digest of all that the code depends on, then a
digest of the processor. No path enters either, so the files can travel with the package. A file made for
another processor saves nine tenths of the work if its LLVM IR is portable: only the last step is repeated.
"""

import contextlib
import functools
import hashlib
import json
import logging
import os
import platform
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
_TOOLS_FILE = "built_with.json"

_IMPORT = re.compile(
    r"^(?:from (cjkseg_beam[\w.]*) import (\([^)]*\)|.*)|import (cjkseg_beam[\w.]*))", re.MULTILINE
)
_IMPORTED_NAME = re.compile(r"#.*|\bas \w+|(\w+)")
_NOT_COMPILED_IN = (__name__, "cjkseg_beam.kernels.numba_internals")


@functools.cache
def _path(module: str) -> Path | None:
    """Find the source of a module, which for a package is its `__init__.py`."""
    if module.partition(".")[0] == "cjkseg_beam":
        stem = _PACKAGE.parent.joinpath(*module.split("."))
        paths = [stem / "__init__.py", stem.with_suffix(".py")]
        # A file system that ignores case would take the class `Segmenter` for the package `segmenter`.
        paths = paths if module.islower() else []
    else:  # A method of the user's own.
        paths = [Path(getattr(sys.modules.get(module), "__file__", None) or "")]
    return next(filter(Path.is_file, paths), None)


@functools.cache
def _source(module: str) -> str:
    path = _path(module)
    return path.read_text(encoding="utf-8") if path and module not in _NOT_COMPILED_IN else ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _imports(module: str) -> list[str]:
    """List the modules of ours from which a module takes names.

    `from package import module` takes none from the package's `__init__.py`, which may import far more.
    """
    found = []
    for owner, names, whole in _IMPORT.findall(_source(module)):
        found.append(whole)
        for name in filter(None, _IMPORTED_NAME.findall(names.replace("*", "__all__"))):
            found.append(f"{owner}.{name}" if _path(f"{owner}.{name}") else owner)
    return list(filter(_source, dict.fromkeys(found)))


def compiled_in(module: str) -> list[str]:
    """List a module and all of ours that it imports, whose kernels and constants its code may hold."""
    modules = [module]
    for found in modules:
        modules += [name for name in _imports(found) if name not in modules]
    return modules


@functools.cache
def _source_digest(module: str) -> str:
    tools = (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag)
    settings = (bool(numba.config.BOUNDSCHECK), int(numba.config.OPT))
    return _digest("".join(map(_source, compiled_in(module))) + str((tools, settings)))


def _cache_folders() -> list[Path]:
    """The folders to save kernels in, best first."""
    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, "cjkseg_beam")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__" / "kernels", Path(home, "numba", "cjkseg_beam")]


def _save(name: str, data: bytes) -> None:
    """Write a file to the first cache folder that can take it, if any can."""
    for folder in _cache_folders():
        partial = folder / f"{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(data)
            partial.replace(folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()


def _tools() -> dict[str, str]:
    """What must be the same where a kernel is compiled and where it is loaded."""
    return {
        "numba": numba.__version__,
        "llvmlite": llvmlite.__version__,
        "Python": "{}.{}".format(*sys.version_info),
        "platform": f"{sys.platform}-{platform.machine()}",
    }


def record_tools() -> None:
    """Note, beside the kernels that this process saves, what compiled them."""
    _save(_TOOLS_FILE, json.dumps(_tools()).encode())


def precompiled_with() -> dict[str, str]:
    """The versions that compiled the package's own kernels, by name. Empty if it has none."""
    try:
        return json.loads((_PRECOMPILED / _TOOLS_FILE).read_bytes())
    except (OSError, ValueError):
        return {}


@functools.cache
def _announce_compiling() -> None:
    logger, built, here = logging.getLogger(__name__), precompiled_with(), _tools()
    if differing := [name for name in built if built[name] != here.get(name)]:
        cure = "run 'python -m cjkseg_beam.precompile' once on each machine, or in its image"
        if {"numba", "llvmlite"}.issuperset(differing):
            cure = f"pip install numba=={built['numba']} llvmlite=={built['llvmlite']}, or {cure}"
        logger.warning(
            "cjkseg-beam was built for %s but runs with %s, so each new machine spends about a minute "
            "compiling; %s",
            *(" and ".join(f"{name} {tools.get(name)}" for name in differing) for tools in (built, here)),
            cure,
        )
    elif os.isatty(2):  # Someone is waiting.
        logger.info("Compiling for this machine; later runs start sooner")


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
        """Save the code. With no folder to write to, each process compiles anew."""
        _save(f"{self._stem(signature)}-{_digest(processor)}.kernel", data)
