"""Keeps both densities positive, and the mass of each in every pore, however loose the solves are.

A stage may take a scarce component a little below zero. It is raised again, and what that and the
solves have added is taken from the whole pore, in proportion to what each cell has.
"""

from collections.abc import Sequence

import numpy as np

from parnsk.boundaries.mixture_sides import GAS_ENTERED, MixtureSide
from parnsk.boundaries.permeable import MASS_ENTERED
from parnsk.fields.state import State
from parnsk.geometry.facets import Facets
from parnsk.geometry.pores import Pores
from parnsk.jit.decorators import inlined, kernel, summing_kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Volume
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material

#: Of the gas's greatest density. A deeper fall below zero is left, so that the step fails.
_DEEPEST = 0.1


class Conservation:
    def __init__(self, material: Material, grid: Grid, sides: Sequence[MixtureSide]) -> None:
        assert material.mixture
        self._grid, self._pores, self._trace = grid, Pores(grid), material.mixture.trace
        self._sides = [(side.facets, self._pores.of_cells(side.facets.cells)) for side in sides]
        #: For each pore and component: what it has too much, and what it has.
        self._sums = np.zeros((self._pores.count, 2, 2))

    def restore(self, before: State, trial: State, most_gas: float) -> None:
        """Collective."""
        runs, sums, grid = self._pores.runs, self._sums, self._grid
        names, smoothed = ("substance", "gas"), trial.named.get("order_parameter")
        sums.fill(0.0)
        for n, name in enumerate(names):
            fields = before.named[name], trial.named[name]
            _add_up(runs, grid.metric.volume, *fields, _DEEPEST * most_gas, n, sums)
        for facets, pores in self._sides:
            entered = [
                x.named[kind.name] for kind in (MASS_ENTERED, GAS_ENTERED) for x in (before, trial)
            ]
            _subtract_entered(facets, pores, tuple(entered), 1 / grid.cell_volume, sums)
        self._pores.reduce(sums)
        for n, name in enumerate(names):
            fields, limits = (
                (before.named[name], trial.named[name]),
                (_DEEPEST * most_gas, self._trace),
            )
            _rescale(runs, sums, n, *fields, limits, None if n else smoothed)


@kernel
def add_up(substance: Array, gas: Array, total: Array) -> None:
    for i in range(len(total)):
        raw(total)[i] = at(substance, i) + at(gas, i)


@inlined
def _raised(old: float, new: float, deepest: float) -> float:
    """Below half, it falls about as it would if the stage had been linear in its logarithm."""
    return 0.25 * old * old / (old - new) if (new < 0.5 * old) & (new > -deepest) else new


@summing_kernel
def _add_up(
    runs: Array, volume: Volume, old: Array, new: Array, deepest: float, part: int, sums: Array
) -> None:
    for n in range(len(runs)):
        gain, total = 0.0, 0.0
        for i in range(runs[n, 0], runs[n, 1]):
            value = _raised(at(old, i), at(new, i), deepest)
            gain += at(volume, i) * _difference(value, at(old, i))
            total += at(volume, i) * value
        sums[runs[n, 2], part, 0] += gain
        sums[runs[n, 2], part, 1] += total


@inlined
def _difference(new: float, old: float) -> float:
    """Apart, so that no reordering of the sum loses its digits."""
    return new - old


@kernel
def _subtract_entered(
    facets: Facets, pores: Array, entered: tuple[Array, ...], per_volume: float, sums: Array
) -> None:
    for n in range(len(facets.cells)):
        pad = facets.beyond[n]
        total, gas = entered[1][pad] - entered[0][pad], entered[3][pad] - entered[2][pad]
        sums[pores[n], 0, 0] -= per_volume * (total - gas)
        sums[pores[n], 1, 0] -= per_volume * gas


@kernel
def _rescale(
    runs: Array,
    sums: Array,
    part: int,
    old: Array,
    new: Array,
    limits: tuple[float, float],
    smoothed: Array | None,
) -> None:
    deepest, trace = limits
    for n in range(len(runs)):
        share = min(sums[runs[n, 2], part, 0] / sums[runs[n, 2], part, 1], 1.0)
        for i in range(runs[n, 0], runs[n, 1]):
            value = _raised(at(old, i), at(new, i), deepest)
            kept = value - share * value
            kept = trace if (value > 0.0) & (kept < trace) else kept
            if smoothed is not None:
                raw(smoothed)[i] += kept - at(new, i)
            raw(new)[i] = kept
