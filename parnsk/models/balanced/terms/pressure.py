"""Pressure and capillarity. By the Gibbs-Duhem relation, f_m −= ρ_f (Gφ + mean(s/ρ) GT).

With a gas, each component has such a term.
"""

from typing import NamedTuple

from parnsk.fields.state import Component, Flow, State
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at, axis_factor, is_field, raw
from parnsk.jit.types import Array, Coefficient, LoopRange
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.models.free_energy import FreeEnergy
from parnsk.operators.staggered import Order, difference, mean


class Pressure(KernelTerm):
    def __init__(self, free_energy: FreeEnergy, order: Order) -> None:
        self._free_energy, self._order = free_energy, order

    def derive(self, loop: LoopRange, flow: Flow) -> None:
        self._free_energy.set_potential(loop, flow.state, flow.potential, flow.stiffness)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        for part in flow.components:
            given = potentials_of(part, flow.state), part.face_density
            add_force(loop, self._order, *given, rates.momentum)


class Potentials(NamedTuple):
    chemical: Array
    temperature: Coefficient
    entropy: Coefficient


def potentials_of(part: Component, state: State) -> Potentials:
    return Potentials(part.potential, state.temperature, part.entropy)


@inlined
def enthalpy(given: Potentials, i: int) -> float:
    """A component's partial one, per mass."""
    return at(given.chemical, i) + at(given.temperature, i) * at(given.entropy, i)


@inlined
def pressure_rise(given: Potentials, i: int, stride: int, order: Order) -> float:
    """h times the force per mass against the stride, on face i."""
    rise = difference(raw(given.chemical), i, stride, order)
    if is_field(given.temperature):
        warming = difference(given.temperature, i, stride, order)
        rise += mean(given.entropy, i, stride, order) * warming
    return rise


@kernel
def add_force(
    loop: LoopRange, order: Order, given: Potentials, face_density: Array, rate: Array
) -> None:
    for axis in range(len(loop.strides)):
        out, rho = raw(rate[axis]), raw(face_density[axis])
        stride, per_h = loop.strides[axis], loop.per_h[axis]
        for i in range(*loop.span):
            per_gap = per_h * axis_factor(loop.metric.inner, axis, i)
            out[i] -= per_gap * rho[i] * pressure_rise(given, i, stride, order)
