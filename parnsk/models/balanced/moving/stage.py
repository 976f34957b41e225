"""An implicit stage on a moving line: the terms' rates, held against the stepper's.

Each array has the state's rows and three more.

    row              unknowns                  amounts                 residual
    a component      its density               the cell's mass of it   of that mass
    the momentum     the velocity              the velocity            of the momentum
    other fields     the field                 the field               of it, or of heat
    first further                                                      of the grid's speed
    second                                     what each face swept    of its lag
    third            the grid's own three      its shift               of its pull

A face's velocity is the rate of what it has swept, so a uniform fluid stays uniform in any step.
"""

from typing import Any, NamedTuple

import numpy as np

from parnsk.fields.state import Composition, Flow, State
from parnsk.geometry.metric import ring_area
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, is_field, raw
from parnsk.jit.replay import Replays
from parnsk.jit.types import Array, LoopRange, Span
from parnsk.models.balanced.moving.line import GHOSTS, MovingLine
from parnsk.models.balanced.terms.continuity import moving_face_density
from parnsk.models.balanced.terms.pressure import Potentials, enthalpy, potentials_of
from parnsk.operators.staggered import TWO_POINT, outflow

FURTHER_ROWS = 3
SWEPT, BORDER = -2, -1
#: In the last row's first owned cells: how far the middle face has moved in this step, the speed
#: that it would have without stops, and λ.
SHIFT, WANTED, STRENGTH = range(GHOSTS, GHOSTS + FURTHER_ROWS)


class _Faces(NamedTuple):
    #: The line's edge that each cell's upper face is.
    numbers: Array
    #: Of the edges, at the start of the step and now.
    first_offsets: Array
    first_edges: Array
    offsets: Array
    edges: Array
    spacing: float
    angles: int


class StageEquations:
    """It works in the line's trial state, and moves its cells."""

    def __init__(self, line: MovingLine) -> None:
        self._line, grid, cells = line, line.grid, line.metric.cells
        self._rates, self._loop = State(grid, line.state.fields), grid.loop()
        names = list(line.state.named)
        self.shape = len(names) + FURTHER_ROWS, grid.size
        #: The rows of the components.
        self.masses = [names.index(x) for x in ("substance", "gas") if x in names] or [0]
        self._heat = names.index("temperature") if line.case.heat else None
        self._faces = _Faces(
            line.metric.upper_edges,
            cells.offsets.copy(),
            cells.edges.copy(),
            cells.offsets,
            cells.edges,
            cells.spacing,
            line.metric.angles,
        )
        #: Where the middle face began and is, and one over its area.
        self._start, self._place, self._per_area = 0.0, np.zeros(()), np.ones(1)
        self._unknowns, self._slope, self._residual = np.zeros((3, *self.shape))
        self._replays = Replays()

    def begin(self, unknowns: Array, wanted_speed: float) -> None:
        """Set them from the line's state, which must be complete."""
        line, cells = self._line, self._line.metric.cells
        self._start = cells.place
        line.tracking.look_at(line.state)
        np.copyto(self._faces.first_offsets, cells.offsets)
        np.copyto(self._faces.first_edges, cells.edges)
        np.copyto(unknowns[:-FURTHER_ROWS], line.state.rows)
        np.multiply(line.flow.velocity[0], line.is_live, unknowns[1])
        unknowns[BORDER, SHIFT : STRENGTH + 1] = 0.0, wanted_speed, line.tracking.strength

    def put(self, unknowns: Array) -> None:
        """Make them the trial state, without completing it."""
        self._move(unknowns)
        np.copyto(self._unknowns, unknowns)
        self._put(self._line.trial)

    def _move(self, unknowns: Array) -> None:
        line = self._line
        line.tracking.strength[...] = unknowns[BORDER, STRENGTH]
        self._place[...] = place = self._start + float(unknowns[BORDER, SHIFT])
        if place != line.metric.cells.place:
            line.metric.move(place)

    def _put(self, state: State) -> None:
        _copy(self._unknowns, state.rows)
        self._line.boundaries.fill_pads(state)
        _set_momentum(self._loop, state.composition, state.momentum)

    def amounts(self, unknowns: Array, out: Array) -> None:
        self._move(unknowns)
        _set_amounts(self._loop, self._faces, self.masses[0], self.masses[-1], unknowns, out)

    def residual(self, unknowns: Array, slope: Array, out: Array) -> None:
        np.copyto(self._unknowns, unknowns)
        np.copyto(self._slope, slope)
        self._replays.run(self._evaluate, self._line.trial)
        np.copyto(out, self._residual)

    def _evaluate(self, state: State) -> None:
        line, loop, slope, out = self._line, self._loop, self._slope, self._residual
        rates, w, flow = self._rates, line.motion.velocity, line.flows[state]
        middle = line.tracking.core.middle
        _set_face_velocity(loop.span, self._faces, slope[SWEPT], middle, w, self._per_area)
        self._put(state)
        line.complete(state)
        line.equations.rates(flow, None, rates)
        _subtract(slope, rates.rows, out)
        _weigh_momentum(loop, _moving_mass(flow), slope[1], rates.momentum, self._per_area, out[1])
        for row in self.masses:
            _weigh_mass(loop, slope[row], rates.rows[row], self._per_area, out[row])
        if flow.heat and self._heat:
            heat = out[self._heat]
            _weigh_heat(loop, flow.heat.per_capacity, self._per_area, heat)
            for row, part in zip(self.masses, flow.components, strict=True):
                given = part.density, part.expansion, w, out[row]
                _add_mass_to_heat(loop, given, potentials_of(part, state), self._per_area, heat)
        wanted = self._unknowns[BORDER, WANTED:]
        line.tracking.set_speed(self._place, slope[BORDER, SHIFT:], wanted, out[-3])
        line.tracking.set_lag(state, wanted, out[-2])
        line.tracking.set_pull(flow, out[-1])

    def face_speed(self, slope: Array) -> float:
        """The middle face's, for the unknowns that were put last."""
        line = self._line
        middle, w = line.tracking.core.middle, line.motion.velocity
        _set_face_velocity(self._loop.span, self._faces, slope[SWEPT], middle, w, self._per_area)
        return float(w[0, middle])

    @property
    def per_area(self) -> float:
        """The factor of all residuals in the cells, as of the last ones."""
        return float(self._per_area[0])


