"""The way from Python into a kernel: what kind its arguments are, and the code that unpacks them.

Numba's own takes longer to find the types of a few named tuples than to go over a small grid, and
as long to compile as the kernel. This one leaves unread whatever the kernel does not use.
"""

import ctypes
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from parnsk.jit.compiler import Translation, Translator, linked, processor
from parnsk.jit.primitives import CoefficientType, word_at

_OBJECT, _INT, _LONG, _INTP = cgutils.voidptr_t, ir.IntType(32), ir.IntType(64), cgutils.intp_t
_WORD, _HEAD = ctypes.sizeof(ctypes.c_void_p), object.__basicsize__
_METH_FASTCALL = 0x80


class _ArrayObject(ctypes.Structure):
    """NumPy's PyArrayObject, whose layout is part of its binary interface."""

    _fields_ = (
        ("head", ctypes.c_byte * _HEAD),
        ("data", ctypes.c_void_p),
        ("ndim", ctypes.c_int),
        *((name, ctypes.c_void_p) for name in ("shape", "strides", "base", "dtype")),
        ("flags", ctypes.c_int),
    )


class _MethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class Kind(NamedTuple):
    """All of an argument that machine code depends on."""

    cls: type
    dtype: Any = None
    #: Of an array. One without axes stands for a number.
    ndim: int | None = None
    is_contiguous: bool = False
    is_coefficient: bool = False
    #: Of a tuple.
    items: tuple["Kind", ...] | None = None

    @property
    def numba_type(self) -> Any:
        if self.items is not None:
            return types.BaseTuple.from_types([item.numba_type for item in self.items], self.cls)
        if self.dtype is None:
            return types.none
        number = from_dtype(np.dtype(self.dtype))
        if self.is_coefficient:
            return CoefficientType(number)
        layout = "C" if self.is_contiguous else "A"
        return types.Array(number, self.ndim, layout) if self.ndim else number

    def all(self) -> Iterator["Kind"]:
        yield self
        for item in self.items or ():
            yield from item.all()

    @property
    def key(self) -> str:
        """Its type, and whether each coefficient is a field, a number or 1."""
        forms = [(x.ndim or None, x.cls is type(None)) for x in self.all() if x.is_coefficient]
        return f"{self.numba_type!r} {forms}"


def kind_of(value: Any, annotation: Any = None) -> Kind:
    """An annotation with a dtype marks a coefficient."""
    cls, (marked, *_) = type(value), getattr(annotation, "__metadata__", [None])
    if isinstance(value, tuple):
        named = getattr(cls, "__annotations__", {}).values()
        return kinds_of(value, list(named) or [None] * len(value))
    if isinstance(value, np.ndarray):
        return Kind(cls, value.dtype.type, value.ndim, value.flags.c_contiguous, bool(marked))
    dtype = marked if value is None else np.int64 if cls is int else np.dtype(cls).type
    return Kind(cls, dtype, is_coefficient=bool(marked))


def kinds_of(values: tuple[Any, ...], annotations: Sequence[Any]) -> Kind:
    pairs = zip(values, annotations, strict=True)
    return Kind(type(values), items=tuple(kind_of(*pair) for pair in pairs))


def _tests(arguments: Kind) -> Any:
    """For `_passes`. They are data, since the classes' addresses differ between processes."""
    rows = [[0] * 5]
    integer = int(np.array([-1, 0], np.intc).view(np.intp)[0])  # an int's bits in a word
    odd = int(np.array([1, 0], np.intc).view(np.intp)[0])

    def read(base: int, offset: int, mask: int = 0, wanted: int = 0) -> int:
        rows.append([base, offset, mask, wanted, 0])
        return len(rows) - 1

    def test(value: int, kind: Kind) -> None:
        read(value, _HEAD - _WORD, -1, id(kind.cls))
        if kind.cls is tuple:
            read(value, _HEAD, -1, len(kind.items or ()))
        for n, item in enumerate(kind.items or ()):
            test(read(value, tuple.__basicsize__ + n * _WORD), item)
        if kind.ndim is not None:
            read(value, _ArrayObject.ndim.offset, integer, kind.ndim * odd)
            read(value, _ArrayObject.flags.offset, odd, kind.is_contiguous * odd)
            read(read(value, _ArrayObject.dtype.offset), _HEAD, -1, id(kind.dtype))

    for n, kind in enumerate(arguments.items or ()):
        test(read(0, n * _WORD), kind)
    rows[0][0] = len(rows)
    return np.array(rows, np.intp)


def _passes(tests: Any, arguments: int) -> bool:
    """A row reads the word at an offset from an earlier row's, and compares some of its bits."""
    tests[4] = arguments
    for row in range(5, 5 * tests[0], 5):
        tests[row + 4] = word = word_at(tests[5 * tests[row] + 4] + tests[row + 1])
        if word & tests[row + 2] != tests[row + 3]:
            return False
    return True


_GUARD = Translator(_passes)


