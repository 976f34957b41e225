"""Integrals of formulas over the fluid, by the midpoint rule."""

import math

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.compiled.sweep import Array
from parnsk.monitors.monitor import Monitor
from parnsk.schemes.centred_fields import CentredField
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State
from parnsk.setup.live_formula import LiveFormula


class Integrals(Monitor):
    def __init__(self, scheme: Scheme) -> None:
        grid, integrands = scheme.grid, scheme.case.output.integrals or {}
        self.columns = list(integrands)
        fixed = fixed_names(scheme.material, [grid.along(a, grid.centres(a)) for a in grid.axes])
        used = set().union(*map(formulas.names_in, integrands.values())) - {"t", *fixed}
        self._fields = {name: CentredField(scheme, name) for name in sorted(used)}
        shapes = {"t": (), **dict.fromkeys(used, grid.shape)}
        self._integrands = [LiveFormula(text, fixed, shapes) for text in integrands.values()]
        self._grid, self._volume = grid, grid.cell_volume * math.prod(grid.shape)
        self._weighted = None if grid.metric.volume is None else np.zeros(grid.shape)

    def measure(self, state: State, time: float, shares: Array) -> None:
        with np.errstate(all="ignore"):
            values = {"t": time, **{name: field.of(state) for name, field in self._fields.items()}}
            for column, integrand in enumerate(self._integrands):
                shares[column] = self._integral(integrand(values))

    def _integral(self, values: Array) -> float:
        """The values lack the axes along which they are constant."""
        grid, volume = self._grid, self._grid.metric.volume
        if volume is None or self._weighted is None:
            return float(values.sum() * (self._volume / values.size))
        np.multiply(values, grid.owned(volume), self._weighted, where=grid.owned(grid.is_fluid))
        return float(self._weighted.sum() * grid.cell_volume)
