"""Thermal fluctuations: Landau and Lifshitz's random stress, and the length of their steps.

Each strain rate's stress has the variance 2 k_B T/(V Δt) times its weight in the dissipation, so
the force's covariance is just that multiple of V. It is drawn once for a step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.sides import stress_rules
from parnsk.case import Case
from parnsk.case.checks.fluctuations import noise_volume, temperature_of
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow
from parnsk.fields.transport import Viscosity
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.elementary import normal
from parnsk.jit.primitives import CHUNK, at, raw, root, scratch, single
from parnsk.jit.types import Array, Coefficient, LoopRange, Span, Strides
from parnsk.models.balanced.bounds import shortest_wave
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.staggered import TWO_POINT, Order, edge_mean
from parnsk.operators.strain import edge_count
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import Halo
from parnsk.splitmix import splitmix


class _Longest(NamedTuple):
    """Of a step, so that the variances are right to about 1%. From its symbol for a small wave."""

    #: In radians of the fastest wave, and in decay times of the fastest diffusion.
    wave: float
    diffusion: float
    #: The step damps a wave by (ωΔt)⁴, which may be so many times what friction does in it.
    damping: float


#: The second is for a Jacobian that has narrower differences than the equations.
_EXACT, _NARROW = _Longest(0.7, 4.0, 100.0), _Longest(0.5, 2.0, 5.0)
#: Of the fastest wave's frequency. With less friction, no run could reach an equilibrium.
_LEAST_FRICTION = 1e-4
#: Where the energy is kept, each step's error in it adds up. It falls like Δt⁴.
_SHARE_IF_ENERGY_IS_KEPT = 0.5


class Draw(NamedTuple):
    """What fixes a step's random numbers."""

    seed: int
    step: int
    #: 2 k_B/(V Δt).
    strength: float
    #: Each cell's number in the whole grid, with its first ghosts.
    cells: Array


class RandomTerm(KernelTerm):
    def draw(self, flow: Flow, draw: Draw) -> None:
        raise NotImplementedError


class ThermalNoise:
    def __init__(self, case: Case, grid: Grid, order: Order, further: Sequence[RandomTerm]) -> None:
        assert case.fluctuations and case.fluctuations.boltzmann
        self.terms = [_RandomStress(case, grid, order), *further]
        cells, stride = grid.zeros(dtype=np.int64), 1
        for axis, (start, stop) in enumerate(grid.ranges):
            numbers = np.arange(start - grid.ghosts, stop + grid.ghosts) + 1
            grid.ghosted(cells)[...] += grid.along(axis, numbers * stride)
            stride *= grid.cells[axis] + 2
        strength = 2 * case.fluctuations.boltzmann / noise_volume(case)
        self._first, self._material = (
            Draw(case.fluctuations.seed, 0, strength, cells),
            case.material,
        )
        self._steepness = order.steepness
        self._finest = 4 * sum(x * x for x in grid.per_h)

    def draw(self, flow: Flow, step: int, dt: float) -> None:
        """A step that is tried again meets the same numbers."""
        draw = self._first._replace(step=step, strength=self._first.strength / dt)
        for term in self.terms:
            term.draw(flow, draw)

    def step_limit(self, diagnostics: StateDiagnostics) -> float:
        material = self._material
        frequency, decay, damping = shortest_wave(
            material, self._finest, self._steepness, diagnostics
        )
        weakest = max(damping / frequency, _LEAST_FRICTION)
        longest = _EXACT if self._steepness == 1 else _NARROW
        turn = min(longest.wave, (longest.damping * weakest) ** (1 / 3))
        share = _SHARE_IF_ENERGY_IS_KEPT if material.thermal else 1.0
        return share / max(frequency / turn, decay / longest.diffusion)


class _RandomStress(RandomTerm):
    def __init__(self, case: Case, grid: Grid, order: Order) -> None:
        self._order, self._loop, d = order, grid.loop(1), grid.dimension
        self._random = grid.zeros(d + edge_count(d), single)
        self._halo = Halo(grid, stress_rules(case, order.pairs))
        self._edges = _edge_weights(grid), Viscosity(grid, case.material).least
        self._unit = case.material.eos.pressure_scale
        self._temperature = float(temperature_of(case) or 0.0)

    def draw(self, flow: Flow, draw: Draw) -> None:
        draw = draw._replace(strength=draw.strength / self._unit**2)
        eta, t = flow.viscosity, flow.state.named.get("temperature", self._temperature)
        _set_normal(self._loop, draw, t, eta, flow.second_viscosity, self._random)
        if len(self._loop.strides) > 1:
            span, strides = self._loop[:2]
            _set_shear(span, strides, self._order, draw, t, eta, self._edges, self._random)
        self._halo.fill(self._random)

    def add_fluxes(self, flow: Flow) -> None:
        _add(self._random, self._unit, flow.stress)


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
    if grid.metric.slip is not None:
        weights *= grid.metric.slip
    return weights


@inlined
def stream_of(draw: Draw, row: int) -> int:
    return splitmix(splitmix(splitmix(draw.seed, 0), draw.step), row)  # type: ignore[no-any-return]


@kernel
def _set_normal(
    loop: LoopRange, draw: Draw, t: Coefficient, eta: Coefficient, lam: Array, random: Array
) -> None:
    """The draws' mean goes with the bulk viscosity, and the rest of each with the shear one."""
    d, cells = len(loop.strides), raw(draw.cells)
    middle, shearing, swelling = scratch(), scratch(), scratch()
    start, stop = loop.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        for j in range(count):
            i = first + j
            strength = draw.strength * at(t, i) * at(loop.metric.fluid, i)
            shearing[j] = root(strength * 2.0 * at(eta, i))
            swelling[j] = root(strength * max(2.0 * at(eta, i) + d * at(lam, i), 0.0))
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


@kernel
def _set_shear(
    span: Span,
    strides: Strides,
    order: Order,
    draw: Draw,
    t: Coefficient,
    eta: Coefficient,
    edges: tuple[Array, float],
    random: Array,
) -> None:
    d, cells = len(strides), raw(draw.cells)
    for a in range(len(random) - d):
        out, weight, stream = raw(random[d + a]), raw(edges[0][a]), stream_of(draw, d + a)
        first, second = strides[a], strides[(a + 1) % d]
        for i in range(*span):
            viscosity = max(edge_mean(eta, i, first, second, order), edges[1]) * weight[i]
            variance = draw.strength * edge_mean(t, i, first, second, TWO_POINT) * viscosity
            out[i] = root(variance) * normal(stream, cells[i])


@kernel
def _add(random: Array, unit: float, stress: Array) -> None:
    for i in range(stress.size):
        raw(stress)[i] += unit * at(random, i)
