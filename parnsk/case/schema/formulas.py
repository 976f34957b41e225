"""A user's formula: arithmetic and logic in a few names, and nothing else."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.schema.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from parnsk.io.formats import AXES
from parnsk.physics import Material
from parnsk.spelling import DECIMAL_COMMA, listing, quoted, suggestion

PHASES = ("liquid", "vapour")
#: As a density or a phase: vapour, and as much gas as makes up the pressure.
GAS = "gas"
#: Only a fluid with two phases has these.
INTERFACE_NAMES = (*PHASES, "width")
_CONSTANTS = {"pi": math.pi, "e": math.e}
IN_SPACE = ("x", "y", "z", *INTERFACE_NAMES)
IN_SPACE_AND_TIME = (*IN_SPACE, "t")
#: The pressure at which the phases coexist. Only a formula for a pressure knows it.
SATURATION = "saturation"
#: The one name in the formula of a viscosity or a conductivity, where T stands for it.
TEMPERATURE = "temperature"
_UNARY = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
# Each with its number of arguments: a ufunc would take one more as the place for its result.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY.split()},
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
}
# & and | become words, so that "x > 0 & y > 0" means what it seems to.
_SPELLINGS = {"^": "**", "−": "-", "π": "pi", "vapor": "vapour", "&&": "&", "||": "|"}
_SPELLINGS |= {"&": " and ", "|": " or "}
_TOO_DEEP = f"is nested too deeply: a formula may have {MAX_FORMULA_DEPTH} levels"


class Operation(NamedTuple):
    """One of NumPy's functions. Each operand is a number, a name, or an earlier operation."""

    function: Callable[..., Any]
    #: An int is the place of that operation in the list.
    operands: tuple[float | str | int, ...]


#: While a case is checked: its signals, by their names. Each is a function of the time.
known_signals: ContextVar[Mapping[str, Any]] = ContextVar("known_signals")


class _WithSignals(str):
    """A formula's text, which alone does not say what its signals are."""

    operations: tuple[Operation, ...]


def with_signals(formula: str, names: tuple[str, ...]) -> str:
    """A formula in `names` and the `known_signals`, ready for all functions here."""
    signals, text = known_signals.get({}), str(formula)
    if not signals or "t" not in names:
        parse(text, names)
        return text
    bound = _WithSignals(text)
    bound.operations = _read(text, names, signals)
    return bound


def signals_of(formula: float | str | None) -> list[Any]:
    operations = formula.operations if isinstance(formula, _WithSignals) else ()
    return [function for function, _ in operations if hasattr(function, "extremes")]


def spelt(text: str) -> str:
    """As a formula reads it."""
    text = " ".join(text.lower().split())
    for typed, meant in _SPELLINGS.items():
        text = text.replace(typed, meant)
    return text


def spelt_in_temperature(text: str) -> str:
    """Before its case is lost, since t is the time."""
    return re.sub(r"\bT\b", TEMPERATURE, text)


def at_temperature(formula: float | str, temperature: Any) -> np.ndarray:
    text = spelt_in_temperature(formula) if isinstance(formula, str) else formula
    return evaluate(text, {TEMPERATURE: temperature})


def is_reserved(name: str) -> bool:
    return spelt(name) in (*IN_SPACE_AND_TIME, SATURATION, GAS, *_CONSTANTS, *_FUNCTIONS)


def parse(formula: str, names: tuple[str, ...] | None = IN_SPACE) -> tuple[Operation, ...]:
    """The formula's operations in order. A ValueError says why it is not arithmetic in `names`.

    Names count in lower case, and may have dots. None allows any.
    """
    if isinstance(formula, _WithSignals):
        return formula.operations
    return _read_plain(formula, names)


@lru_cache(maxsize=256)
def _read_plain(formula: str, names: tuple[str, ...] | None) -> tuple[Operation, ...]:
    return _read(formula, names, {})


def _read(
    formula: str, names: tuple[str, ...] | None, signals: Mapping[str, Any]
) -> tuple[Operation, ...]:
    if len(formula) > MAX_FORMULA_LENGTH:
        raise ValueError(f"is too long: a formula may have {MAX_FORMULA_LENGTH} characters")
    text = spelt(formula)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.strip(), mode="eval").body
        reader = _Reader(names, signals)
        if not isinstance(result := reader.read(tree, 1), int):
            reader.add(np.positive, result)
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        reason = str(error)
        if isinstance(error, SyntaxError):
            example = 'is not a formula such as "1 + 0.01*cos(2*pi*x)"'
            reason = _TOO_DEEP if "too many nested" in reason else f"{example}: {error.msg}"
        comma = f"; {DECIMAL_COMMA}" if re.search(r"(?<![\w.])\d+,\d", text) else ""
        raise ValueError(reason + comma) from None
    return tuple(reader.operations)


