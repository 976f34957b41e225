"""The decorators that compile kernels, and when the compiling happens."""

import gc
import inspect
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast, get_args

import numba

from parnsk.errors import CaseError
from parnsk.jit import compiler
from parnsk.jit.arguments import Kind, builtin, entry, kinds_of
from parnsk.jit.cache import CacheFile
from parnsk.jit.compiler import OPTIONS, Translator

if numba.config.DISABLE_JIT:
    raise CaseError("parnsk's kernels run only when compiled. Unset NUMBA_DISABLE_JIT.")

F = TypeVar("F", bound=Callable[..., Any])

#: The address of each variant that this process has loaded, by its name.
_loaded: dict[str, int] = {}
#: During a dry run, the variants that it has asked for.
_wanted: ContextVar[dict[str, "Variant"] | None] = ContextVar("wanted", default=None)
#: While `Replays` records, the calls so far.
recording: ContextVar[list[Callable[[], object]] | None] = ContextVar("recording", default=None)
_announcements: list[Callable[[], object]] = []
_compile_seconds = 0.0


class Kernel:
    """A loop that Python calls. It has machine code for each kind of arguments that it gets."""

    def __init__(self, function: Any, options: Mapping[str, Any]) -> None:
        self.function, self.translator = function, Translator(function, options)
        self._entries: list[Callable[..., Any]] = []
        self._variants: dict[Kind, Variant] = {}

    def __call__(self, *arguments: Any) -> Any:
        if (wanted := _wanted.get()) is not None:
            variant = self.variant(*arguments)
            wanted[variant.file.name] = variant
            return _ones(self._signature.return_annotation)
        for function in self._entries:
            if (result := function(*arguments)) is not NotImplemented:
                break
        else:
            variant = self.variant(*arguments)
            self._entries.insert(0, function := builtin(variant.address(), variant.arguments))
            result = function(*arguments)
        if (calls := recording.get()) is None:
            return result
        return calls.append(partial(function, *arguments))

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self.function)

    def variant(self, *arguments: Any) -> "Variant":
        kind = kinds_of(arguments, [x.annotation for x in self._signature.parameters.values()])
        if kind not in self._variants:
            file = CacheFile(self.function, f"{kind.key} {compiler.processor()}")
            self._variants[kind] = Variant(self, kind, file)
        return self._variants[kind]


class Variant(NamedTuple):
    """A kernel for one kind of arguments."""

    kernel: Kernel
    arguments: Kind
    file: CacheFile

    def optimised(self) -> Any:
        """Its text has a `vector.body` for each loop that LLVM has vectorised."""
        translation = self.kernel.translator(self.arguments.numba_type)
        return compiler.optimised(entry(self.file.name, self.arguments, translation))

    def compile(self) -> bytes:
        self.file.save(code := compiler.machine_code(self.optimised()))
        return code

    def load(self, code: bytes | None = None) -> bool:
        """From `code`, or else from the cache. Return whether it can now be called."""
        if (name := self.file.name) not in _loaded and (code := code or self.file.load()):
            _loaded[name] = compiler.load(code, name)
        return name in _loaded

    def address(self) -> int:
        with compiling():
            if not self.load():
                _announce()
                self.load(self.compile())
        return _loaded[self.file.name]


def _ones(annotation: Any) -> Any:
    if parts := get_args(annotation):
        return tuple(map(_ones, parts))
    return annotation and annotation(1)


def kernel(function: F) -> F:
    """Compile a loop that Python calls."""
    return cast(F, Kernel(function, OPTIONS))


def summing_kernel(function: F) -> F:
    """Compile a loop whose sums may be reordered, so that they vectorise."""
    return cast(F, Kernel(function, OPTIONS | {"fastmath": {*OPTIONS["fastmath"], "reassoc"}}))


def inlined(function: F) -> F:
    """Let kernels call a formula. Python still can, unless it uses a primitive."""
    compiler.make_callable(function, Translator(function))
    return function


def compile_ahead(comm: Any, dry_run: Callable[[], object]) -> None:
    """Collective. Get every kernel that `dry_run` calls, each compiled by only one rank.

    Meanwhile no kernel runs, and each returns ones.
    """
    wanted: dict[str, Variant] = {}
    token = _wanted.set(wanted)
    try:
        dry_run()
    finally:
        _wanted.reset(token)
    with compiling():
        missing = [name for name, variant in wanted.items() if not variant.load()]
        if not comm.allreduce(len(missing)):
            return
        _announce()
        # Ranks may differ in their kernels, their caches and their processors.
        needed_by, shares, mine = defaultdict(list), Counter[int](), {}
        for rank, names in enumerate(comm.allgather(missing)):
            for name in names:
                needed_by[name].append(rank)
        for name, ranks in needed_by.items():
            shares[rank := min(ranks, key=shares.__getitem__)] += 1
            if rank == comm.rank:
                mine[name] = wanted[name].compile()
        for codes in comm.allgather(mine):
            for name in codes.keys() & missing:
                if not wanted[name].load():  # This rank has a cache of its own, or none.
                    wanted[name].file.save(codes[name])
                    wanted[name].load(codes[name])


def is_dry_run() -> bool:
    return _wanted.get() is not None


@contextmanager
def before_compiling(action: Callable[[], object] | None) -> Iterator[None]:
    """While entered, call `action` before the first kernel that the cache lacks is compiled."""
    if action:
        _announcements.append(action)
    try:
        yield
    finally:
        if action in _announcements:
            _announcements.remove(action)


def _announce() -> None:
    while _announcements:
        _announcements.pop()()


@contextmanager
def compiling() -> Iterator[None]:
    """Stops `clock`."""
    global _compile_seconds
    began, collects = clock(), gc.isenabled()
    gc.disable()  # Numba makes so many objects that collecting them would take much of its time.
    try:
        yield
    finally:
        if collects:
            gc.enable()
        _compile_seconds += clock() - began


def compile_seconds() -> float:
    return _compile_seconds


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _compile_seconds
