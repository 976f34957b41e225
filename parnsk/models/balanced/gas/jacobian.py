"""The rows of both densities in I − τJ, and with heat those of the temperature.

Where a component is scarce its logarithm is rough, and its flux is not. So the coefficients are
taken from a state in which each has a least density.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from parnsk.boundaries.mixture_sides import GAS_ENTERED
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Component, Composition, Flow, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.geometry.facets import Facets
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.elementary import log
from parnsk.jit.primitives import CHUNK, at, axis_factor, double, is_field, raw, root, scratch
from parnsk.jit.types import Array, Coefficient, Factor, LoopRange, Number, Span
from parnsk.models.balanced.density_block import DensityBlock, Setting
from parnsk.models.balanced.gas.conservation import add_up
from parnsk.models.balanced.gas.diffusion import logarithmic_mean
from parnsk.models.balanced.gas.plate import (
    Matrix,
    MixturePlate,
    entropies,
    fluxes,
    group,
    thermal,
    unknowns,
)
from parnsk.models.plate import Plate
from parnsk.operators.capillarity import unsmooth
from parnsk.operators.metric import is_live, net_outflow
from parnsk.operators.staggered import Order
from parnsk.physics.gas import GasLaw, gas_state, mobility, vapour_share
from parnsk.solvers.operator import copy_scaled
from parnsk.solvers.solver import LinearSolver

#: Of the saturated vapour's density, and of the gas's greatest activity.
_LEAST_SHARE = 1e-4


class _Floored(NamedTuple):
    law: GasLaw
    fluid: Composition
    temperature: Coefficient
    activity: Array
    #: The substance's least density, and the gas's least activity.
    least: tuple[float, float]


class _HeatUnits(NamedTuple):
    #: What an entropy per mass, T/C, 1/T and k are multiplied by.
    entropy: float
    per_capacity: float
    coldness: float
    conductivity: float


class MixtureBlock(DensityBlock):
    """`Conservation` keeps the masses."""

    def __init__(
        self,
        setting: Setting,
        flow: Flow,
        order: Order,
        diffusivity: Array,
        usual_gas: Callable[[Mapping[str, float]], float],
    ) -> None:
        """`diffusivity` is on the faces, over the speed scale and the least spacing."""
        super().__init__(setting)
        self.operator = self._own = MixturePlate(setting)
        self._order, self._diffusivity, material = order, diffusivity, self._material
        self._usual_gas = usual_gas
        self._wider = self._loop._replace(span=self._grid.span(1))
        last = list(flow.state.named).index("gas") + 1
        self._rows = slice(last - (self._own.rows or 0), last)
        #: From the matrix's fluxes to those of mass, but for the face's inverse gap.
        self._flux_unit = np.zeros(())
        self._entropy_unit = material.speed_scale**2 / material.temperature
        #: From the matrix's change of T to the true one.
        self._degree = self._own.stiffness_unit / self._entropy_unit

    @property
    def plate(self) -> Plate:  # type: ignore[override]
        """Only a start and `set` need it, so it is not kept."""
        return Plate(self._grid, self._material, self._stencil, 0.0)

    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, steep: float
    ) -> None:
        super().linearise(flow, diagnostics, tau, steep)
        state, material, plate, phases = (
            flow.state,
            self._material,
            self._own,
            self._material.coexistence,
        )
        fields, unit, per_length = plate.matrix.fields, plate.stiffness_unit, plate.per_length
        self._flux_unit[...] = 1 / (steep * per_length**2)
        vapour = phases.vapour if phases else diagnostics["max_density"]
        gas = max(diagnostics["max_gas_activity"], self._usual_gas(diagnostics.values))
        least = _LEAST_SHARE * vapour, _LEAST_SHARE * gas
        scalars = state.composition, state.temperature, flow.activities["gas"]
        given = _Floored(material.gas_law, *scalars, least)
        _set_hessian(self._wider.span, given, flow.stiffness, 1 / unit, fields)
        wide = tuple(x.face_density for x in flow.components) if self._order.pairs > 1 else None
        diffusive = steep**2 / tau * per_length * unit
        units = steep * per_length * unit**0.5, diffusive * material.speed_scale
        faces = self._diffusivity, self._grid.metric.gradient, wide
        _set_mobilities(self._wider, given, *faces, units, fields)
        if flow.heat:
            self._set_heat(flow, given, diffusive * per_length)
        plate.update()

    def _set_heat(self, flow: Flow, given: _Floored, diffusive: float) -> None:
        material, plate, rows = self._material, self._own, self._own.matrix.heat
        assert flow.heat and rows is not None
        entropy, t = self._entropy_unit, material.temperature
        conductive = diffusive / (entropy**2 * t)
        units = _HeatUnits(1 / entropy, entropy / self._degree, t, conductive)
        k, parts = conductivity_law(material), tuple(flow.components)
        _set_heat(self._wider.span, given, parts, flow.heat.per_capacity, k, units, rows)
        self._add_losses(flow.state.local, conductive / plate.per_length**2, rows[-1])
        if flow.heat.links is not None and plate.matrix.links is not None:
            copy_scaled(flow.heat.links.ravel(), conductive, plate.matrix.links.ravel())

    def solve(self, solver: LinearSolver, flow: Flow, rates: State, slope: State) -> None:
        loop, matrix, tau = self._loop, self._own.matrix, self.tau
        rhs, k = rates.rows[self._rows], slope.rows[self._rows]
        if flow.heat:
            _to_entropy(loop.span, matrix, 1 / self._degree, rhs)
        _add_outflows(loop, matrix, flow.face_density, slope.momentum, tau, rhs)
        solver.solve(rhs, self._unit, k)
        self._own.set_potentials(k)
        _to_momentum(loop, matrix, flow.face_density, self._flux_unit, slope.momentum)
        for side in self._sides:
            side.finish_solve(rates, slope, tau)
            entered = rates.named[GAS_ENTERED.name], slope.named[GAS_ENTERED.name]
            _enter(loop, matrix, side.facets, slope.momentum, (tau, self._flux_unit), entered)
        if flow.heat:
            _to_temperature(loop.span, matrix.potentials[0], self._degree, k[0])
        if self._material.relaxation > 0:
            copy_scaled(slope.substance, 1.0, slope.order_parameter)
            unsmooth(loop.span, slope.order_parameter, self._stencil, slope.substance)
        add_up(k[-2], k[-1], slope.density)


@inlined
def _densities(given: _Floored, i: int) -> tuple[float, float]:
    """The gas is raised along Henry's law, and so keeps its shape across an interface."""
    raised = max(given.least[1] / at(given.activity, i), 1.0)
    g = at(given.fluid.gas, i)
    least = given.least[0] * min(vapour_share(given.law, g, at(given.temperature, i)), 1.0)
    return max(at(given.fluid.substance, i), least), g * raised