def names_in(formula: float | str | None) -> set[str]:
    if not isinstance(formula, str):
        return set()
    operands = (operand for operation in parse(formula, None) for operand in operation.operands)
    return {operand for operand in operands if isinstance(operand, str)}


def fixed_names(material: Material, points: Sequence[np.ndarray]) -> dict[str, Any]:
    """The values of the names that do not change in time. `points` broadcast over a block."""
    names: dict[str, Any] = dict(zip(AXES, points, strict=False))
    if phases := material.coexistence:
        names.update(liquid=phases.liquid, vapour=phases.vapour, width=material.interface_width)
    return names


def pressure_names(material: Material, points: Sequence[np.ndarray]) -> dict[str, Any]:
    phases = material.coexistence
    return fixed_names(material, points) | ({SATURATION: phases.pressure} if phases else {})


def evaluate(formula: float | str, names: Mapping[str, Any]) -> np.ndarray:
    """The values, which may be NaN or infinite, for arrays of coordinates that broadcast."""
    if not isinstance(formula, str):
        return np.asarray(formula, float)
    operations = parse(formula, None)
    last_use = {
        x: n for n, (_, operands) in enumerate(operations) for x in operands if type(x) is int
    }
    results: dict[Any, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for n, (function, operands) in enumerate(operations):
            values = [
                results[x] if type(x) is int else names[x] if type(x) is str else x
                for x in operands
            ]
            results = {x: kept for x, kept in results.items() if last_use[x] > n}
            results[n] = np.asarray(function(*values), float)
    return results[n]


class _Reader:
    """Checks a tree, and lists its operations."""

    def __init__(self, names: tuple[str, ...] | None, signals: Mapping[str, Any]) -> None:
        self._names, self._signals = names, signals
        self._dotted = names is None or any("." in name for name in names)
        self.operations: list[Operation] = []

    def add(self, function: Callable[..., Any], *operands: float | str | int) -> int:
        self.operations.append(Operation(function, operands))
        return len(self.operations) - 1

    def read(self, node: ast.expr, depth: int) -> float | str | int:
        if depth > MAX_FORMULA_DEPTH:
            raise ValueError(_TOO_DEEP)

        def read_all(*nodes: ast.expr) -> list[float | str | int]:
            return [self.read(operand, depth + 1) for operand in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if abs(value) > 1e300:
                    raise ValueError("holds a number that is too large")
                # So that 9**9**9 overflows at once, where an integer would fill the memory.
                return float(value)
            case ast.Name(id=name) if name in self._signals:
                return self.add(self._signals[name], "t")
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in self._signals:
                if len(node.args) != 1:
                    raise ValueError(
                        f"gives {name} {len(node.args)} arguments, and it takes a time"
                    )
                return self.add(self._signals[name], *read_all(*node.args))
            case ast.Name(id=name):
                return _CONSTANTS.get(name) or self._known(name)
            case ast.Attribute() if self._dotted and re.fullmatch(r"[\w.]+", ast.unparse(node)):
                return self._known(ast.unparse(node))
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self.add(_OPERATORS[type(node.op)], *read_all(node.operand))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self.add(_OPERATORS[type(node.op)], *read_all(node.left, node.right))
            case ast.BoolOp():
                return reduce(partial(self.add, _OPERATORS[type(node.op)]), read_all(*node.values))
            case ast.Compare() if all(type(operator) in _OPERATORS for operator in node.ops):
                links = zip(node.ops, pairwise(read_all(node.left, *node.comparators)), strict=True)
                truths = [self.add(_OPERATORS[type(operator)], *pair) for operator, pair in links]
                return reduce(partial(self.add, np.logical_and), truths)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.add(_function(name, len(node.args)), *read_all(*node.args))
        raise ValueError(
            "is not arithmetic: a formula holds only numbers, names such as x, + - * / ** %, "
            "< <= > >=, and, or, not, and functions such as sin(x) or where(x < 0.5, a, b)"
        )

    def _known(self, name: str) -> str:
        if self._names is not None and name not in self._names:
            known = (*self._names, *self._signals, *_CONSTANTS)
            raise ValueError(
                f"has the unknown name {quoted(name)}{suggestion(name, known)}; this formula "
                f"knows {listing(known, 'and')}"
            )
        return name


def _function(name: str, arguments: int) -> Callable[..., Any]:
    if name not in _FUNCTIONS:
        raise ValueError(
            f"is not arithmetic: it calls {quoted(name)}{suggestion(name, _FUNCTIONS)}; "
            f"the functions are {listing(_FUNCTIONS, 'and')}"
        )
    function, count = _FUNCTIONS[name]
    if arguments != count:
        raise ValueError(f"gives {name} {arguments} arguments, and it takes {count}")
    return function