def entry(name: str, arguments: Kind, kernel: Translation) -> Any:
    """LLVM's module of a builtin that calls the kernel, or gives NotImplemented for other kinds."""
    context, guard = cpu_target.target_context, _GUARD([types.CPointer(types.intp), types.intp])
    module = ir.Module(name)
    module.triple, module.data_layout = processor()[0], str(context.target_data)
    function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT, _INTP]), name)
    builder, (own, given, count) = ir.IRBuilder(function.append_basic_block()), function.args

    def refuse_unless(condition: Any) -> None:
        with builder.if_then(builder.not_(condition)):
            builder.ret(_boxed(builder, "O", [_item(builder, own, 0)]))

    refuse_unless(builder.icmp_signed("==", count, _INTP(len(arguments.items or ()))))
    tests = _read(builder, _item(builder, own, 1), _ArrayObject.data.offset, _INTP.as_pointer())
    refuse_unless(guard.call(context, builder, [tests, builder.ptrtoint(given, _INTP)]))
    values = [
        _unpacked(context, builder, _read(builder, given, n * _WORD), kind)
        for n, kind in enumerate(arguments.items or ())
    ]
    result, kind = kernel.call(context, builder, values), kernel.signature.return_type
    numbers = [] if kind == types.none else [result]
    if isinstance(kind, types.BaseTuple):
        numbers = cgutils.unpack_tuple(builder, result)
    form = "".join({ir.DoubleType(): "d", _LONG: "L"}[number.type] for number in numbers)
    builder.ret(_boxed(builder, form, numbers))
    return linked(module, name, [guard.bitcode, kernel.bitcode])


def builtin(address: int, arguments: Kind) -> Callable[..., Any]:
    """The loaded code of an `entry`, as Python calls it."""
    method = _MethodDef(b"kernel", address, _METH_FASTCALL, None)
    own = NotImplemented, _tests(arguments), arguments, method  # which keeps them all alive
    signature = ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    new: Any = ctypes.PYFUNCTYPE(*signature)(("PyCFunction_NewEx", ctypes.pythonapi))
    return new(ctypes.addressof(method), own, None)  # type: ignore[no-any-return]


def _read(builder: Any, base: Any, offset: int, kind: Any = _OBJECT) -> Any:
    return builder.load(builder.bitcast(builder.gep(base, [_INTP(offset)]), kind.as_pointer()))


def _item(builder: Any, items: Any, index: int) -> Any:
    return _read(builder, items, tuple.__basicsize__ + index * _WORD)


def _call(builder: Any, name: str, result: Any, *arguments: Any, variadic: bool = False) -> Any:
    kind = ir.FunctionType(result, [_OBJECT], var_arg=variadic)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _boxed(builder: Any, form: str, values: Sequence[Any]) -> Any:
    text = cpu_target.target_context.insert_const_string(builder.module, form)
    return _call(builder, "Py_BuildValue", _OBJECT, text, *values, variadic=True)


def _unpacked(context: Any, builder: Any, value: Any, kind: Kind) -> Any:
    if kind.items is not None:
        items = [
            _unpacked(context, builder, _item(builder, value, n), item)
            for n, item in enumerate(kind.items)
        ]
        return context.make_tuple(builder, kind.numba_type, items)
    if kind.dtype is None:
        return context.get_dummy_value()
    number = from_dtype(np.dtype(kind.dtype))
    if not kind.ndim:
        scalar = _number(builder, value, kind, context.get_value_type(number))
        if not kind.is_coefficient:
            return scalar
        place = cgutils.alloca_once_value(builder, scalar)
        return cgutils.make_anonymous_struct(builder, [place, _INTP(0), _INTP(0)])

    def per_axis(offset: int, axes: Sequence[int]) -> list[Any]:
        start = _read(builder, value, offset)
        return [_read(builder, start, axis * _WORD, _INTP) for axis in axes]

    pointer, axes = context.get_data_type(number).as_pointer(), range(kind.ndim)
    data = _read(builder, value, _ArrayObject.data.offset, pointer)
    if kind.is_coefficient:
        (length,) = per_axis(_ArrayObject.shape.offset, axes[-1:])
        return cgutils.make_anonymous_struct(builder, [data, _INTP(1), length])
    shape, strides = (per_axis(x.offset, axes) for x in (_ArrayObject.shape, _ArrayObject.strides))
    size = _INTP(np.dtype(kind.dtype).itemsize)
    # Numba's array: no owner and no parent, the count and the size of its items, and the rest.
    parts = [_OBJECT(None), _OBJECT(None), functools.reduce(builder.mul, shape), size, data]
    parts += [cgutils.pack_array(builder, shape), cgutils.pack_array(builder, strides)]
    return cgutils.make_anonymous_struct(builder, parts)


def _number(builder: Any, value: Any, kind: Kind, wanted: Any) -> Any:
    if kind.cls is type(None):
        return wanted(1)
    if kind.dtype is np.bool_:
        return builder.trunc(_call(builder, "PyObject_IsTrue", _INT, value), wanted)
    if issubclass(kind.dtype, np.integer):
        return builder.trunc(_call(builder, "PyLong_AsLongLong", _LONG, value), wanted)
    return builder.fptrunc(_call(builder, "PyFloat_AsDouble", ir.DoubleType(), value), wanted)