@kernel
def _set_hessian(
    span: Span, given: _Floored, stiffness: Array, factor: float, fields: Array
) -> None:
    own, mutual, other = group(fields, 0)
    for i in range(*span):
        (a, g), least = (at(given.fluid.substance, i), at(given.fluid.gas, i)), _densities(given, i)
        gas, S = gas_state(given.law, a, g, at(given.temperature, i)), at(stiffness, i)
        own[i] = factor * S * (a / least[0])
        mutual[i] = factor * gas.interaction
        other[i] = factor * gas.stiffness * (g / least[1])


@inlined
def _on_face(low: float, high: float) -> float:
    return min(0.5 * (low + high), 2.0 * min(low, high))


@kernel
def _set_mobilities(
    loop: LoopRange,
    given: _Floored,
    diffusivity: Array,
    gradient: Factor,
    wide: tuple[Array, ...] | None,
    units: tuple[float, float],
    fields: Array,
) -> None:
    """`gradient` is the grid's own: an absorbing side resists sound, and not diffusion."""
    low_a, low_g, high_a, high_g, free = scratch(), scratch(), scratch(), scratch(), scratch()
    for axis in range(len(loop.strides)):
        (first, second, mobile), s = group(fields, 1 + axis), loop.strides[axis]
        for start in range(loop.span[0], loop.span[1], CHUNK):
            count = min(CHUNK, loop.span[1] - start)
            for j in range(count):
                low_a[j], low_g[j] = _densities(given, start + j)
                high_a[j], high_g[j] = _densities(given, start + j + s)
            for j in range(count):
                a = logarithmic_mean(low_a[j], high_a[j], log(high_a[j] / low_a[j]))
                g = logarithmic_mean(low_g[j], high_g[j], log(high_g[j] / low_g[j]))
                t = 0.5 * (at(given.temperature, start + j) + at(given.temperature, start + j + s))
                free[j] = mobility(given.law, a, g, t) * units[1]
            for j in range(count):
                i = start + j
                a, g = _on_face(low_a[j], high_a[j]), _on_face(low_g[j], high_g[j])
                if wide is not None:
                    a, g = max(a, raw(wide[0][axis])[i]), max(g, raw(wide[1][axis])[i])
                factor = units[0] / root(a + g)
                first[i], second[i] = factor * a, factor * g
            for j in range(count):
                i = start + j
                damped = axis_factor(loop.metric.gradient, axis, i)
                undamped = axis_factor(gradient, axis, i) / damped if damped > 0 else 0.0
                mobile[i] = free[j] * raw(diffusivity[axis])[i] * undamped


