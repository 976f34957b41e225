"""The fields at points, interpolated at the scheme's order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case.checks.monitors import probe_columns
from parnsk.case.checks.solids import buried_probe
from parnsk.case.schema.solid import conducting
from parnsk.diagnostics.monitor import Monitor
from parnsk.errors import CaseError
from parnsk.fields.state import Composition, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import gas_pressure, state_address, state_at
from parnsk.jit.primitives import at
from parnsk.jit.types import Array, Coefficient
from parnsk.models.scheme import Scheme
from parnsk.operators import interpolation
from parnsk.parallel.collective import agreed
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import GasLaw

#: A weight so small is round-off.
_SLIGHT = 1e-9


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


class _AtConductors(NamedTuple):
    """The points whose stencils reach a solid that conducts."""

    columns: Array
    cells: Array
    weights: Array
    #: Of those cells. It is zero in the fluid, which has its `law`, and negative in other solids.
    conductivities: Array
    law: PhaseLaw


class Probes(Monitor):
    def __init__(self, scheme: Scheme) -> None:
        d, carried = scheme.grid.dimension, scheme.state.carried
        self.columns, firsts, found, at_conductors = [], [], [], []
        for name, point in (scheme.case.output.probes or {}).items():
            own = _stencils_at(scheme, point)
            columns = probe_columns(name, d, carried)
            if own and _is_at_conductor(scheme, own[0]):
                column = len(self.columns) + 2 + d + carried.index("temperature")
                at_conductors.append((column, *own[0]))
            if scheme.solid_labels is not None:
                with agreed(scheme.grid.comm):
                    own[:1] = [_in_fluid(scheme, s, name, point) for s in own[:1]]
            if own:
                firsts.append(len(self.columns))
                found.append([own[0], *(_slipping(scheme, *pair) for pair in enumerate(own[1:]))])
            self.columns += columns
        self._at_conductors = None
        if at_conductors and scheme.solid_labels is not None:
            where, cells, weights = map(np.array, zip(*at_conductors, strict=True))
            k = np.array([0.0, *(solid.conductivity or -1.0 for solid in scheme.case.solids)])
            law = conductivity_law(scheme.material)
            self._at_conductors = _AtConductors(
                where, cells, weights, k[scheme.solid_labels[cells]], law
            )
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
        if self._at_conductors:
            _sample_temperature(self._at_conductors, state.local, shares)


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


def _is_at_conductor(scheme: Scheme, stencil: interpolation.Stencil) -> bool:
    if (labels := scheme.solid_labels) is None:
        return False
    return bool(stencil.weights @ conducting(scheme.case.solids)[labels[stencil.offsets]] > _SLIGHT)


def _in_fluid(
    scheme: Scheme, stencil: interpolation.Stencil, name: str, point: Sequence[float]
) -> interpolation.Stencil:
    """Beside a solid, a scalar comes from the fluid's cells alone. Deep in a conductor it is 0."""
    assert scheme.solid_labels is not None
    weights = stencil.weights * (scheme.solid_labels[stencil.offsets] == 0)
    if weights.sum() > _SLIGHT:
        return stencil._replace(weights=weights / weights.sum())
    if not _is_at_conductor(scheme, stencil):
        raise CaseError(buried_probe(name, point))
    return stencil._replace(weights=0 * weights)


def _slipping(scheme: Scheme, axis: int, stencil: interpolation.Stencil) -> interpolation.Stencil:
    """Beyond a surface with slip, the velocity continues the fluid's profile."""
    offsets, weights = stencil.offsets, stencil.weights.copy()
    for own in (own for own in scheme.boundaries.slip or () if own.component == axis):
        of_inside, of_beyond = own.corrections
        for n in np.flatnonzero(
            np.isin(own.inside, offsets) & np.isin(own.inside + own.step, offsets)
        ):
            inside, beyond = offsets == own.inside[n], offsets == own.inside[n] + own.step
            weights += stencil.weights[beyond] * (of_inside[n] * inside + of_beyond[n] * beyond)
    return stencil._replace(weights=weights)


@inlined
def _conductivity(points: _AtConductors, n: int, j: int, fluid: LocalState) -> float:
    return points.conductivities[n, j] or coefficient(points.law, fluid, points.cells[n, j])


@kernel
def _sample_temperature(points: _AtConductors, fluid: LocalState, out: Array) -> None:
    """T is straight within each body, and has a kink between two, where the flux is the same."""
    for n in range(len(points.columns)):
        weights, kinds, nearest = points.weights[n], points.conductivities[n], -1
        for j in range(len(weights)):
            if kinds[j] >= 0.0 and (nearest < 0 or weights[j] > weights[nearest]):
                nearest = j
        own = _conductivity(points, n, nearest, fluid)
        near, of_near, far, of_far = 0.0, 0.0, 0.0, 0.0
        for j in range(len(weights)):
            t = at(fluid.temperature, points.cells[n, j])
            if kinds[j] == kinds[nearest]:
                near, of_near = near + weights[j], of_near + weights[j] * t
            elif kinds[j] >= 0.0:
                k = _conductivity(points, n, j, fluid)
                weight = weights[j] * 2.0 * k / (k + own)
                far, of_far = far + weight, of_far + weight * t
        out[points.columns[n]] = of_far / max(far, 1.0) + max(1.0 - far, 0.0) * of_near / near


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
