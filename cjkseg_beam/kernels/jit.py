"""The decorators that compile kernels. Kernels are serial and release the GIL; Beam runs them in parallel."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba

from cjkseg_beam.kernels import numba_internals
from cjkseg_beam.kernels.kernel_cache import KernelFiles

Function = TypeVar("Function", bound=Callable[..., Any])

# numba tests each signed index for a negative value. `array[at(i)]` skips the test in a hot loop.
at: Any = numba.uintp

bind = numba_internals.entry_point


def _compile(function: Function, nogil: bool = True, **options: bool) -> Function:
    compiled = numba.njit(nogil=nogil, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    numba_internals.ignore_constants(compiled)
    # A change could not be noticed in a closure's values, or in a function typed at a prompt.
    if not function.__closure__ and os.path.isfile(function.__code__.co_filename):
        numba_internals.cache_in(compiled, KernelFiles(function))
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function on its first call. Bounds are checked only under NUMBA_BOUNDSCHECK=1."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a small step of a hot loop into its callers. It must not allocate or return arrays.

    It keeps no reference counts, which would cost more than its work.
    """
    return _compile(function, forceinline=True, _nrt=False)


def python_kernel(function: Function) -> Function:
    """Compile a kernel that keeps the GIL, because it makes Python objects."""
    return _compile(function, nogil=False)
