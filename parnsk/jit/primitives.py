"""Operations that only kernels can call. Each exists so that a loop vectorises."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: Cells that a kernel takes at a time, when its intermediate values should stay in the L1 cache.
CHUNK = 256
#: Those that it takes when one loop follows another through the L2 cache.
BLOCK = 1024
#: Makes a constant that, unlike a double, does not widen a loop in single precision.
single: Any = np.float32
double: Any = np.float64


class CoefficientType(types.Type):
    """A pointer, its step from cell to cell, and from row to row. For a number both are 0."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Coefficient({dtype})")


@register_model(CoefficientType)
class _CoefficientModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: CoefficientType) -> None:
        pointer = manager.lookup(kind.dtype).get_data_type().as_pointer()
        super().__init__(manager, kind, ir.LiteralStructType([pointer, *[cgutils.intp_t] * 2]))


def _place(context: Any, builder: Any, kind: Any, values: Any, index: Any) -> Any:
    if isinstance(kind, CoefficientType):
        index = builder.mul(index, builder.extract_value(values, 1))
        values = builder.extract_value(values, 0)
    elif isinstance(kind, types.Array):
        values = context.make_array(kind)(context, builder, values).data
    return builder.gep(values, [index])


@intrinsic
def raw(typing: Any, values: Any) -> Any:
    """The pointer to an array, whose indices have no wrap-around test."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(values)(context, builder, args[0]).data

    # In memory a boolean is a byte.
    dtype = types.uint8 if values.dtype == types.boolean else values.dtype
    return types.CPointer(dtype)(values), generate


@intrinsic
def shifted(typing: Any, values: Any, offset: Any) -> Any:
    """The pointer to one cell of a coefficient, an array or a pointer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _place(context, builder, values, *args)

    return types.CPointer(values.dtype)(values, types.intp), generate


@intrinsic
def at(typing: Any, values: Any, index: Any) -> Any:
    """The value there."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, values, *args))

    return values.dtype(values, types.intp), generate


@intrinsic
def axis_factor(typing: Any, values: Any, row: Any, index: Any) -> Any:
    """The same for a coefficient with rows."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start, step, length = (builder.extract_value(args[0], n) for n in range(3))
        first = builder.gep(start, [builder.mul(length, args[1])])
        return builder.load(builder.gep(first, [builder.mul(step, args[2])]))

    return values.dtype(values, types.intp, types.intp), generate


@intrinsic
def is_field(typing: Any, coefficient: Any) -> Any:
    """LLVM knows the answer, and keeps only the branch that is taken."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.trunc(builder.extract_value(args[0], 1), cgutils.bool_t)

    return types.boolean(coefficient), generate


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
def rotated(typing: Any, per_axis: Any, axis: Any) -> Any:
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


def _on_stack(count: int, number: Any = types.float64) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(number)
        with builder.goto_entry_block():  # Numba's own helper would fill it with zeros.
            memory = builder.alloca(ir.ArrayType(kind, count))
        memory.align = 64
        return builder.bitcast(memory, kind.as_pointer())

    return types.CPointer(number)(), generate


@intrinsic
def scratch(typing: Any) -> Any:
    """CHUNK doubles on the stack."""
    return _on_stack(CHUNK)


@intrinsic
def scratch_table(typing: Any) -> Any:
    """Eight rows of them."""
    return _on_stack(8 * CHUNK)


@intrinsic
def block_scratch(typing: Any) -> Any:
    """BLOCK numbers of single precision."""
    return _on_stack(BLOCK, types.float32)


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
def evaluate(typing: Any, address: Any, density: Any, second: Any, third: Any, count: Any) -> Any:
    """Call one loop of a compiled equation of state, so that kernels need not know the fluid."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given, convention = signature.args[1:], context.call_conv
        kind = convention.get_function_type(types.none, given).as_pointer()
        function = builder.inttoptr(args[0], kind)
        convention.call_function(builder, function, types.none, given, args[1:])

    return types.void(types.intp, density, second, third, types.intp), generate


@intrinsic
def word_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], cgutils.intp_t.as_pointer()))

    return types.intp(types.intp), generate
