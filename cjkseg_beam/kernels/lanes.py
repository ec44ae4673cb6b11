"""SIMD vectors and prefetching, which numba lacks. LLVM compiles them to each processor's instructions."""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.extending import intrinsic, overload, register_model


class Vector(types.Type):
    """The numba type of `count` numbers. It has +, and for floats * and /, lane by lane."""

    def __init__(self, dtype: types.Number, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    start = context.cast(builder, args[1], signature.args[1], types.intp)
    if numba.config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(vector.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [start]), context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: types.Array, start: types.Integer, count: types.IntegerLiteral) -> Any:
    """`array.flat[start:start + count]` of a contiguous array, for a constant `count`."""
    vector = Vector(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, vector), align=1)

    return vector(array, start, count), generate


@intrinsic
def store(_: Any, array: types.Array, start: types.Integer, vector: Vector) -> Any:
    """Writes the lanes to `array.flat[start:]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)

    return (types.none(array, start, vector), generate) if array.dtype == vector.dtype else None


@intrinsic
def prefetch(_: Any, array: types.Array, start: types.Integer) -> Any:
    """Prefetch `array.flat[start]` into the cache. An index out of bounds is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.gep(data, [context.cast(builder, args[1], start, types.intp)])
        address, number = builder.bitcast(address, cgutils.voidptr_t), cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])  # To read, to keep, as data.

    return types.none(array, start), generate


@intrinsic
def mask_of(_: Any, condition: types.Boolean) -> Any:
    """Turn a condition into an int64 of all ones or all zeros, for selecting without a branch.

    The mask passes through empty inline assembly, because LLVM would otherwise turn it back into a branch.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.sext(args[0], ir.IntType(64))
        return builder.asm(ir.FunctionType(mask.type, [mask.type]), "", "=r,0", [mask], side_effect=False)

    return types.int64(condition), generate


@intrinsic
def widen(_: Any, vector: Vector) -> Any:
    """Sign-extend int8 lanes to int16."""
    wide = Vector(types.int16, vector.count)
    return wide(vector), lambda context, builder, _, args: builder.sext(args[0], context.get_value_type(wide))


def _shuffle(vector: Vector, kept: list[int]) -> Callable[..., Any]:
    """Generate the code that moves these lanes to the front, with zeros after them."""
    order = ir.VectorType(ir.IntType(32), vector.count)(kept + [vector.count] * (vector.count - len(kept)))
    return lambda context, builder, _, args: builder.shuffle_vector(args[0], args[0].type(None), order)


@intrinsic(prefer_literal=True)
def window(_: Any, vector: Vector, start: types.IntegerLiteral, end: types.IntegerLiteral) -> Any:
    """Lanes `start:end` moved to the front, with zeros after them. Both bounds are constants."""
    return vector(vector, start, end), _shuffle(vector, list(range(start.literal_value, end.literal_value)))


@intrinsic
def top_lane(_: Any, vector: Vector) -> Any:
    """Find the first of the highest int16 lanes. Returns `value * 256 - lane` as an int32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), vector.count)
        values = builder.mul(builder.sext(args[0], wide), wide([256] * vector.count))
        name = f"llvm.vector.reduce.smax.v{vector.count}i32"
        highest = cgutils.get_or_insert_function(builder.module, ir.FunctionType(wide.element, [wide]), name)
        return builder.call(highest, [builder.sub(values, wide(list(range(vector.count))))])

    return types.int32(vector), generate


@intrinsic(prefer_literal=True)
def repeat_pair(_: Any, vector: Vector, start: types.IntegerLiteral, end: types.IntegerLiteral) -> Any:
    """Take lanes `:end` with the two from `start` repeated once, then zeros. Both bounds are constants."""
    kept = [*range(start.literal_value + 2), *range(start.literal_value, end.literal_value)]
    return vector(vector, start, end), _shuffle(vector, kept)


@intrinsic
def sqrt(_: Any, vector: Vector) -> Any:
    """The square roots of float32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(args[0].type, [args[0].type])
        name = f"llvm.sqrt.v{vector.count}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)

    return vector(vector), generate


def _define(operation: Callable[..., Any], instructions: dict[types.Number, str]) -> None:
    @intrinsic
    def apply(_: Any, left: Vector, right: Vector) -> Any:
        name = instructions[left.dtype]
        return left(left, right), lambda context, builder, signature, args: getattr(builder, name)(*args)

    @overload(operation, jit_options={"forceinline": True})
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 (numba compares signatures)
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, {types.int16: "add", types.float32: "fadd"})
_define(operator.mul, {types.float32: "fmul"})
_define(operator.truediv, {types.float32: "fdiv"})
