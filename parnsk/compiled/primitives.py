"""Operations that only kernels can call. Each exists so that a loop vectorises."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: Cells that a kernel takes at a time, when its intermediate values should stay in the L1 cache.
CHUNK = 256
#: Makes a constant that, unlike a double, does not widen a sweep in single precision.
single: Any = np.float32
double: Any = np.float64


@intrinsic
def raw(typing: Any, values: Any) -> Any:
    """The pointer to an array, whose indices have no wrap-around test. A number stays a number."""
    if not isinstance(values, types.Array):
        return values(values), lambda context, builder, signature, args: args[0]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(values)(context, builder, args[0]).data

    # In memory a boolean is a byte.
    dtype = types.uint8 if values.dtype == types.boolean else values.dtype
    return types.CPointer(dtype)(values), generate


@intrinsic
def at(typing: Any, coefficient: Any, index: Any) -> Any:
    """A coefficient in one cell, whether it is a pointer or a constant."""
    if not isinstance(coefficient, types.CPointer):
        return coefficient(coefficient, index), lambda context, builder, signature, args: args[0]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.gep(args[0], [args[1]]))

    return coefficient.dtype(coefficient, types.intp), generate


def _one(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.get_constant(types.float32, 1.0)


@intrinsic
def factor(typing: Any, field: Any, index: Any) -> Any:
    """A field's value in one cell. For None it is a constant 1, which the compiler drops."""
    if not isinstance(field, types.Array):
        return types.float32(field, index), _one

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(field)(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return field.dtype(field, types.intp), generate


@intrinsic
def axis_factor(typing: Any, field: Any, row: Any, index: Any) -> Any:
    """The same for a field with rows."""
    if not isinstance(field, types.Array):
        return types.float32(field, row, index), _one

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(field)(context, builder, args[0])
        first = builder.gep(
            array.data, [builder.mul(builder.extract_value(array.shape, 1), args[1])]
        )
        return builder.load(builder.gep(first, [args[2]]))

    return field.dtype(field, types.intp, types.intp), generate


@intrinsic
def shifted(typing: Any, pointer: Any, offset: Any) -> Any:
    """A pointer moved by some cells. Anything else stays as it is."""
    if not isinstance(pointer, types.CPointer):
        return pointer(pointer, offset), lambda context, builder, signature, args: args[0]
    return pointer(pointer, types.intp), lambda _, builder, __, args: builder.gep(
        args[0], [args[1]]
    )


@intrinsic
def components(typing: Any, vectors: Any, per_axis: Any) -> Any:
    """Pointers to the rows of a vector field, as many as the tuple `per_axis` has entries."""
    result = types.UniTuple(types.CPointer(vectors.dtype), len(per_axis))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(vectors)(context, builder, args[0])
        length = builder.extract_value(array.shape, 1)
        offsets = [builder.mul(length, length.type(row)) for row in range(len(result))]
        rows = [builder.gep(array.data, [offset]) for offset in offsets]
        return context.make_tuple(builder, result, rows)

    return result(vectors, per_axis), generate


@intrinsic
def turned(typing: Any, per_axis: Any, axis: Any) -> Any:
    """The tuple rotated so that `axis` comes first: one formula then serves every component."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        items = cgutils.unpack_tuple(builder, args[0])
        result = args[0]
        for first in range(1, len(items)):
            rotated = context.make_tuple(builder, per_axis, items[first:] + items[:first])
            chosen = builder.icmp_signed("==", args[1], args[1].type(first))
            result = builder.select(chosen, rotated, result)
        return result

    return per_axis(per_axis, types.intp), generate


def _on_stack(doubles: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), doubles), zfill=False)
        memory.align = 64
        return builder.bitcast(memory, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(), generate


@intrinsic
def scratch(typing: Any) -> Any:
    """CHUNK doubles on the stack."""
    return _on_stack(CHUNK)


@intrinsic
def scratch_table(typing: Any) -> Any:
    """Eight rows of them."""
    return _on_stack(8 * CHUNK)


@intrinsic
def bits(typing: Any, value: Any) -> Any:
    """A double's bits as an integer. Positive doubles keep their order, and NaN comes last."""
    return types.int64(types.float64), lambda _, builder, __, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic
def from_bits(typing: Any, pattern: Any) -> Any:
    """The inverse of `bits`."""
    return types.float64(types.int64), lambda _, builder, __, args: builder.bitcast(
        args[0], ir.DoubleType()
    )


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """The square root as an instruction. `math.sqrt` calls the C library, one number at a time."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.call(builder.module.declare_intrinsic("llvm.sqrt", [args[0].type]), args)

    return types.float64(types.float64), generate


@intrinsic
def evaluate(typing: Any, address: Any, density: Any, value: Any, slope: Any, count: Any) -> Any:
    """Call one sweep of a compiled equation of state, so that kernels need not know the fluid."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [argument.type for argument in args[1:]])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), args[1:])

    return types.void(types.intp, density, value, slope, types.intp), generate
