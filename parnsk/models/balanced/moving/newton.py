"""What Newton's method needs beside a stage's equations: sizes, limits, and the Jacobian."""

import math
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.open_side import MEAN_OUTFLOW
from parnsk.fields.forcing import Stage
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, LoopRange
from parnsk.mesh.axes import mean_ring_area
from parnsk.models.balanced.moving.line import MovingLine, Placement
from parnsk.models.balanced.moving.stage import (
    BORDER,
    FURTHER_ROWS,
    SHIFT,
    STRENGTH,
    SWEPT,
    WANTED,
    StageEquations,
)
from parnsk.solvers.bordered import BorderedBand, Pattern
from parnsk.timestepping.ros2 import GAMMA
from parnsk.timestepping.sdirk2 import Residual

#: Of each unknown, for its finite difference.
STEP = 1e-7
#: A temperature's error counts against this share of it.
_WARMTH = 0.2
#: Of the distance to the nearer side. A velocity's error counts against the greatest speed so far,
#: and against that which would cover this distance and the interface's width in the step.
_FAINT = 1e-4
#: Of that distance too. Nearer to the interface all settles at once, so errors do not add up.
_NEAR = 0.02
#: Of the fluid's speed scale, for the finite difference of a velocity that is zero.
_LEAST_SPEED = 1e-4
_ROUND_OFF, _MOST_PROJECTIONS = 4e-15, 30


class Scales(NamedTuple):
    """Of a step's errors. They are reduced values, and so the same on any number of ranks."""

    #: For each field, what is added to its own size.
    floors: tuple[float, ...]
    #: The greatest so far.
    speed: float


class StageModel(StageEquations):
    def __init__(self, line: MovingLine) -> None:
        super().__init__(line)
        grid, fields = line.grid, line.state.fields
        is_unknown, reach = np.zeros(self.shape, bool), np.ones(self.shape[0], int)
        #: Each size is a multiple of its unknown, and a constant.
        self._relative, self._absolute = np.zeros((2, *self.shape))
        self._sizes, self._steps, self._source = np.zeros((3, *self.shape))
        for row, field in enumerate(fields):
            if field.is_on_sides:
                for side in line.boundaries.permeable:
                    has_it = field != MEAN_OUTFLOW or side.conditions.absorbing
                    is_unknown[row, side.facets.beyond] = bool(has_it)
            elif not field.is_scalar:
                is_unknown[row] = line.is_live
            elif row or row in self.masses:
                is_unknown[row] = grid.is_fluid
                self._relative[row] = grid.is_fluid * (1.0 if row in self.masses else _WARMTH)
        self._highest = np.zeros(self.shape[0])
        self._highest[: len(fields)] = [x.limits[1] if x.limits else 0.0 for x in fields]
        # Capillarity reaches one cell further, and so does the mass that convection carries.
        reach[self.masses] = 2
        border = np.ravel_multi_index(
            (self.shape[0] + BORDER, [SHIFT, WANTED, STRENGTH]), self.shape
        )
        self._matrix = BorderedBand(Pattern(is_unknown, reach, border))
        self._tolerance, self._tau = line.case.solver.tolerance, 1.0
        self._least_speed = _LEAST_SPEED * line.material.speed_scale
        #: As the step starts: v − w on the middle face, and its distance from the nearer side.
        self._slip, self._room = 0.0, 0.0
        self._directions = np.zeros((len(self.masses), *self.shape))
        self._kept, self._found, self._totals = np.zeros((3, len(self.masses)))
        #: What each component gains from the amounts that have entered.
        self._shares = np.zeros((len(self.masses), self.shape[0]))
        names = list(line.state.named)
        for name, shares in (("mass_entered", (1, 0)), ("gas_entered", (-1, 1))):
            if name in names:
                self._shares[:, names.index(name)] = shares[: len(self.masses)]
        self._shares /= grid.cell_volume
        self._is_owned = grid.is_owned.astype(float)

    def begin_step(self, unknowns: Array, placement: Placement, dt: float, scales: Scales) -> None:
        """Set them from the line's state, which must be complete."""
        self.begin(unknowns, wanted_speed := placement.wanted_speed)
        self._slip = unknowns[1, self._line.tracking.core.middle] - placement.face_speed
        line, cells, self._tau = self._line, self._line.metric.cells, GAMMA * dt
        self._room = room = cells.room
        unseen = _FAINT * room + (line.material.interface_width or 0.0)
        self._add_up(unknowns, self._kept)
        for row, (field, floor) in enumerate(zip(line.state.fields, scales.floors, strict=True)):
            self._absolute[row] = floor if field.is_scalar else scales.speed + unseen / dt
            if field.is_amount:
                self._absolute[row] = self._totals.sum() * cells.spacing
        self._absolute[BORDER, SHIFT] = room
        self._absolute[BORDER, WANTED] = abs(wanted_speed) + room / dt
        self._absolute[BORDER, STRENGTH] = line.material.speed_scale**2

    def set_time(self, time: float) -> None:
        self._line.trial.time = time
        self._line.equations.set_stage(Stage(time, time))

    def improve_guess(self, unknowns: Array, base: Array) -> None:
        """The middle face keeps its pace with the fluid. A miss would pass liquid into the gas."""
        metric, tau, middle = self._line.metric, self._tau, self._line.tracking.core.middle
        cells, start, shift = metric.cells, self._start, float(unknowns[BORDER, SHIFT])
        if not cells.stops[0] + cells.spacing < start < cells.stops[1] - cells.spacing:
            return
        speed, swept = unknowns[1, middle] - self._slip, base[SWEPT, middle] * cells.spacing
        for _ in range(3):
            place = cells.nearest(start + shift)
            volume = swept + tau * speed * mean_ring_area(place, place, metric.angles)
            shift = volume / mean_ring_area(start, place, metric.angles)
        if cells.stops[0] < start + shift < cells.stops[1]:
            unknowns[BORDER, SHIFT] = shift
            unknowns[BORDER, WANTED] = (shift - base[BORDER, SHIFT]) / tau

    def _set_sizes(self, unknowns: Array) -> None:
        np.multiply(self._relative, unknowns, self._sizes)
        self._sizes += self._absolute
        _cap_near_limit(unknowns, self._highest, self._sizes)

    def linearise(self, residual: Residual, unknowns: Array) -> bool:
        self._set_sizes(unknowns)
        steps = np.abs(unknowns, self._steps)
        for row, field in enumerate(self._line.state.fields):
            if not field.is_scalar:
                steps[row] += self._absolute[row] if field.is_amount else self._least_speed
        _cap_near_limit(unknowns, self._highest, steps)
        steps[BORDER] = self._absolute[BORDER]
        steps *= STEP
        return self._matrix.factorise(residual, unknowns, steps, self._sizes)

    def solve(self, unknowns: Array, residual: Array, out: Array) -> None:
        self._set_sizes(unknowns)
        self._matrix.solve(residual, self._sizes, out)

    def change(self, unknowns: Array, factor: float, direction: Array) -> None:
        _change(unknowns, factor, direction, self._highest)

    def size(self, unknowns: Array, change: Array) -> float:
        return _greatest_ratio(change, self._sizes) / self._tolerance

    def error(self, unknowns: Array, estimate: Array) -> float:
        faces, line = self._faces, self._line
        _discount(faces.numbers, faces.offsets, _NEAR * self._room, estimate[:-FURTHER_ROWS])
        for row in self.masses:
            _add_slack(self._loop, line.material.threshold, self._sizes[row])
        estimate[BORDER, WANTED] = 0.0
        return self.size(unknowns, estimate)

    def _add_up(self, unknowns: Array, out: Array) -> None:
        """Each component's mass, less what has entered."""
        self.amounts(unknowns, self._source)
        sums = self._source @ self._is_owned
        np.take(sums, self.masses, out=self._totals)
        np.subtract(self._totals, self._shares @ sums, out)

    def project(self, unknowns: Array) -> None:
        """The mass that is missing enters like a source, so that a liquid makes room for it."""
        worst = math.inf
        for count in range(_MOST_PROJECTIONS):
            self._add_up(unknowns, self._found)
            excess = (self._found - self._kept) / self._totals
            before, worst = worst, np.abs(excess).max()
            if not _ROUND_OFF < worst < before:
                return
            if not count:
                self._find_directions(unknowns)
            for share, direction in zip(excess, self._directions, strict=True):
                self.change(unknowns, -share, direction)

    def _find_directions(self, unknowns: Array) -> None:
        """For each component, that in which all its mass doubles."""
        for row, direction in zip(self.masses, self._directions, strict=True):
            self._steps.fill(0.0)
            np.multiply(self._source[row], self.per_area / self._tau, self._steps[row])
            self.solve(unknowns, self._steps, direction)


