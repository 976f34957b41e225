"""The decorators that compile kernels, and ways to tell when and how long they do."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast
from weakref import WeakSet

import numba
import numpy as np
from numba.core import event

from parnsk.compiled.cache import keep_on_disk
from parnsk.errors import CaseError

if numba.config.DISABLE_JIT:
    raise CaseError("parnsk's kernels run only when compiled. Unset NUMBA_DISABLE_JIT.")

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate. NaN and infinity keep their meaning, because
# failures are detected through them.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}, "_nrt": False}
_kernels: WeakSet[Any] = WeakSet()
_entry_points: dict[Any, Any] = {}


def kernel(function: F, **options: Any) -> F:
    """Compile a sweep that Python calls."""
    dispatcher = numba.njit(**{**OPTIONS, **options}, no_cfunc_wrapper=True)(function)
    keep_on_disk(dispatcher)
    _kernels.add(dispatcher)
    return cast(F, dispatcher)


def summing_kernel(function: F) -> F:
    """Compile a sweep whose sums may be reordered, so that they vectorise."""
    return kernel(function, fastmath={*OPTIONS["fastmath"], "reassoc"})


def inlined(function: F) -> F:
    """Compile a formula that kernels call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**OPTIONS, **options)(function))


def pinned(sweep: F) -> F:
    """A kernel for one caller, whose arguments keep the types that they have in the first call.

    Numba takes longer to find the types of a few named tuples than to sweep a small grid.
    """
    entry_point = None

    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = _entry_point(sweep, arguments)
        return entry_point(*arguments)

    return cast(F, call)


def _entry_point(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """Each new grid asks again, and Numba's own way would be half the cost of a regrid."""
    if (key := (dispatcher, _kind(arguments))) not in _entry_points:
        _entry_points[key] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[key]


def _kind(value: Any) -> Any:
    """It differs wherever Numba's type does."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


class _FirstCompilation(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action, self._done = action, False

    def on_start(self, event: Any) -> None:
        # Not for the fluid's few formulas, which every start compiles.
        if not self._done and event.data["dispatcher"] in _kernels:
            self._done = True
            self._action()

    def on_end(self, event: Any) -> None:
        pass


def before_compiling(action: Callable[[], None]) -> AbstractContextManager[object]:
    """While entered, call `action` before the first kernel that the cache lacks is compiled."""
    return event.install_listener("numba:compile", _FirstCompilation(action))


class _CompileTime(event.Listener):
    seconds = 0.0
    _depth = 0
    _since = 0.0

    def on_start(self, event: Any) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_compile_time = _CompileTime()
event.register("numba:compiler_lock", _compile_time)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _compile_time.seconds
