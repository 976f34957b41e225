"""The equations that tie the grid to the interface.

The middle face follows the centroid of |∇a|³, where a is the substance's density. So it also stays
with a front that has grown too hot for two phases, and is there when they part again.

Cells that stand still under an interface pull it towards their own places, with up to an atmosphere
if its vapour is too thin for them to resolve. That pull is how far the terms' force over the core
misses the difference of the stress at its ends. A potential λψ that moves with the core cancels it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parnsk.fields.state import Flow, State
from parnsk.fields.transport import PhaseLaw, liquid_fraction, phases_of
from parnsk.geometry.moving_metric import MovingMetric
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.eos import gas_pressure, state_address, state_at
from parnsk.jit.primitives import at, raw
from parnsk.jit.types import Array, Coefficient, LoopRange, Number, Pointer, Span
from parnsk.models.balanced.terms.pressure import potentials_of, pressure_rise
from parnsk.models.free_energy import EnergyPart
from parnsk.operators.capillarity import CapillaryStencil, capillary_potential, capillary_stencil
from parnsk.operators.staggered import TWO_POINT, difference, inner_gradient, mean
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import GasLaw
from parnsk.physics.material import Material

#: Of a front's thickness: how far the grid lags behind one that moves at the fluid's speed scale.
_LAG = 0.02
#: Of the core: the part that ψ covers.
_PUSHED = 1 / 6
#: Of the gap between the phases: the rise across ψ from which the pull is cancelled in part, and
#: wholly. With less, the core holds no interface, and λ would have nothing to push on.
_FAINT, _SHARP = 0.3, 0.5
#: Of that gap too. The grid follows no weaker front.
_WEAK = 0.05


class _Core(NamedTuple):
    #: The flat place of the cell below the middle face, and the cells to either side that
    #: hold the profile with its tails.
    middle: int
    reach: int
    phases: PhaseLaw


class _Follower(NamedTuple):
    #: The line's edge that each cell's upper face is, and each edge's distance from the middle.
    numbers: Array
    offsets: Array
    stops: tuple[float, float]
    speed: float
    width: float


class _Fluid(NamedTuple):
    #: Its `state_address`.
    address: int
    law: GasLaw
    substance: Array
    gas: Coefficient
    temperature: Coefficient


class Tracking(EnergyPart):
    """As a part of the free energy it is λψ, which does no work."""

    def __init__(self, material: Material, grid: Grid, metric: MovingMetric) -> None:
        phases, width, cells = phases_of(material), material.interface_width, metric.cells
        assert width
        middle = grid.ghosts + grid.pads[0][0] - grid.ranges[0][0] + cells.middle - 1
        #: λ; and the weights of the pull and of λ itself in the equation for it.
        self.strength, self._weights = np.zeros(()), np.array([1.0, 0.0])
        self.core, self._pushed = _Core(middle, 2 * cells.core, phases), round(_PUSHED * cells.core)
        self._follower = _Follower(
            metric.upper_edges, cells.offsets, cells.stops, material.speed_scale, width
        )
        across = (np.arange(grid.size) - middle - 0.5) / self._pushed
        self._shape = np.cos(np.pi / 2 * across) ** 2 * (np.abs(across) < 1)
        self._loop, self._stencil = grid.loop(), capillary_stencil(grid, material)
        self._material = material

    def energy(self, loop: LoopRange, state: State) -> float:
        return 0.0

    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        _add_potential(loop.span, self.strength, self._shape, phi)

    def look_at(self, state: State) -> None:
        """Of the whole line. Decide how much of the pull to cancel from now on."""
        a, (middle, _, phases) = state.substance, self.core
        rise = (a[middle + self._pushed] - a[middle + 1 - self._pushed]) * phases.per_density
        share = min(max((abs(rise) - _FAINT) / (_SHARP - _FAINT), 0.0), 1.0)
        self._weights[:] = share, (share - 1) * math.copysign(1 / phases.per_density, rise)

    def set_lag(self, state: State, wanted: Array, terms: Array) -> None:
        """The terms by cell that add up to zero at the speed with which the grid should move.

        `wanted` begins with that speed.
        """
        _set_lag(self._loop, self.core, self._follower, state.substance, wanted, terms)

    def set_speed(self, place: Number, speed: Array, wanted: Array, terms: Array) -> None:
        """The grid has that speed, unless it is at a stop."""
        _set_speed(self._follower, place, speed, wanted, terms)

    def set_pull(self, flow: Flow, terms: Array) -> None:
        state = flow.state
        parts = tuple((potentials_of(x, state), x.face_density) for x in flow.components)
        fluid = _Fluid(
            state_address(self._material),
            self._material.gas_law,
            *state.composition,
            state.temperature,
        )
        _set_pull(self.core, self._stencil, fluid, parts, (self._weights, self.strength), terms)


@kernel
def _add_potential(span: Span, strength: Number, shape: Array, potential: Array) -> None:
    for i in range(*span):
        raw(potential)[i] += strength * at(shape, i)


@kernel
def _set_lag(
    loop: LoopRange, core: _Core, follower: _Follower, substance: Array, wanted: Array, terms: Array
) -> None:
    a, lag, offsets = raw(substance), _LAG * wanted[0] / follower.speed, follower.offsets
    for i in range(*loop.span):
        # Over the gap between the phases. Sound in either phase has no weight.
        slope = abs(inner_gradient(a, i, loop, 0, TWO_POINT)) * core.phases.per_density
        rise = abs(difference(a, i, 1, TWO_POINT)) * core.phases.per_density
        x = liquid_fraction(core.phases, mean(a, i, 1, TWO_POINT))
        weight = 4.0 * x * (1.0 - x) * rise * slope * follower.width
        terms[i] = weight * (lag - at(offsets, at(follower.numbers, i)) * slope)
    terms[core.middle] += lag * _WEAK**2 * follower.width / min(-offsets[0], offsets[-1])


@kernel
def _set_speed(
    follower: _Follower, place: Number, speed: Array, wanted: Array, terms: Array
) -> None:
    braking, (first, last) = follower.speed / (_LAG * follower.width), follower.stops
    terms[0] = speed[0] - min(max(wanted[0], (first - place) * braking), (last - place) * braking)


@inlined
def _rises(a: Pointer, i: int, stencil: CapillaryStencil) -> tuple[float, float]:
    """The core's spacing times the slope, on both faces of a cell."""
    inner = stencil.metric.inner
    return at(inner, i) * (a[i + 1] - a[i]), at(inner, i - 1) * (a[i] - a[i - 1])


