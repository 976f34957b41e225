"""What heat adds to the Jacobian: a conduction solve before the isothermal ones, and one after.

    f_m −= τG(p_T K⁻¹C f_T)        K k_T = C f_T + τT p_T Gᵀ(k_m/ρ_f)

Between them, τT p_T²/C joins the bulk viscosity, and so carries the adiabatic part of sound. The
first solve only couples the two, and may be rough.
"""

from collections.abc import Iterable
from typing import NamedTuple

from parnsk.case import Case
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.metric_terms import net_outflow
from parnsk.compiled.primitives import axis_factor, components, factor, raw, single
from parnsk.compiled.sweep import Array, Sweep
from parnsk.grid.dmda import Grid
from parnsk.linear.solver import LinearSolver
from parnsk.schemes.balanced.bounds import Bounds
from parnsk.schemes.balanced.conduction_operator import ConductionOperator
from parnsk.schemes.balanced.flow import Flow, HeatFields, adiabatic_modulus
from parnsk.schemes.balanced.terms.heated_wall import HeatedWall
from parnsk.schemes.state import State


class _Kept(NamedTuple):
    """C and p_T at the step's start, in single precision and in units of `unit`."""

    capacity: Array
    expansion: Array
    unit: float


class HeatJacobian:
    def __init__(
        self, case: Case, grid: Grid, sweep: Sweep, steepness: float, walls: Iterable[HeatedWall]
    ) -> None:
        self._sweep, self._wider, self._steepness = sweep, grid.sweep(1), steepness
        self._operator = ConductionOperator(grid, case.material, walls)
        capacity, expansion = grid.zeros(dtype=single), grid.zeros(dtype=single)
        self._kept = _Kept(capacity, expansion, self._operator.capacity_unit)
        kind = "jacobi" if case.solver.preconditioner == "jacobi" else "auto"
        self.solver = LinearSolver(self._operator, "heat", kind, case.solver.rtol)
        self._keep, self._to_power = pinned(_keep), pinned(_to_power)
        self._add_push, self._add_compression = pinned(_add_push), pinned(_add_compression)
        assert case.material.thermal
        self._reference = case.material.thermal.reference

    def linearise(self, flow: Flow, bounds: Bounds, tau: float, dilatation: Array) -> None:
        """Also adds to the `dilatation` of the viscous system."""
        assert flow.heat
        self._flow, self._heat, self._tau = flow, flow.heat, tau * self._steepness
        self._keep(self._wider, flow.heat, self._kept, tau, dilatation)
        steep = tau * self._steepness**2
        self._operator.update(flow.density, self._kept.capacity, steep, bounds.conduction)

    def begin(self, rates: State, slope: State) -> None:
        self._to_power(self._sweep, self._kept, rates.warmth)
        self.solver.solve(rates.warmth, self._reference / self._tau, slope.warmth, is_rough=True)
        self._add_push(self._sweep, self._kept, slope.warmth, self._tau, rates.momentum)

    def finish(self, rates: State, slope: State) -> None:
        self._add_compression(
            self._sweep, self._flow, self._heat, self._kept, slope.momentum, self._tau, rates.warmth
        )
        self.solver.solve(rates.warmth, self._reference / self._tau, slope.warmth)


@kernel
def _keep(sweep: Sweep, heat: HeatFields, kept: _Kept, tau: float, dilatation: Array) -> None:
    capacity, expansion, bulk = raw(kept.capacity), raw(kept.expansion), raw(dilatation)
    for i in range(*sweep.span):
        capacity[i] = single(1) / single(kept.unit * raw(heat.per_capacity)[i])
        expansion[i] = raw(heat.expansion)[i] * (1 / kept.unit)
        bulk[i] += tau * adiabatic_modulus(heat, i) * factor(sweep.metric.fluid, i)


@kernel
def _to_power(sweep: Sweep, kept: _Kept, rate: Array) -> None:
    out = raw(rate)
    for i in range(*sweep.span):
        out[i] *= raw(kept.capacity)[i]


@kernel
def _add_push(sweep: Sweep, kept: _Kept, warming: Array, tau: float, rate: Array) -> None:
    t, expansion = raw(warming), raw(kept.expansion)
    for axis in range(len(sweep.strides)):
        out, s, weight = raw(rate[axis]), sweep.strides[axis], tau * kept.unit * sweep.per_h[axis]
        for i in range(*sweep.span):
            push = expansion[i + s] * t[i + s] - expansion[i] * t[i]
            out[i] -= weight * axis_factor(sweep.metric.gradient, axis, i) * push


@kernel
def _add_compression(
    sweep: Sweep, flow: Flow, heat: HeatFields, kept: _Kept, slope: Array, tau: float, power: Array
) -> None:
    m, rho = components(slope, sweep.strides), components(flow.face_density, sweep.strides)
    t, out = raw(heat.temperature), raw(power)
    for i in range(*sweep.span):
        spreading = 0.0
        for axis in range(len(m)):
            below = i - sweep.strides[axis]
            above, under = rho[axis][i], rho[axis][below]
            # One division for both faces.
            net = net_outflow(sweep.metric, axis, i, m[axis][i] * under, m[axis][below] * above)
            spreading += sweep.per_h[axis] * (net / (above * under))
        spreading *= factor(sweep.metric.fluid, i)
        out[i] -= tau * t[i] * raw(kept.expansion)[i] * spreading
