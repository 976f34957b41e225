"""What open and inflow sides share: the pad beyond them, and the count of the mass that passes."""

import math
from collections.abc import Sequence

import numpy as np

from parnsk.boundaries.boundary import BoxSide, Side
from parnsk.case import Case, Wall
from parnsk.fields.forcing import Stage
from parnsk.fields.state import Field, Flow, State
from parnsk.geometry.facets import Facets
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.types import Array, Number
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule

#: In each pad: the mass that has entered through its face.
MASS_ENTERED = Field("mass_entered", scale=math.inf, is_on_sides=True, is_amount=True)


class PermeableSide(BoxSide):
    def __init__(self, case: Case, grid: Grid, side: Side, rules: Sequence[GhostRule]) -> None:
        super().__init__(case, grid, side, rules)
        axis, upper = side
        self._pad = np.flatnonzero(grid.layer(axis, grid.cells[axis] - 1 if upper else 0))
        self._inwards = grid.strides[axis] * (-1 if upper else 1)

    @staticmethod
    def fields(conditions: Wall) -> list[Field]:
        """What it adds to the state."""
        return [MASS_ENTERED]

    def set_momentum(self, state: State) -> None:
        """On its faces, if it is given there."""

    def fill_pad(self, state: State) -> None:
        """It copies the cell within, but for the momentum across the side."""
        for field, row in zip(state.fields, state.named.values(), strict=True):
            if field.rule.axis != self.side[0] and not field.is_on_sides:
                _copy(row, self._pad, self._inwards)

    def set_velocity(self, flow: Flow) -> None:
        """On its faces and in its pad, if it is given there."""

    def follow(self, flow: Flow, before: Array) -> None:
        """Take note of a velocity that has been set in place of that `before`, on its faces."""

    def start_from(self, state: State) -> None:
        """Take note of a run's first state."""

    def set_stage(self, stage: Stage) -> None:
        raise NotImplementedError

    def add_rates(self, flow: Flow, rates: State) -> None:
        raise NotImplementedError

    def linearise(self, tau: float, gradient: Array) -> None:
        """Amend the Jacobian's own copy of the metric's gradient."""

    def begin_solve(self, rates: State, slope: State, tau: Number) -> None:
        """Its rows of the Jacobian, before those of the fluid."""

    def finish_solve(self, rates: State, slope: State, tau: Number) -> None:
        """Count what the momentum's slope lets in."""
        entered = rates.named[MASS_ENTERED.name], slope.named[MASS_ENTERED.name]
        _enter(self.facets, slope.momentum, tau, entered)

    def subtract_entered(self, slope: State, excess: Array, pores: Array) -> None:
        """From the `excess` of each facet's pore."""
        entered, per_volume = slope.named[MASS_ENTERED.name], 1 / self._grid.cell_volume
        add_to_pores(self.facets, entered, -per_volume, pores, excess)

    def mass_flow(self, state: State) -> tuple[float, float]:
        """This rank's share of the rate at which mass enters, and of all that has."""
        return _sum_mass(self.facets, state.momentum, state.named[MASS_ENTERED.name])


@inlined
def inward(facets: Facets, n: int, vector: Array) -> float:
    """The component on facet n that points into the fluid."""
    return -facets.outwards[n] * vector[facets.axes[n], facets.faces[n]]


@kernel
def _copy(values: Array, pad: Array, inwards: int) -> None:
    for i in pad:
        values[i] = values[i + inwards]


@kernel
def _enter(facets: Facets, momentum: Array, tau: Number, entered: tuple[Array, Array]) -> None:
    rate, slope = entered
    for n in range(len(facets.cells)):
        pad = facets.beyond[n]
        slope[pad] = rate[pad] + tau * facets.areas[n] * inward(facets, n, momentum)


@kernel
def add_to_pores(facets: Facets, in_pads: Array, factor: float, pores: Array, sums: Array) -> None:
    for n in range(len(facets.cells)):
        sums[pores[n]] += factor * in_pads[facets.beyond[n]]


@kernel
def _sum_mass(facets: Facets, momentum: Array, entered: Array) -> tuple[float, float]:
    flow, total = 0.0, 0.0
    for n in range(len(facets.cells)):
        flow += facets.areas[n] * inward(facets, n, momentum)
        total += entered[facets.beyond[n]]
    return flow, total