@kernel
def _set_heat(
    span: Span,
    given: _Floored,
    parts: tuple[Component, ...],
    per_capacity: Array,
    k: PhaseLaw,
    units: _HeatUnits,
    rows: Array,
) -> None:
    """The rows of a `Thermal`, with no leak."""
    for n in range(2):
        part, slope, partial = parts[n], raw(rows[n]), raw(rows[2 + n])
        constant = given.law.gas_constant if n else given.law.vapour_constant
        for i in range(*span):
            q, least = at(part.density, i), _densities(given, i)
            entropy = at(part.entropy, i) - constant * log((least[1] if n else least[0]) / q)
            slope[i] = units.entropy * (entropy - at(part.expansion, i) / q)
            partial[i] = units.entropy * entropy
    for i in range(*span):
        t = at(given.temperature, i)
        raw(rows[4])[i], raw(rows[5])[i] = (
            units.per_capacity * t * at(per_capacity, i),
            units.coldness / t,
        )
    fluid = LocalState(given.fluid, given.temperature)
    for i in range(*span):
        raw(rows[6])[i], raw(rows[7])[i] = units.conductivity * coefficient(k, fluid, i), 0


@kernel
def _to_entropy(span: Span, matrix: Matrix, per_degree: float, rates: Array) -> None:
    """From the temperature's rate to the entropy's."""
    a, g, s = unknowns(matrix, rates)
    for i in range(*span):
        here = thermal(matrix, i)
        s[i] = per_degree * s[i] / here.per_capacity + here.by_substance * a[i] + here.by_gas * g[i]


@kernel
def _to_temperature(span: Span, warming: Array, degree: float, slope: Array) -> None:
    for i in range(*span):
        raw(slope)[i] = degree * at(warming, i)


@inlined
def _carried(matrix: Matrix, axis: int, i: int, mass: float) -> tuple[float, float, float]:
    """What so much mass takes over face i, of each component and of entropy."""
    first, second, _ = group(matrix.fields, 1 + axis)
    share = mass / (double(first[i]) + second[i])
    a, g = first[i] * share, second[i] * share
    partial = entropies(matrix, i, matrix.loop.strides[axis])
    return a, g, a * partial[0] + g * partial[1]


@kernel
def _add_outflows(
    loop: LoopRange, matrix: Matrix, face_density: Array, velocity: Array, tau: Number, rates: Array
) -> None:
    """f += τGᵀ(u w)."""
    outs, nets = unknowns(matrix, rates), (scratch(), scratch(), scratch())
    for start in range(loop.span[0], loop.span[1], CHUNK):
        count = min(CHUNK, loop.span[1] - start)
        for axis in range(len(loop.strides)):
            rho, w, s = raw(face_density[axis]), raw(velocity[axis]), loop.strides[axis]
            for j in range(count):
                i = start + j
                above = _carried(matrix, axis, i, rho[i] * w[i])
                below = _carried(matrix, axis, i - s, rho[i - s] * w[i - s])
                weight = tau * loop.per_h[axis] * at(loop.metric.fluid, i)
                for row in range(3):
                    nets[row][j] = weight * net_outflow(loop, axis, i, above[row], below[row])
            for row in range(3 if is_field(matrix.heat) else 2):
                out, net = outs[row], nets[row]
                for j in range(count):
                    out[start + j] -= net[j]


@kernel
def _to_momentum(
    loop: LoopRange, matrix: Matrix, face_density: Array, unit: Number, slope: Array
) -> None:
    """Turn w into k_m = ρ_f w − τ u·G H k."""
    for axis in range(len(loop.strides)):
        w, on_face, s = raw(slope[axis]), raw(face_density[axis]), loop.strides[axis]
        for i in range(loop.span[0] - s, loop.span[1]):  # on both faces of every cell
            first, second, _ = fluxes(matrix, axis, i)
            per_gap = loop.per_h[axis] * axis_factor(loop.metric.gradient, axis, i)
            push = unit * per_gap * (first + second)
            w[i] = on_face[i] * w[i] - push if is_live(loop, axis, i) else 0.0


@kernel
def _enter(
    loop: LoopRange, matrix: Matrix, facets: Facets, momentum: Array, numbers: Any, entered: Any
) -> None:
    """The gas that the slopes let in."""
    (tau, unit), (rate, slope) = numbers, entered
    for n in range(len(facets.cells)):
        axis, face, pad = facets.axes[n], facets.faces[n], facets.beyond[n]
        per_gap = loop.per_h[axis] * axis_factor(loop.metric.gradient, axis, face)
        flux = _carried(matrix, axis, face, momentum[axis, face])[1]
        flux -= unit * per_gap * fluxes(matrix, axis, face)[2]
        slope[pad] = rate[pad] - tau * facets.areas[n] * facets.outwards[n] * flux
