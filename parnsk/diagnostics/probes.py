"""The fields at points, interpolated at the scheme's order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case.checks.monitors import probe_columns
from parnsk.case.checks.solids import buried_probe
from parnsk.diagnostics.monitor import Monitor
from parnsk.errors import CaseError
from parnsk.fields.state import Composition, State
from parnsk.jit.decorators import kernel
from parnsk.jit.eos import gas_pressure, state_address, state_at
from parnsk.jit.primitives import at
from parnsk.jit.types import Array, Coefficient
from parnsk.models.scheme import Scheme
from parnsk.operators import interpolation
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import GasLaw


class _Points(NamedTuple):
    """This rank's. Each has a stencil for the centres, and one for each velocity component."""

    first_columns: Array
    cells: Array
    weights: Array
    #: The rows of the state that follow the velocity in a probe's columns.
    carried: Array
    #: Its `state_address`.
    fluid: int
    gas: GasLaw


class Probes(Monitor):
    def __init__(self, scheme: Scheme) -> None:
        d, carried = scheme.grid.dimension, scheme.state.carried
        self.columns, firsts, found = [], [], []
        for name, point in (scheme.case.output.probes or {}).items():
            own = _stencils_at(scheme, point)
            if scheme.solid_labels is not None:
                with agreed(scheme.grid.comm):
                    own[:1] = [_in_fluid(scheme.solid_labels, s, name, point) for s in own[:1]]
            if own:
                firsts.append(len(self.columns))
                found.append(own)
            self.columns += probe_columns(name, d, carried)
        shape = (len(found), 1 + d, scheme.case.solver.order**d)
        self._points = _Points(
            np.array(firsts, np.intp),
            np.array([[s.offsets for s in own] for own in found], np.intp).reshape(shape),
            np.array([[s.weights for s in own] for own in found], float).reshape(shape),
            np.array([list(scheme.state.named).index(name) for name in carried], np.intp),
            state_address(scheme.material),
            scheme.material.gas_law,
        )
        self._velocity_of = scheme.velocity_of

    def measure(self, state: State, time: float, shares: Array) -> None:
        scalars = state.rows, state.composition, state.temperature
        _sample(self._points, *scalars, *self._velocity_of(state), shares)


class PassingProbes(Monitor):
    """On a moving grid, whose cells and ranks pass the points."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, self.columns = scheme, Probes(scheme).columns

    def measure(self, state: State, time: float, shares: Array) -> None:
        shares.fill(0.0)
        Probes(self._scheme).measure(state, time, shares)


def _stencils_at(scheme: Scheme, point: Sequence[float]) -> list[interpolation.Stencil]:
    """None unless this rank owns the point's cell. Beyond that, they read ghosts."""
    grid, order, places = scheme.grid, scheme.case.solver.order, []
    for axis, (start, stop) in enumerate(grid.ranges):
        # Just inside an upper wall, so that the stencil needs no further layer of ghosts.
        last = np.nextafter(grid.cells[axis], 0)
        place = min(grid.place(axis, point[axis]), last)
        if not start <= place < stop:
            return []
        places.append(place - start)

    def stencil(face_axis: int | None) -> interpolation.Stencil:
        along = [
            interpolation.interpolation(
                x - 1.0 if a == face_axis else _among_centres(grid, a, x), grid.strides[a], order
            )
            for a, x in enumerate(places)
        ]
        offsets, weights = interpolation.combined(along)
        return interpolation.Stencil(offsets + grid.span()[0], weights)

    return [stencil(None), *(stencil(axis if scheme.ON_FACES else None) for axis in grid.axes)]


def _among_centres(grid: Grid, axis: int, place: float) -> float:
    """From the first centre of the block, so that unequal cells get their right weights."""
    cell, offset = math.floor(place), place % 1 - 0.5
    own, other = grid.widths(
        axis, grid.folded(axis, 1)[[cell + 1, cell + (2 if offset > 0 else 0)]]
    )
    return place - 0.5 if own == other else cell + offset * 2 * own / (own + other)


def _in_fluid(
    labels: Array, stencil: interpolation.Stencil, name: str, point: Sequence[float]
) -> interpolation.Stencil:
    """Beside a solid, a scalar comes from the fluid's cells alone."""
    weights = stencil.weights * (labels[stencil.offsets] == 0)
    if weights.sum() < 1e-9:
        raise CaseError(buried_probe(name, point))
    return stencil._replace(weights=weights / weights.sum())


@kernel
def _sample(
    points: _Points,
    rows: Array,
    fluid: Composition,
    temperature: Coefficient,
    vector: Array,
    divisor: Coefficient,
    out: Array,
) -> None:
    for n in range(len(points.first_columns)):
        first, cells, weights = points.first_columns[n], points.cells[n], points.weights[n]
        scalars = first + 2 + len(vector)
        for column in range(first, scalars + len(points.carried)):
            out[column] = 0.0
        for k in range(cells.shape[1]):
            i, weight = cells[0, k], weights[0, k]
            out[first] += weight * rows[0, i]
            substance, t = fluid.substance[i], at(temperature, i)
            pressure = state_at(points.fluid, substance, t).pressure
            out[first + 1] += weight * (
                pressure + gas_pressure(points.gas, substance, fluid.gas, t, i)
            )
            for j in range(len(points.carried)):
                out[scalars + j] += weight * rows[points.carried[j], i]
            for a in range(len(vector)):
                i = cells[1 + a, k]
                out[first + 2 + a] += weights[1 + a, k] * (vector[a, i] / at(divisor, i))
