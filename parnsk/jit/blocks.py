"""Shapes of loops: one that follows another by blocks, in the cache; and sums over owned cells."""

from typing import Any

import numpy as np

from parnsk.jit.decorators import inlined
from parnsk.jit.primitives import BLOCK, bits, from_bits, shifted
from parnsk.jit.types import Array, Pointer, Span

#: Cells of single precision in a cache line.
_LINE = 16


@inlined
def widened(span: Span, reach: int) -> Span:
    """The cells that a stencil over `span` reads, if it reaches so far in the flat array."""
    return span[0] - reach, span[1] + reach


@inlined
def trailing(first: int, last: int, span: Span, reach: int) -> Span:
    """The cells of `span` whose neighbours are done once `first` to `last` of the wider one are."""
    return max(first - reach, span[0]), last - reach


@inlined
def window(work: Array, span: Span) -> Pointer:
    """A short array that stands for a field over `span`, and so stays in the cache."""
    return shifted(work, -span[0])


@inlined
def whole_lines(cells: int) -> int:
    """Rounded up, so that a loop which lags by so much keeps its loads and stores aligned."""
    return (cells + _LINE - 1) // _LINE * _LINE


@inlined
def block_of(span: Span, first: int) -> Span:
    """The part of `span` in the block that begins at `first`. It may be empty."""
    return max(first, span[0]), min(first + BLOCK, span[1])


@inlined
def masked(value: float, counts: int) -> Any:
    """The value in an owned cell, and zero in a ghost. A branch here would not vectorise."""
    return from_bits(bits(value) & -np.int64(counts))


@inlined
def running_max(highest: Any, value: float, counts: int) -> Any:
    """Of |value| over the owned cells, kept as bits so that it vectorises and holds on to a NaN."""
    return max(highest, bits(abs(value)) & -np.int64(counts))