def _moving_mass(flow: Flow) -> tuple[Array, Array, Array]:
    return flow.face_density, flow.growth_rate, flow.velocity


@kernel
def _copy(unknowns: Array, rows: Array) -> None:
    for i in range(rows.size):
        raw(rows)[i] = raw(unknowns)[i]


@kernel
def _subtract(slope: Array, rates: Array, out: Array) -> None:
    for i in range(rates.size):
        raw(out)[i] = raw(slope)[i] - raw(rates)[i]


@kernel
def _set_momentum(loop: LoopRange, fluid: Composition, velocity: Array) -> None:
    """In place of the velocity."""
    a, g = fluid
    for i in range(*loop.span):
        on_face = moving_face_density(raw(a), i)
        on_face += moving_face_density(g, i) if is_field(g) else 0.0
        raw(velocity)[i] *= on_face


@kernel
def _set_amounts(
    loop: LoopRange, faces: _Faces, first: int, last: int, unknowns: Array, out: Array
) -> None:
    """In units of the core's spacing. The components are the rows from `first` to `last`."""
    for i in range(out.size):
        raw(out)[i] = raw(unknowns)[i]
    for row in range(first, last + 1):
        mass = raw(out[row])
        for i in range(*loop.span):
            mass[i] *= at(loop.metric.volume, i)
    shift, swept = unknowns[len(out) + BORDER, SHIFT], raw(out[len(out) + SWEPT])
    for i in range(*loop.span):
        n = faces.numbers[i]
        moved = (shift + (faces.offsets[n] - faces.first_offsets[n])) / faces.spacing
        area = ring_area(faces.first_edges[n], faces.edges[n], faces.angles)
        swept[i] = moved * area if at(loop.metric.inner, i) > 0.0 else 0.0


@kernel
def _set_face_velocity(
    span: Span, faces: _Faces, sweep: Array, middle: int, velocity: Array, per_area: Any
) -> None:
    for i in range(*span):
        edge = faces.edges[faces.numbers[i]]
        area = ring_area(edge, edge, faces.angles)
        raw(velocity)[i] = sweep[i] * faces.spacing / area if area > 0.0 else 0.0
        if i == middle:
            per_area[0] = 1.0 / area


@kernel
def _weigh_momentum(
    loop: LoopRange, given: Any, slope: Array, rate: Array, per_area: Array, out: Array
) -> None:
    """The momentum's rate is ρ_f dv/dt + v dρ_f/dt."""
    (face_density, growth, v), metric = given, loop.metric
    for i in range(*loop.span):
        cells = at(metric.fluid, i) + at(metric.fluid, i + 1)
        gain = at(v, i) * (growth[i] + growth[i + 1]) / max(cells, 1.0)
        volume = 0.5 * (at(metric.volume, i) + at(metric.volume, i + 1)) * per_area[0]
        out[i] = volume * (at(face_density, i) * slope[i] + gain - at(rate, i))


@kernel
def _weigh_heat(loop: LoopRange, per_capacity: Array, per_area: Array, out: Array) -> None:
    for i in range(*loop.span):
        out[i] *= at(loop.metric.volume, i) * per_area[0] / per_capacity[i]


@kernel
def _weigh_mass(loop: LoopRange, slope: Array, rate: Array, per_area: Array, out: Array) -> None:
    for i in range(*loop.span):
        out[i] = (slope[i] - at(loop.metric.volume, i) * rate[i]) * per_area[0]


@kernel
def _add_mass_to_heat(
    loop: LoopRange, given: Any, potentials: Potentials, per_area: Array, heat: Array
) -> None:
    """The heat of compression follows a density's true change, swelling included.

    With the enthalpy of the mass's own residual, it becomes a balance of fluxes of energy. Those
    cancel between the cells however far a guess is off, and a guess's fluxes are huge.
    """
    density, expansion, w, excess = given
    for i in range(*loop.span):
        swelling = loop.per_h[0] * outflow(raw(w), i, loop, 0, TWO_POINT)
        change = excess[i] / density[i] - swelling * at(loop.metric.volume, i) * per_area[0]
        compression = at(potentials.temperature, i) * expansion[i] * change
        heat[i] += enthalpy(potentials, i) * excess[i] - compression