@inlined
def _flat_capillarity(a: Pointer, i: int, stencil: CapillaryStencil) -> float:
    above, below = _rises(a, i, stencil)
    return stencil.weights[0][0] * at(stencil.metric.stretch, i) * (below - above)


@inlined
def _curvature(a: Pointer, i: int, stencil: CapillaryStencil) -> float:
    """The part of φ that makes Laplace's pressure."""
    return capillary_potential(a, i, stencil) - _flat_capillarity(a, i, stencil)


@inlined
def _flat_stress(stencil: CapillaryStencil, fluid: _Fluid, i: int) -> float:
    """p − κ a a″ + κ a′²/2."""
    a, g, t = fluid.substance, fluid.gas, at(fluid.temperature, i)
    pressure = state_at(fluid.address, a[i], t).pressure + gas_pressure(fluid.law, a[i], g, t, i)
    above, below = _rises(raw(a), i, stencil)
    slopes = stencil.weights[0][0] * above * below
    return pressure + a[i] * _flat_capillarity(raw(a), i, stencil) + 0.5 * slopes


@kernel
def _set_pull(
    core: _Core,
    stencil: CapillaryStencil,
    fluid: _Fluid,
    parts: Any,
    given: tuple[Array, Number],
    terms: Array,
) -> None:
    a, first, last = raw(fluid.substance), core.middle - core.reach + 1, core.middle + core.reach
    weight = given[0][0]
    for i in range(first, last):
        total = -at(parts[0][1], i) * (_curvature(a, i + 1, stencil) - _curvature(a, i, stencil))
        for potentials, face_density in parts:
            total += at(face_density, i) * pressure_rise(potentials, i, 1, TWO_POINT)
        terms[i] = weight * total
    terms[first] += weight * _flat_stress(stencil, fluid, first)
    terms[last] = -weight * _flat_stress(stencil, fluid, last)
    terms[core.middle] += given[0][1] * given[1]
