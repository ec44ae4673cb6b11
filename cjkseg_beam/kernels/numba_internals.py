"""Every use of a private name of numba is in this module.

Each use only saves time. If a release of numba drops a name, the loss is logged once and kernels still
run. Elsewhere we use only numba's documented interface, which includes `extending`, `cgutils` and `event`.
"""

import functools
import pickle
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm

from cjkseg_beam.guards import skipped_if_changed
from cjkseg_beam.kernels.kernel_cache import KernelFiles
from cjkseg_beam.kernels.portable_ir import is_portable

_NO_CACHE = "kernels are compiled again in each process"
_optional = functools.partial(skipped_if_changed, f"numba {numba.__version__}")


def _replace(owner: object, name: str, value: object) -> None:
    getattr(owner, name)  # To set a name that numba no longer reads would do nothing, silently.
    setattr(owner, name, value)


def _key(signature: Any, codegen: Any) -> tuple[str, str]:
    """Describe the argument types with the platform, and the processor."""
    platform, *processor = codegen.magic_tuple()
    classes = [getattr(each, "instance_class", None) for each in signature]  # Named tuples may share a name.
    return f"{platform} {list(map(str, signature))} {classes}", str(processor)


def _for_this_processor(state: tuple[Any, ...], codegen: Any) -> tuple[Any, ...] | None:
    """Generate a saved kernel's machine code again from its optimized LLVM IR. None if that is not safe."""
    (name, form, (_, bitcode)), *rest = state
    module = llvm.parse_bitcode(bitcode)
    if not is_portable(str(module)):
        return None
    return (name, form, (codegen._tm.emit_object(module), bitcode)), *rest


class _Cache:
    """Stands in for a dispatcher's cache, and keeps its compiled code in `KernelFiles`.

    numba's own cache misses edits to other files, is tied to the path of the source and to one model of
    processor, and imports all that numba can compile, and SciPy, before it loads anything.
    """

    cache_path = None

    def __init__(self, files: KernelFiles) -> None:
        self._files = files

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _optional(_NO_CACHE):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            for data, fits_processor in self._files.read(*_key(signature, context.codegen())):
                try:
                    state = pickle.loads(data)
                except Exception:  # The file is damaged, which can show as any error.
                    continue
                if not fits_processor:
                    if not (state := _for_this_processor(state, context.codegen())):
                        continue
                    self._write(signature, context.codegen(), state)
                return CompileResult._rebuild(context, *state)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with _optional(_NO_CACHE):
            if not result.library.has_dynamic_globals:  # Those are addresses in this process.
                self._write(signature, result.codegen, result._reduce())

    def _write(self, signature: Any, codegen: Any, state: tuple[Any, ...]) -> None:
        from numba.core.serialize import dumps

        self._files.write(*_key(signature, codegen), dumps(state))


def cache_in(dispatcher: Any, files: KernelFiles) -> None:
    """Make a jitted function load and save its compiled code in `files`."""
    with _optional(_NO_CACHE):
        _replace(dispatcher, "_cache", _Cache(files))


def ignore_constants(dispatcher: Any) -> None:
    """Stop numba from compiling a function again for each constant that another kernel passes to it."""
    with _optional("kernels take longer to compile"):
        from numba.core.types import unliteral

        find = dispatcher.get_call_template
        _replace(
            dispatcher, "get_call_template", lambda args, named: find(tuple(map(unliteral, args)), named)
        )


def entry_point(dispatcher: Any, *args: Any) -> Callable[..., Any]:
    """A jitted function's code for arguments of exactly these types, which it does not check again.

    That skips the dispatcher, which takes microseconds to find the type of a named tuple.
    """
    types = tuple(map(numba.typeof, args))
    with _optional("cutting one short text takes longer"):
        return dispatcher.compile(types)
    return dispatcher


def native_code(dispatcher: Any, types: tuple[Any, ...]) -> tuple[int, Any] | None:
    """Compile a jitted function for these types. Gives the address of its code, and its result type."""
    with _optional("cutting one short text with options takes longer"):
        dispatcher.compile(types)
        result = dispatcher.overloads[types]
        address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        return (address, result.signature.return_type) if address else None
    return None


@functools.cache
def _can_mark_functions() -> bool:
    """Older releases of llvmlite put a function's attribute on its result, which LLVM refuses."""
    module = llvm.parse_assembly("declare i32 @probe()")
    module.get_function("probe").add_function_attribute("alwaysinline")
    try:
        module.verify()
    except RuntimeError:
        return False
    return True


def inline_callees(context: Any) -> None:
    """While a kernel's code is generated, ask for every kernel that it calls to be compiled into its body."""
    with _optional("cutting one short text takes longer"):
        library = context.active_code_library
        module, optimize = library._final_module, library._optimize_final_module

        def inline_and_optimize() -> None:
            for function in module.functions:
                if function.linkage == llvm.Linkage.linkonce_odr and "cjkseg_beam" in function.name:
                    function.add_function_attribute("alwaysinline")
            optimize()

        if _can_mark_functions():
            library._optimize_final_module = inline_and_optimize
