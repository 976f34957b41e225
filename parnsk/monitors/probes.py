"""The fields at points, interpolated at the scheme's order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case.checks.monitor_names import probe_columns
from parnsk.case.checks.solid_rules import buried_probe
from parnsk.compiled.fluid_sweeps import pressure_address, set_pressure
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import at, raw, scratch
from parnsk.compiled.sweep import Array, Coefficient, Pointer
from parnsk.errors import CaseError
from parnsk.grid.dmda import Grid
from parnsk.monitors.monitor import Monitor
from parnsk.mpi.collective import agreed
from parnsk.schemes import stencils
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.snapshot_fields import carried_names
from parnsk.schemes.state import State


class _Points(NamedTuple):
    """This rank's. Each has a stencil for the centres, and one for each velocity component."""

    first_columns: Array
    cells: Array
    weights: Array
    #: The rows of the state that follow the velocity in a probe's columns.
    carried: Array
    pressure: int


class Probes(Monitor):
    def __init__(self, scheme: Scheme) -> None:
        d, carried = scheme.grid.dimension, carried_names(scheme)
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
            pressure_address(scheme.material),
        )
        self._velocity_of, self._sample = scheme.velocity_of, pinned(_sample)

    def measure(self, state: State, time: float, shares: Array) -> None:
        self._sample(self._points, state.rows, state.temperature, self._velocity_of(state), shares)


def _stencils_at(scheme: Scheme, point: Sequence[float]) -> list[stencils.Stencil]:
    """None unless this rank owns the point's cell. Beyond that, they read ghosts."""
    grid, order, places = scheme.grid, scheme.case.solver.order, []
    for axis, (start, stop) in enumerate(grid.ranges):
        # Just inside an upper wall, so that the stencil needs no further layer of ghosts.
        last = np.nextafter(grid.cells[axis], 0)
        place = min(grid.place(axis, point[axis]), last)
        if not start <= place < stop:
            return []
        places.append(place - start)

    def stencil(face_axis: int | None) -> stencils.Stencil:
        along = [
            stencils.interpolation(
                x - 1.0 if a == face_axis else _among_centres(grid, a, x), grid.strides[a], order
            )
            for a, x in enumerate(places)
        ]
        offsets, weights = stencils.combined(along)
        return stencils.Stencil(offsets + grid.span()[0], weights)

    return [stencil(None), *(stencil(axis if scheme.ON_FACES else None) for axis in grid.axes)]


def _among_centres(grid: Grid, axis: int, place: float) -> float:
    """From the first centre of the block, so that unequal cells get their right weights."""
    cell, offset = math.floor(place), place % 1 - 0.5
    own, other = grid.widths(
        axis, grid.folded(axis, 1)[[cell + 1, cell + (2 if offset > 0 else 0)]]
    )
    return place - 0.5 if own == other else cell + offset * 2 * own / (own + other)


def _in_fluid(
    labels: Array, stencil: stencils.Stencil, name: str, point: Sequence[float]
) -> stencils.Stencil:
    """Beside a solid, a scalar comes from the fluid's cells alone."""
    weights = stencil.weights * (labels[stencil.offsets] == 0)
    if weights.sum() < 1e-9:
        raise CaseError(buried_probe(name, point))
    return stencil._replace(weights=weights / weights.sum())


@inlined
def _weighted(q: Pointer, divisor: Pointer, cells: Array, weights: Array) -> float:
    total = 0.0
    for k in range(len(cells)):
        total += weights[k] * (q[cells[k]] / at(divisor, cells[k]))
    return total


@kernel
def _sample(
    points: _Points,
    rows: Array,
    temperature: Array | None,
    velocity: tuple[Array, Coefficient],
    out: Array,
) -> None:
    vector, divisor = velocity
    # The widest stencil has 6³ cells, which fit.
    rho, t, pressure = scratch(), scratch(), scratch()
    for n in range(len(points.first_columns)):
        column, cells, weights = points.first_columns[n], points.cells[n], points.weights[n]
        count = cells.shape[1]
        for k in range(count):
            rho[k] = rows[0, cells[0, k]]
            if temperature is not None:
                t[k] = temperature[cells[0, k]]
        if temperature is None:
            set_pressure(points.pressure, rho, None, pressure, count)
        else:
            set_pressure(points.pressure, rho, t, pressure, count)
        out[column], out[column + 1] = 0.0, 0.0
        for k in range(count):
            out[column] += weights[0, k] * rho[k]
            out[column + 1] += weights[0, k] * pressure[k]
        for a in range(len(vector)):
            value = _weighted(raw(vector[a]), raw(divisor), cells[1 + a], weights[1 + a])
            out[column + 2 + a] = value
        for j in range(len(points.carried)):
            value = _weighted(raw(rows[points.carried[j]]), 1.0, cells[0], weights[0])
            out[column + 2 + len(vector) + j] = value
