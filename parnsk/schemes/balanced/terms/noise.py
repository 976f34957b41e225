"""Landau and Lifshitz's random stress, drawn once for a step and added to the viscous one.

Each strain rate's stress has the variance 2 k_B T/(V Δt) times its weight in the dissipation, so
the force's covariance is just that multiple of V. With heat, `dissipation` counts its work.
"""

from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.case.checks import noise_rules
from parnsk.compiled.draws import mixed, normal
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import CHUNK, at, factor, raw, root, scratch, single
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo
from parnsk.schemes.balanced.differences import Order
from parnsk.schemes.balanced.flow import Flow, HeatFields, edge_count
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.balanced.terms.viscosity import stress_rules


class Draw(NamedTuple):
    """What fixes a step's random numbers."""

    seed: int
    step: int
    #: 2 k_B/(V Δt).
    strength: float
    #: The fluid's, if it has no heat.
    temperature: float
    #: Each cell's number in the whole grid, with its first ghosts.
    cells: Array


def first_draw(case: Case, grid: Grid) -> Draw:
    """For a step of length 1."""
    assert case.fluctuations and case.fluctuations.boltzmann
    cells, stride = grid.zeros(dtype=np.int64), 1
    for axis, (start, stop) in enumerate(grid.ranges):
        numbers = np.arange(start - grid.ghosts, stop + grid.ghosts) + 1
        grid.ghosted(cells)[...] += grid.along(axis, numbers * stride)
        stride *= grid.cells[axis] + 2
    strength = 2 * case.fluctuations.boltzmann / noise_rules.cell_volume(case)
    temperature = float(noise_rules.temperature_of(case) or 0.0)
    return Draw(case.fluctuations.seed, 0, strength, temperature, cells)


@inlined
def stream_of(draw: Draw, row: int) -> int:
    return mixed(mixed(mixed(draw.seed, 0), draw.step), row)


class RandomStress(Term):
    def __init__(self, case: Case, grid: Grid, order: Order, stress: Array) -> None:
        self._order, self._sweep, self._stress = order, grid.sweep(1), stress
        self._random = grid.zeros(len(stress), single)
        self._halo = Halo(grid, stress_rules(case, order.pairs))
        self._weights = _edge_weights(grid)
        material = case.material
        ends = (material.liquid_viscosity, material.vapour_viscosity)
        self._thinnest = min(ends) if grid.metric.fluid is None else 0.0
        self._unit = material.eos.pressure_scale
        self._set_normal, self._set_shear = pinned(_set_normal), pinned(_set_shear)
        self._add = pinned(_add)

    def draw(self, flow: Flow, draw: Draw) -> None:
        draw = draw._replace(strength=draw.strength / self._unit**2)
        self._set_normal(self._sweep, flow, draw, self._random)
        if len(self._sweep.strides) > 1:
            edges = self._weights, self._thinnest
            self._set_shear(self._sweep, self._order, flow, draw, edges, self._random)
        self._halo.fill(self._random)

    def set_stage(self, stage: Stage) -> None:
        self._add(self._random, self._unit, self._stress)


def _edge_weights(grid: Grid) -> Array:
    """Of each edge's viscosity. One on a wall has half the volume, and so twice the variance."""
    d, shear = grid.dimension, grid.metric.shear
    weights = grid.zeros(max(edge_count(d), 1), single)
    for a in range(edge_count(d)):
        b = (a + 1) % d
        weights[a] = (
            1 if shear is None else np.maximum(shear[a * (d - 1)], shear[b * (d - 1) + d - 2])
        )
        for axis in (axis for axis in (a, b) if not grid.periodic[axis]):
            start, stop = grid.ranges[axis]
            faces = np.arange(start - grid.ghosts, stop + grid.ghosts) + 1
            grid.ghosted(weights[a])[...] *= grid.along(axis, 1 + (faces % grid.cells[axis] == 0))
    return weights


@inlined
def _warmth(draw: Draw, heat: HeatFields | None, i: int, first: int, second: int) -> float:
    """The mean temperature of the four cells at an edge."""
    if heat is None:
        return draw.temperature
    t = raw(heat.temperature)
    return 0.25 * ((t[i] + t[i + first]) + (t[i + second] + t[i + first + second]))


@kernel
def _set_normal(sweep: Sweep, flow: Flow, draw: Draw, random: Array) -> None:
    """The draws' mean goes with the bulk viscosity, and the rest of each with the shear one."""
    eta, lam, d, cells = (
        raw(flow.viscosity),
        raw(flow.dilatation),
        len(sweep.strides),
        raw(draw.cells),
    )
    middle, shearing, swelling = scratch(), scratch(), scratch()
    start, stop = sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        for j in range(count):
            i = first + j
            strength = (
                draw.strength * _warmth(draw, flow.heat, i, 0, 0) * factor(sweep.metric.fluid, i)
            )
            shearing[j] = root(strength * 2.0 * at(eta, i))
            swelling[j] = root(strength * max(2.0 * at(eta, i) + d * lam[i], 0.0))
            middle[j] = 0.0
        for axis in range(d):
            out, stream = raw(random[axis]), stream_of(draw, axis)
            for j in range(count):
                w = normal(stream, cells[first + j])
                middle[j] += w * (1 / d)
                out[first + j] = shearing[j] * w
        for axis in range(d):
            out = raw(random[axis])
            for j in range(count):
                out[first + j] += (swelling[j] - shearing[j]) * middle[j]


@inlined
def _on_edge(eta: Pointer, i: int, strides: tuple[int, int], order: Order) -> float:
    """As `viscosity` has it."""
    total = 0.0
    for j in range(len(order.means)):
        for k in range(len(order.means)):
            near, far = i - j * strides[0], i + (j + 1) * strides[0]
            below, above = -k * strides[1], (k + 1) * strides[1]
            four = at(eta, near + below) + at(eta, near + above)
            four += at(eta, far + below) + at(eta, far + above)
            total += order.means[j] * order.means[k] * four
    return total


@kernel
def _set_shear(
    sweep: Sweep, order: Order, flow: Flow, draw: Draw, edges: tuple[Array, float], random: Array
) -> None:
    d, eta, cells = len(sweep.strides), raw(flow.viscosity), raw(draw.cells)
    for a in range(len(random) - d):
        out, weight, stream = raw(random[d + a]), raw(edges[0][a]), stream_of(draw, d + a)
        s = sweep.strides[a], sweep.strides[(a + 1) % d]
        for i in range(*sweep.span):
            viscosity = max(_on_edge(eta, i, s, order), edges[1]) * weight[i]
            variance = draw.strength * _warmth(draw, flow.heat, i, s[0], s[1]) * viscosity
            out[i] = root(variance) * normal(stream, cells[i])


@kernel
def _add(random: Array, unit: float, stress: Array) -> None:
    x, out = raw(random), raw(stress)
    for i in range(stress.size):
        out[i] += unit * x[i]
