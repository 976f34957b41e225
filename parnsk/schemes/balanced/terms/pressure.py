"""Pressure and capillarity: f_m = −ρ_f Gφ, with φ = W′(ρ) + κLc.

With heat, μ(ρ, T) stands for W′, and f_m = −ρ_f (Gφ + mean(s/ρ) GT).
"""

from typing import Any, NamedTuple

import numpy as np

from parnsk.compiled.fluid_sweeps import sweep_address, tabulated, thermal_address
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.primitives import (
    CHUNK,
    axis_factor,
    evaluate,
    raw,
    scratch,
    scratch_table,
    shifted,
)
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.physics.material import Material
from parnsk.schemes.balanced.differences import Order, difference, mean
from parnsk.schemes.balanced.flow import Flow, HeatFields
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.bending import Bending, curvature
from parnsk.schemes.state import State


class _Fluid(NamedTuple):
    #: The address of its sweep for W′ and p′, or with heat for all of its state.
    chemical_potential: int
    max_density: float
    bending: Bending


class Pressure(Term):
    def __init__(self, material: Material, order: Order, bending: Bending) -> None:
        self._order = order
        if material.thermal:
            address, set_potential = thermal_address(material.thermal), _set_thermal_potential
        else:
            address = sweep_address(material.eos, "chemical_potential")
            set_potential = _set_potential
        self._fluid = _Fluid(address, material.eos.max_density, bending)
        self._set_potential = pinned(set_potential)
        self._set_force = pinned(_set_force)

    def derive(self, sweep: Sweep, flow: Flow) -> None:
        self._set_potential(sweep, flow, self._fluid)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        self._set_force(sweep, self._order, flow, rates.momentum)


@kernel
def _set_potential(sweep: Sweep, flow: Flow, fluid: _Fluid) -> None:
    """φ, and S = W″. A density out of range gives NaN."""
    rho, c = raw(flow.density), raw(flow.order_parameter)
    phi, S = raw(flow.potential), raw(flow.stiffness)
    bulk, slope = scratch(), scratch()
    start, stop = sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        evaluate(fluid.chemical_potential, shifted(rho, first), bulk, slope, count)
        for j in range(count):
            i = first + j
            total = bulk[j] + curvature(c, i, fluid.bending)
            phi[i] = total if (rho[i] > 0.0) & (rho[i] < fluid.max_density) else np.nan
            S[i] = slope[j] / rho[i]


@kernel
def _set_thermal_potential(sweep: Sweep, flow: Any, fluid: _Fluid) -> None:
    """The same with the fields of heat. A temperature out of range gives NaN too."""
    rho, c, t = raw(flow.density), raw(flow.order_parameter), raw(flow.heat.temperature)
    phi, S, entropy = raw(flow.potential), raw(flow.stiffness), raw(flow.heat.entropy)
    expansion, per_capacity = raw(flow.heat.expansion), raw(flow.heat.per_capacity)
    table, (start, stop) = scratch_table(), sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        evaluate(fluid.chemical_potential, shifted(rho, first), shifted(t, first), table, count)
        for j in range(count):
            i = first + j
            total = tabulated(table, j).potential + curvature(c, i, fluid.bending)
            phi[i] = total if (rho[i] > 0.0) & (rho[i] < fluid.max_density) else np.nan
        for j in range(count):
            i, here = first + j, tabulated(table, j)
            S[i], entropy[i], expansion[i] = here.stiffness, here.entropy, here.expansion
            per_capacity[i] = 1.0 / here.capacity if here.capacity > 0.0 else np.nan


@inlined
def resistance(phi: Pointer, heat: HeatFields | None, i: int, stride: int, order: Order) -> float:
    """h times the force per mass against the axis, on face i."""
    if heat is None:
        return difference(phi, i, stride, order)
    rise = difference(raw(heat.temperature), i, stride, order)
    return difference(phi, i, stride, order) + mean(raw(heat.entropy), i, stride, order) * rise


@kernel
def _set_force(sweep: Sweep, order: Order, flow: Flow, rate: Array) -> None:
    phi = raw(flow.potential)
    for axis in range(len(sweep.strides)):
        out, rho = raw(rate[axis]), raw(flow.face_density[axis])
        stride, per_h = sweep.strides[axis], sweep.per_h[axis]
        for i in range(*sweep.span):
            per_gap = per_h * axis_factor(sweep.metric.inner, axis, i)
            out[i] = -per_gap * rho[i] * resistance(phi, flow.heat, i, stride, order)
