"""Converts a named tuple of arrays to numba's native form once, so that each call passes only a pointer.

numba converts every array of every argument on each call, at about 0.15 µs an array. A segmenter has some
twenty, so that would be half the time of cutting a short text. `Pinned` converts them once.

numba also compiles a copy of each kernel into those that call it. A kernel that is called through a `Link`
is not copied, so kernels can be put together at run time without compiling each combination of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.kernels.numba_internals import inline_callees, native_code


class _PinnedType(types.Type):
    """The numba type of a `Pinned`: a pointer to a value of the type `content`."""

    def __init__(self, content: types.Type) -> None:
        self.content = content
        super().__init__(f"Pinned({content})")

    @property
    def key(self) -> types.Type:
        return self.content


register_model(_PinnedType)(models.OpaqueModel)


def _borrow(context: Any, builder: Any, value_type: types.Type, value: Any) -> Any:
    """Generate a copy of a value whose arrays have no owner, so that no reference to them is counted."""
    if isinstance(value_type, types.BaseTuple):
        items = zip(value_type, cgutils.unpack_tuple(builder, value, len(value_type)), strict=True)
        return context.make_tuple(builder, value_type, [_borrow(context, builder, *item) for item in items])
    if isinstance(value_type, types.Array):
        for owner in ("meminfo", "parent"):
            field = context.data_model_manager[value_type].get_field_position(owner)
            value = builder.insert_value(value, builder.extract_value(value, field).type(None), field)
    return value


@intrinsic
def borrow(_: Any, value: types.Type) -> Any:
    """In a kernel, a value whose arrays cost no reference counting. It lasts only as long as the original."""
    return value(value), lambda context, builder, _, args: _borrow(context, builder, value, args[0])


@intrinsic
def _native_bytes(_: Any, value: types.Type, memory: types.Array) -> Any:
    """Write a value's native form to `memory` if it fits. Returns its size."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(memory)(context, builder, args[1])
        size = context.get_constant(types.intp, context.get_abi_sizeof(args[0].type))
        with builder.if_then(builder.icmp_signed("<=", size, array.nitems)):
            target = builder.bitcast(array.data, args[0].type.as_pointer())
            builder.store(args[0], target, align=1)
        return size

    return types.intp(value, memory), generate


@kernel
def _pin(value: Any, memory: np.ndarray) -> int:
    return _native_bytes(value, memory)


class Pinned(int):
    """A tuple of arrays, numbers and such tuples, in numba's native form. Its value is that form's address.

    It keeps the arrays alive. A kernel gets them with `unpin`, and must not return them or a view of them.
    """

    numba_type: _PinnedType
    _kept: tuple[Any, np.ndarray]

    def __new__(cls, value: tuple[Any, ...]) -> "Pinned":
        memory = np.empty(_pin(value, np.empty(0, np.uint8)), np.uint8)
        _pin(value, memory)
        pinned = super().__new__(cls, memory.ctypes.data)
        pinned.numba_type, pinned._kept = _PinnedType(numba.typeof(value)), (value, memory)
        return pinned


typeof_impl.register(Pinned)(lambda pinned, _: pinned.numba_type)


@unbox(_PinnedType)
def _unbox(_: _PinnedType, pinned: Any, context: Any) -> NativeValue:
    return NativeValue(context.pyapi.long_as_voidptr(pinned))


@intrinsic
def unpin(_: Any, pinned: _PinnedType) -> Any:
    """In a kernel, the tuple that a `Pinned` was made from.

    The kernel's callees are inlined: passing them so many arrays would take as long as a short text does.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        inline_callees(context)
        pointer = builder.bitcast(args[0], context.get_value_type(pinned.content).as_pointer())
        return _borrow(context, builder, pinned.content, builder.load(pointer, align=1))

    return pinned.content(pinned), generate


class Link(NamedTuple):
    """A compiled kernel, and the tables that are its first argument."""

    code: int  # Its address.
    tables: int  # The address of a `Pinned`.
    result: types.Type


def link(function: Callable[..., Any], tables: Pinned, *arguments: types.Type) -> Link | None:
    """Compile a kernel for its tables and the types of its other arguments. None if numba hides its code."""
    found = native_code(function, (tables.numba_type, *arguments))
    return found and Link(found[0], int(tables), found[1])


@intrinsic
def call(_: Any, code: types.Integer, tables: types.Integer, result: types.TypeRef, arguments: Any) -> Any:
    """In a kernel, call a `Link`, given its fields and a tuple of exactly the types that it was made for."""
    returned, taken = result.instance_type, (types.voidptr, *arguments)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(args[0], convention.get_function_type(returned, taken).as_pointer())
        values = [builder.inttoptr(args[1], cgutils.voidptr_t), *cgutils.unpack_tuple(builder, args[3])]
        status, value = convention.call_function(builder, function, returned, taken, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    return returned(code, tables, result, arguments), generate
