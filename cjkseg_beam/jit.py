"""How kernels are compiled and cached. Kernels are serial and release the GIL; Beam runs them in parallel."""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.types import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

# numba tests each signed index for a negative value. `array[at(i)]` skips the test in a hot loop.
at: Any = numba.uintp

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (cjkseg_beam[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


@functools.cache
def _source_digest(module: str) -> str:
    """Covers the module and all of ours that it imports: their kernels and constants are compiled in."""
    modules = [module]
    for found in modules:
        for package, names in _IMPORT.findall(_source(found)):
            imported = [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
            modules += [name for name in imported if name not in modules and _source(name)]
    sources = "".join(map(_source, modules)) + f"{bool(numba.config.BOUNDSCHECK)} {int(numba.config.OPT)}"
    return hashlib.sha256(sources.encode()).hexdigest()[:12]


@contextlib.contextmanager
def _locked(folder: str) -> Iterator[None]:
    os.makedirs(folder, exist_ok=True)
    with open(os.path.join(folder, "kernels.lock"), "w") as lock:
        with contextlib.suppress(ImportError):  # Windows has no flock.
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@functools.cache
def _announce_compiling() -> None:
    if os.isatty(2):  # Someone is waiting.
        logging.getLogger(__name__).info("Compiling for this machine; later runs start sooner")


class _SharedCache(FunctionCache):
    """Survives a full disk, and workers that start cold together and would pick the same file name."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba's own would first import all that it can compile, and SciPy. Cached code needs only its heap.
        rtsys.initialize(target_context)
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        _announce_compiling()
        with contextlib.suppress(OSError), _locked(self.cache_path):
            super().save_overload(sig, data)


def _compile(function: Function, **options: bool) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    # numba would compile a function again for each constant that another passes to it.
    find_template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: find_template(tuple(map(unliteral, args)), named)
    name = function.__qualname__
    # numba names cache files after the function, and notices edits to the function's own file only.
    function.__qualname__ = f"{name}.{_source_digest(function.__module__)}"
    with contextlib.suppress(RuntimeError):  # No writable folder at all: compile in each process.
        compiled._cache = _SharedCache(function)
    function.__qualname__ = name
    return compiled


def bind(function: Any, *args: Any) -> Callable[..., Any]:
    """A kernel's code for arguments of exactly these types. It skips numba's slow look at named tuples."""
    return function.compile(tuple(map(numba.typeof, args)))


def kernel(function: Function) -> Function:
    """Compiles a function on its first call. Bounds are checked only under NUMBA_BOUNDSCHECK=1."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compiles a small step of a hot loop into its callers. It must not allocate or return arrays.

    It keeps no reference counts, which would cost more than its work.
    """
    return _compile(function, forceinline=True, _nrt=False)
