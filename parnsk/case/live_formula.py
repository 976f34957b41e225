"""A formula that is evaluated at every step, at the least cost and without allocating."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from parnsk.case.schema import formulas


class LiveFormula:
    """What depends only on `fixed` names is worked out once.

    Each other operation keeps the smallest shape that its operands broadcast to, so one in t alone
    is a single number, and one in x and t a single row.
    """

    def __init__(
        self,
        formula: float | str,
        fixed: Mapping[str, Any],
        varying: Mapping[str, tuple[int, ...]],
    ) -> None:
        """`varying` has the shape of each other name's values."""
        self._steps: list[tuple[Callable[..., Any], list[Any], np.ndarray]] = []
        self._result = np.asarray(0.0 if isinstance(formula, str) else formula, float)
        # By type too, since the place 1 equals the number 1.0.
        known: dict[tuple[type, Any], Any] = {(str, name): fixed[name] for name in fixed}
        changing: set[int] = set()
        operations = formulas.parse(formula, None) if isinstance(formula, str) else ()
        for place, (function, operands) in enumerate(operations):
            values = [known.get((type(x), x), x) for x in operands]
            if any(isinstance(value, str) or id(value) in changing for value in values):
                shapes = [varying[v] if isinstance(v, str) else np.shape(v) for v in values]
                self._result = np.empty(np.broadcast_shapes(*shapes))
                changing.add(id(self._result))
                in_place = _Where(self._result.shape) if function is np.where else function
                self._steps.append((in_place, values, self._result))
            else:
                with np.errstate(all="ignore"):
                    self._result = np.asarray(function(*values), float)
            known[int, place] = self._result

    @property
    def varies(self) -> bool:
        return bool(self._steps)

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """The result, which may be NaN or infinite. The next call overwrites it."""
        with np.errstate(all="ignore"):
            for function, operands, out in self._steps:
                function(*[values[x] if isinstance(x, str) else x for x in operands], out=out)
        return self._result


class _Where:
    """`numpy.where` with a place for its result."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._chosen = np.empty(shape, bool)

    def __call__(self, condition: Any, chosen: Any, otherwise: Any, out: np.ndarray) -> None:
        np.not_equal(condition, 0, out=self._chosen)
        np.copyto(out, otherwise)
        np.copyto(out, chosen, where=self._chosen)
