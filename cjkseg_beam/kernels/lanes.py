"""SIMD vectors, bit counts and prefetching, which numba lacks.

All of it is written in LLVM's portable vector instructions, which LLVM compiles to whatever a processor has:
AVX-512, AVX2, SSE2 or NEON. A count of lanes must be a constant.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from cjkseg_beam.kernels.jit import at, inline

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class Vector(types.Type):
    """The numba type of `count` numbers or booleans.

    Operators work lane by lane, and integers wrap around. A number on the right stands for itself in every
    lane. Comparisons give booleans, for `where`, `bits_of`, & and |.
    """

    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Vector({dtype}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.count))


def _call(builder: Any, name: str, *args: Any) -> Any:
    """Call one of LLVM's functions whose result has the type of its first argument."""
    kind = args[0].type
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind
    shape = ir.FunctionType(kind, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), args)


def _from_lanes(builder: Any, lanes: list[Any]) -> Any:
    vector = ir.VectorType(lanes[0].type, len(lanes))(ir.Undefined)
    for lane, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, _INT32(lane))
    return vector


def _to_lanes(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _INT32(lane)) for lane in range(vector.type.count)]


def _as_vector(context: Any, builder: Any, value: Any, given: types.Type, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return _from_lanes(builder, [context.cast(builder, value, given, wanted.dtype)] * wanted.count)


def _address(context: Any, builder: Any, array: Any, start: Any, count: int) -> Any:
    if numba.config.BOUNDSCHECK:
        for index in (start, builder.add(start, start.type(count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [start])


def _place(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any]:
    """Unpack the first two arguments: an array, and an index into it."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return array, context.cast(builder, args[1], signature.args[1], types.intp)


def _pointer(context: Any, builder: Any, place: tuple[Any, Any], vector: Vector) -> Any:
    address = _address(context, builder, *place, vector.count)
    return builder.bitcast(address, context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: types.Array, start: types.Integer, count: types.IntegerLiteral) -> Any:
    """`array.flat[start:start + count]` of a contiguous array."""
    vector = Vector(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _place(context, builder, signature, args)
        return builder.load(_pointer(context, builder, place, vector), align=1)

    return vector(array, start, count), generate


@intrinsic(prefer_literal=True)
def load_padded(_: Any, array: types.Array, start: types.Integer, count: types.IntegerLiteral) -> Any:
    """Do as `load` does, but give zeros for the lanes that lie past the end of the array."""
    vector = Vector(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, first = _place(context, builder, signature, args)
        kind, rest = context.get_value_type(vector), builder.sub(source.nitems, first)
        result, copy = cgutils.alloca_once(builder, kind), cgutils.alloca_once(builder, kind)
        with builder.if_else(builder.icmp_signed(">=", rest, rest.type(vector.count)), True) as (whole, part):
            with whole:
                builder.store(
                    builder.load(_pointer(context, builder, (source, first), vector), align=1), result
                )
            with part:
                builder.store(kind(None), copy)
                rest = _call(builder, "smax", rest, rest.type(0))
                cgutils.raw_memcpy(builder, copy, builder.gep(source.data, [first]), rest, source.itemsize)
                builder.store(builder.load(copy), result)
        return builder.load(result)

    return vector(array, start, count), generate


@intrinsic
def load_integer(_: Any, array: types.Array, start: types.Integer) -> Any:
    """Read the eight bytes from `array.flat[start]` on as an int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(
            context, builder, *_place(context, builder, signature, args), 64 // array.dtype.bitwidth
        )
        return builder.load(builder.bitcast(address, _INT64.as_pointer()), align=1)

    return types.int64(array, start), generate


@intrinsic
def store(_: Any, array: types.Array, start: types.Integer, vector: Vector) -> Any:
    """Write the lanes to `array.flat[start:]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _place(context, builder, signature, args)
        builder.store(args[2], _pointer(context, builder, place, vector), align=1)

    return (types.none(array, start, vector), generate) if array.dtype == vector.dtype else None


@intrinsic
def gather(_: Any, array: types.Array, indices: Vector) -> Any:
    """`array.flat[indices]`. The lanes are read one by one, as many processors' own gather is slower."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        places = (builder.zext(index, _INT64) for index in _to_lanes(builder, args[1]))
        return _from_lanes(builder, [builder.load(_address(context, builder, source, i, 1)) for i in places])

    return Vector(array.dtype, indices.count)(array, indices), generate


@intrinsic
def prefetch(_: Any, array: types.Array, index: types.Integer | Vector) -> Any:
    """Prefetch `array.flat[index]` into the cache, for each lane of a vector. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        for each in _to_lanes(builder, args[1]) if isinstance(index, Vector) else [args[1]]:
            address = builder.bitcast(builder.gep(data, [builder.zext(each, _INT64)]), cgutils.voidptr_t)
            builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # To read, to keep, as data.

    return types.none(array, index), generate


@intrinsic
def convert(_: Any, vector: Vector, dtype: types.NumberClass) -> Any:
    """Convert integers or booleans to a type such as `np.int16`. A narrower type keeps the low bits."""
    result = Vector(dtype.instance_type, vector.count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        if kind.element.width <= args[0].type.element.width:
            return builder.trunc(args[0], kind)
        return (builder.sext if getattr(vector.dtype, "signed", False) else builder.zext)(args[0], kind)

    return result(vector, dtype), generate


@intrinsic
def view(_: Any, vector: Vector, dtype: types.NumberClass) -> Any:
    """Read the same bytes as lanes of another type."""
    result = Vector(dtype.instance_type, vector.count * vector.dtype.bitwidth // dtype.instance_type.bitwidth)
    return result(vector, dtype), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(result)
    )


@intrinsic
def pick(_: Any, vector: Vector, lanes: types.UniTuple) -> Any:
    """`vector[lanes]`, for a constant tuple of lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = cgutils.unpack_tuple(builder, args[1])
        return _from_lanes(builder, [builder.extract_element(args[0], lane) for lane in chosen])

    return Vector(vector.dtype, lanes.count)(vector, lanes), generate


@intrinsic(prefer_literal=True)
def shifted(_: Any, low: Vector, high: Vector, start: types.IntegerLiteral) -> Any:
    """Put two vectors end to end, and take a vector's worth of lanes from the constant `start`."""
    order = ir.VectorType(_INT32, low.count)([start.literal_value + lane for lane in range(low.count)])
    return low(low, high, start), lambda context, builder, _, args: builder.shuffle_vector(*args[:2], order)


@intrinsic
def where(_: Any, condition: Vector, chosen: Vector, other: Vector | types.Number) -> Any:
    """Do as `np.where` does."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(args[0], args[1], _as_vector(context, builder, args[2], other, chosen))

    return chosen(condition, chosen, other), generate


@intrinsic
def bits_of(_: Any, condition: Vector) -> Any:
    """Pack up to 32 booleans into an int64, with lane 0 in bit 0."""
    return types.int64(condition), lambda context, builder, _, args: builder.zext(
        builder.bitcast(args[0], ir.IntType(condition.count)), _INT64
    )


@intrinsic(prefer_literal=True)
def from_bits(_: Any, bits: types.Integer, count: types.IntegerLiteral) -> Any:
    """The inverse of `bits_of`."""
    vector = Vector(types.boolean, count.literal_value)
    return vector(types.int64, count), lambda context, builder, _, args: builder.bitcast(
        builder.trunc(args[0], ir.IntType(vector.count)), context.get_value_type(vector)
    )


@intrinsic
def count_ones(_: Any, bits: types.Integer) -> Any:
    """Count the set bits of an int64."""
    return types.int64(types.int64), lambda context, builder, _, args: _call(builder, "ctpop", *args)


@intrinsic
def trailing_zeros(_: Any, bits: types.Integer) -> Any:
    """Find the lowest set bit of an int64, or 64."""
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(*args, cgutils.false_bit)


@intrinsic
def mask_of(_: Any, condition: types.Boolean) -> Any:
    """Turn a condition into an int64 of all ones or all zeros, for selecting without a branch.

    The mask passes through empty inline assembly, because LLVM would otherwise turn it back into a branch.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.sext(args[0], _INT64)
        return builder.asm(ir.FunctionType(mask.type, [mask.type]), "", "=r,0", [mask], side_effect=False)

    return types.int64(condition), generate


@intrinsic
def top_lane(_: Any, vector: Vector) -> Any:
    """Find the first of the highest int16 lanes. Returns `value * 256 - lane` as an int32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.VectorType(_INT32, vector.count)
        values = builder.mul(builder.sext(args[0], wide), wide([256] * vector.count))
        name = f"llvm.vector.reduce.smax.v{vector.count}i32"
        highest = cgutils.get_or_insert_function(builder.module, ir.FunctionType(wide.element, [wide]), name)
        return builder.call(highest, [builder.sub(values, wide(list(range(vector.count))))])

    return types.int32(vector), generate


@intrinsic
def sqrt(_: Any, vector: Vector) -> Any:
    """The square roots of float32 lanes."""
    return vector(vector), lambda context, builder, _, args: _call(builder, "sqrt", *args)


def _define(operation: Any, instructions: str, comparison: str = "") -> Any:
    """Define an operation on two vectors, by its LLVM instructions for signed, unsigned and float lanes."""

    @type_callable(operation)
    def result_type(_: Any) -> Callable[..., Any]:
        def of(left: types.Type, right: types.Type) -> Vector | None:
            if not isinstance(left, Vector) or not (right == left or isinstance(right, types.Number)):
                return None
            return Vector(types.boolean, left.count) if comparison else left

        return of

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Number)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        values = args[0], _as_vector(context, builder, args[1], other, vector)
        kind = 2 if isinstance(vector.dtype, types.Float) else not getattr(vector.dtype, "signed", False)
        name = instructions.split()[kind]
        if comparison:
            return getattr(builder, name)(comparison, *values)
        return getattr(builder, name)(*values) if hasattr(builder, name) else _call(builder, name, *values)

    return operation


_define(operator.add, "add add fadd")
_define(operator.sub, "sub sub fsub")
_define(operator.mul, "mul mul fmul")
_define(operator.truediv, "- - fdiv")
_define(operator.and_, "and_ and_")
_define(operator.or_, "or_ or_")
_define(operator.lshift, "shl shl")
_define(operator.rshift, "ashr lshr")
for _name, _symbol in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), "icmp_signed icmp_unsigned fcmp_ordered", _symbol)
minimum: Any = _define(lambda left, right: NotImplemented, "smin umin minnum")
maximum: Any = _define(lambda left, right: NotImplemented, "smax umax maxnum")
add_saturating: Any = _define(lambda left, right: NotImplemented, "sadd.sat uadd.sat")

EIGHT = 8  # The int32 lanes of a vector of 256 bits, which is the step of most loops over characters.
LANE_NUMBERS = np.arange(EIGHT, dtype=np.int32)
# For each byte, the places of its set bits and then of its others.
_SET_BITS = np.argsort(~np.arange(256)[:, None] >> LANE_NUMBERS & 1, kind="stable").astype(np.uint8).ravel()


@inline
def counting_from(start: int) -> Vector:
    """The eight int32 from `start` on."""
    return load(LANE_NUMBERS, 0, EIGHT) + start


@inline
def set_bits(byte: int) -> Vector:
    """List the places of a byte's set bits, and then of its others, as eight int32."""
    return convert(load(_SET_BITS, EIGHT * byte, EIGHT), np.int32)


@inline
def list_nonzero(values: np.ndarray, count: int, places: np.ndarray) -> int:
    """Put in `places` those of the first `count` values that are not 0, and count them. Both need 8 spare."""
    found = 0
    for i in range(0, count, EIGHT):
        chosen = bits_of((load(values, i, EIGHT) != 0) & (counting_from(i) < count))
        store(places, found, set_bits(chosen) + i)
        found += count_ones(chosen)
    return found


@inline
def take(table: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """Set `out[i] = table[indices[i]]`. In so small a loop, many look-ups are under way at once."""
    for i in range(len(indices)):
        out[i] = table[at(indices[i])]
