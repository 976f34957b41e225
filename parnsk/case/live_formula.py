"""A formula that is evaluated at every step, at the least cost and without allocating."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.intervals import Interval, bounds, can_jump
from parnsk.io.formats import AXES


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


#: By the number of axes in a formula: the points along each that a cell's mean is taken from.
_POINTS = (1, 256, 16, 6)


class CellMeans:
    """A formula in t at the centres of cells, and its mean over those in which it jumps in space.

    So a patch gives what it should in all, wherever its edges lie.
    """

    def __init__(
        self, formula: float | str, fixed: Mapping[str, Any], widths: Sequence[Any]
    ) -> None:
        """`fixed` has the centres. They broadcast with the `widths` along x, y and z."""
        self._at_centres = LiveFormula(formula, fixed, {"t": ()})
        self.varies, self._cut = self._at_centres.varies, np.empty(0, int)
        used = formulas.names_in(formula)
        halves = {x: h / 2 for x, h in zip(AXES, widths, strict=False) if x in used and np.any(h)}
        if not (halves and isinstance(formula, str) and can_jump(formula)):
            return
        inner = {x: half * (1 - 1e-9) for x, half in halves.items()}
        spans = {x: Interval(fixed[x] - half, fixed[x] + half) for x, half in inner.items()}
        is_cut = bounds(formula, {**fixed, **spans, "t": np.zeros(1)}, set(AXES) & used).may_jump
        self._cut, self._result = np.flatnonzero(is_cut), np.empty(is_cut.shape)

        def in_cut(values: Any) -> np.ndarray:
            return np.broadcast_to(values, is_cut.shape)[is_cut][:, None]

        count = _POINTS[len(halves)]
        offsets = (2 * np.indices([count] * len(halves)).reshape(len(halves), -1) + 1) / count - 1
        points = {x: in_cut(fixed[x]) for x in AXES if x in used}
        for (x, half), along in zip(halves.items(), offsets, strict=True):
            points[x] = points[x] + in_cut(half) * along
        self._within = LiveFormula(formula, {**fixed, **points}, {"t": ()})
        self._means = np.empty(self._cut.size)

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """As `LiveFormula`."""
        if not self._cut.size:
            return self._at_centres(values)
        np.copyto(self._result, self._at_centres(values))
        np.put(self._result, self._cut, self._within(values).mean(axis=1, out=self._means))
        return self._result
