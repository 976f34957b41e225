"""What the sides that fluid passes add to the Jacobian: the mass that enters, and absorption.

An absorbing face's row is divided by 1 + τc/(h/2), and then has the form of any other.
"""

from typing import NamedTuple

import numpy as np

from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.primitives import raw
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets, joined
from parnsk.grid.halo import Halo, WallRule
from parnsk.grid.pores import Pores
from parnsk.schemes.balanced.passages import Passages
from parnsk.schemes.state import State


class _Damped(NamedTuple):
    """Flat places in a field with rows, ghosts included, and the rate that divides each."""

    places: Array
    rates: Array


class PassageJacobian:
    def __init__(self, grid: Grid, passages: Passages, pores: Pores) -> None:
        self._facets = joined([side.facets for side in passages.sides])
        self._pores, self._pore_of = pores, pores.of_cells(self._facets.cells)
        self._per_volume, self._grid, self._tau = 1 / grid.cell_volume, grid, 0.0
        self._enter, self._divide, self._weaken = pinned(_enter), pinned(_divide), pinned(_divide)
        #: For the gradients in the Jacobian.
        self.metric = grid.metric
        self._faces = self._means = None
        if absorbing := [side for side in passages.outlets if side.absorbs]:
            facets, rates = joined([side.facets for side in absorbing]), grid.zeros(grid.dimension)
            sound = np.concatenate([side.sound for side in absorbing])
            rates[facets.axes, facets.faces] = facets.nearness * sound
            Halo(grid, [WallRule(staggered=(axis,)) for axis in grid.axes]).fill(rates)
            self._faces = _Damped(np.flatnonzero(rates), rates[rates != 0])
            self._means = _Damped(facets.beyond, np.concatenate([s.following for s in absorbing]))
            gradient = grid.zeros(grid.dimension, np.float32)
            gradient[...] = grid.metric.gradient
            self.metric = grid.metric._replace(gradient=gradient)

    def linearise(self, tau: float) -> None:
        self._tau = tau
        if self._faces:
            self._weaken(self._faces, tau, self._grid.metric.gradient, self.metric.gradient)

    def begin(self, rates: State, slope: State) -> None:
        if self._faces and self._means:
            self._divide(self._faces, self._tau, rates.momentum, rates.momentum)
            means = (state.named["mean_outflow"][None] for state in (rates, slope))
            self._divide(self._means, self._tau, *means)

    def finish(self, rates: State, slope: State) -> None:
        """Tells the pores what the slope of the momentum lets in."""
        entry = rates.named["mass_entered"], slope.named["mass_entered"]
        credit = self._pores.excess, self._pore_of, self._per_volume
        self._enter(self._facets, slope.momentum, self._tau, entry, credit)


@kernel
def _divide(damped: _Damped, tau: float, source: Array | None, result: Array | None) -> None:
    for n in range(len(damped.places)):
        i = damped.places[n]
        raw(result)[i] = raw(source)[i] / (1.0 + tau * damped.rates[n])


@kernel
def _enter(
    facets: Facets,
    momentum: Array,
    tau: float,
    entry: tuple[Array, Array],
    credit: tuple[Array, Array, float],
) -> None:
    (rate, slope), (excess, pore_of, per_volume) = entry, credit
    for n in range(len(facets.cells)):
        pad, leaving = facets.beyond[n], momentum[facets.axes[n], facets.faces[n]]
        slope[pad] = rate[pad] - tau * facets.outwards[n] * facets.areas[n] * leaving
        excess[pore_of[n]] -= per_volume * slope[pad]
