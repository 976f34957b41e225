"""A viscosity or a conductivity that varies with the temperature, as a table for the kernels.

The nodes are the numbers T/T₀ whose mantissas end after a few bits. So T₀ is one, and a
temperature's own bits say where in the table it lies.
"""

from collections.abc import Callable, Sequence

import numpy as np

from parnsk.physics.eos import Values

#: Of a double's mantissa, those that lie between two nodes.
FRACTION_BITS = 42
#: The first and the last T/T₀. Beyond them the coefficient is constant.
COLDEST, HOTTEST = 2.0**-5, 2.0**9
FIRST_NODE, _LAST_NODE = (np.array([COLDEST, HOTTEST]).view(np.int64) >> FRACTION_BITS).tolist()

Curve = Callable[[np.ndarray], Values]


class TransportTable:
    """Its rows are the vapour's, the liquid's and the gas's."""

    def __init__(self, curves: Sequence[float | Curve], reference: float) -> None:
        """Where a curve stops being zero or positive, it keeps its last value."""
        nodes = (np.arange(FIRST_NODE, _LAST_NODE + 1) << FRACTION_BITS).view(np.float64)
        self.temperatures, middle = reference * nodes, int(np.searchsorted(nodes, 1.0))
        self.rows = np.empty((len(curves), nodes.size))
        #: For each row, the temperatures between which it follows its curve.
        self.limits: list[tuple[float, float]] = []
        for row, curve in zip(self.rows, curves, strict=True):
            row[:] = curve(self.temperatures) if callable(curve) else curve
            bad = np.flatnonzero(~(np.isfinite(row) & (row >= 0)))
            first = bad[bad < middle].max(initial=-1) + 1
            last = bad[bad > middle].min(initial=nodes.size) - 1
            row[:first], row[last:] = row[first], row[last]
            ends = np.concatenate([[0.0], self.temperatures[1:-1], [np.inf]])[[first, last]]
            self.limits.append((float(ends[0]), float(ends[1])))

    def at(self, temperature: Values) -> np.ndarray:
        return np.array([np.interp(temperature, self.temperatures, row) for row in self.rows])

    def least(self, coldest: float, hottest: float) -> tuple[float, float, float]:
        first, last = np.searchsorted(self.temperatures, (coldest, hottest))
        vapour, liquid, gas = self.rows[:, max(first - 1, 0) : last + 1].min(axis=1).tolist()
        return vapour, liquid, gas


def along_saturation(temperatures: Values, values: Values, *, is_vapour: bool) -> Curve:
    """Through measured values. Beyond them a liquid keeps its last, and a vapour goes with √T."""
    from scipy.interpolate import PchipInterpolator

    def curve(t: np.ndarray) -> Values:
        within = np.clip(t, temperatures[0], temperatures[-1])
        inside = PchipInterpolator(np.log(temperatures), np.log(values))(np.log(within))
        return np.exp(inside) * (np.sqrt(t / within) if is_vapour else 1.0)

    return curve
