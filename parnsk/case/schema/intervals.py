"""Interval arithmetic: bounds on a formula over ranges of its names, which miss no narrow peak.

They are too wide where a name occurs twice, by an amount that shrinks with the ranges.
"""

import itertools
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.signals import Signal

_TINY = np.finfo(float).tiny
#: These turn, jump or end where an operand is 0.
_SPECIAL_AT_ZERO = (
    *(np.abs, np.cosh, np.hypot, np.power, np.sqrt, np.log, np.log10),
    *(np.logical_and, np.logical_or, np.logical_not, np.where),
)
_STEPS = (np.less, np.less_equal, np.greater, np.greater_equal, np.sign, np.floor, np.ceil)


class Interval(NamedTuple):
    low: Any
    high: Any


class Bounds(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    #: Whether a part of the formula that has only the `watched` names may jump.
    may_jump: np.ndarray


def bounds(formula: str, names: Mapping[str, Any], watched: Collection[str] = ()) -> Bounds:
    """Each name has an Interval or a value. All broadcast."""
    given = {name: x if isinstance(x, Interval) else Interval(x, x) for name, x in names.items()}
    results: list[Interval] = []
    ranging: list[set[str]] = []
    may_jump = np.False_
    with np.errstate(all="ignore"):
        for function, operands in formulas.parse(formula, None):
            spans = [
                results[x] if type(x) is int else given[x] if type(x) is str else Interval(x, x)
                for x in operands
            ]
            direct = {x for x in operands if type(x) is str and np.ndim(given[x].low)}
            ranging.append(direct.union(*(ranging[x] for x in operands if type(x) is int)))
            result, jumps = _applied(function, spans)
            results.append(result)
            if ranging[-1].issubset(watched):
                may_jump = may_jump | jumps
    return Bounds(*np.broadcast_arrays(*results[-1], may_jump))


def can_jump(formula: str) -> bool:
    return any(function in (*_STEPS, np.mod) for function, _ in formulas.parse(formula, None))


def _applied(function: Callable[..., Any], operands: list[Interval]) -> tuple[Interval, Any]:
    """The result, and whether it may jump."""
    if isinstance(function, Signal):
        return Interval(*function.extremes(*operands[0])), np.False_
    places = itertools.product(*(_candidates(function, span) for span in operands))
    values = [np.asarray(function(*place), float) for place in places]
    low, high = reduce(np.fmin, values), reduce(np.fmax, values)
    if function is np.mod:
        wraps = _applied(np.floor, [_applied(np.divide, operands)[0]])[1]
        low = np.where(wraps, np.minimum(operands[1].low, 0), low)
        return Interval(low, np.where(wraps, np.maximum(operands[1].high, 0), high)), wraps
    return Interval(low, high), low != high if function in _STEPS else np.False_


def _candidates(function: Callable[..., Any], span: Interval) -> list[Any]:
    """The values of an operand at which the function can have its extremes."""
    if span.low is span.high:
        return [span.low]
    inner: list[Any] = []
    if function in _SPECIAL_AT_ZERO:
        inner = [0.0]
    elif function in (np.divide, np.arctan2):
        inner = [-_TINY, _TINY]
    elif function in (np.arcsin, np.arccos):
        inner = [-1.0, 1.0]
    elif function in (np.sin, np.cos, np.tan):
        shift = 0.0 if function is np.cos else 0.5
        turn = (np.ceil(span.low / np.pi - shift) + shift) * np.pi
        inner = [turn - 1e-9, turn + 1e-9] if function is np.tan else [turn, turn + np.pi]
    return [*span, *(np.minimum(np.maximum(x, span.low), span.high) for x in inner)]