@inlined
def _share_left(share: float) -> float:
    """Of the way to a limit, after a change by that share of it. Past half, it levels off."""
    return 1.0 - share if share < 0.5 else 0.1 + 0.16 / (share - 0.1)


@kernel
def _change(unknowns: Array, factor: float, direction: Array, highest: Array) -> None:
    """A row that has a `highest` value is also positive."""
    for row in range(len(unknowns)):
        y, top = raw(unknowns[row]), highest[row]
        for i in range(unknowns.shape[1]):
            change = factor * direction[row, i]
            if top > 0.0 and change < -0.5 * y[i]:
                y[i] *= _share_left(-change / y[i])
            elif top > 0.0 and change > 0.5 * (top - y[i]):
                y[i] = top - (top - y[i]) * _share_left(change / (top - y[i]))
            else:
                y[i] += change


@kernel
def _cap_near_limit(unknowns: Array, highest: Array, sizes: Array) -> None:
    """Near the greatest density, the pressure goes with one over the distance to it."""
    for row in range(len(unknowns)):
        y, size = raw(unknowns[row]), raw(sizes[row])
        for i in range(unknowns.shape[1] if highest[row] > 0.0 else 0):
            size[i] = min(size[i], max(100.0 * (highest[row] - y[i]), 1e-6 * y[i]))


@kernel
def _discount(numbers: Array, offsets: Array, near: float, estimate: Array) -> None:
    """Nearer to the interface than that, an error counts in proportion to the distance."""
    for row in range(len(estimate)):
        for i in range(len(numbers)):
            estimate[row, i] *= min(abs(offsets[numbers[i]]) / near, 1.0)


@kernel
def _add_slack(loop: LoopRange, slack: float, sizes: Array) -> None:
    """In the finest cells. A profile's thin edge has thousands of times the error of its place."""
    for i in range(*loop.span):
        sizes[i] += slack if at(loop.metric.stretch, i) > 0.7 else 0.0


@kernel
def _greatest_ratio(change: Array, sizes: Array) -> float:
    """A NaN stays."""
    greatest = 0.0
    for i in range(change.size):
        if raw(change)[i] != 0.0:
            ratio = abs(raw(change)[i]) / raw(sizes)[i]
            greatest = greatest if ratio <= greatest or greatest != greatest else ratio
    return greatest
