"""What the gas adds to the free energy, to φ, and to the fields of heat."""

from typing import Any

from parnsk.fields.diagnostics import StateDiagnostics, extremes
from parnsk.fields.state import Component, Composition, Flow, HeatFields, State
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.primitives import CHUNK, at, is_field, raw, scratch, single
from parnsk.jit.types import Array, Coefficient, LoopRange, Span, Volume
from parnsk.models.free_energy import EnergyPart
from parnsk.parallel.grid import Grid
from parnsk.physics.gas import (
    GasLaw,
    activity,
    bulk_modulus,
    gas_state,
    least_modulus,
    pressure_slopes,
)
from parnsk.physics.material import Material
from parnsk.physics.thermal import adiabatic_modulus


class Mixing(EnergyPart):
    """Its share of φ's derivative couples two densities, and so is in the gas's own Jacobian."""

    def __init__(self, material: Material, grid: Grid) -> None:
        self._law, self._slabs = material.gas_law, grid.slabs()
        self._acoustic_stiffness, self._activity = grid.zeros(2, single)

    def join(self, flow: Flow) -> None:
        """All flows share the fields that it sets."""
        flow.acoustic_stiffness, flow.activities["gas"] = self._acoustic_stiffness, self._activity
        self._components, self._heat = flow.components, flow.heat

    def _totals(self, loop: LoopRange, state: State) -> tuple[float, float, float]:
        cells = loop.span, loop.owned, loop.metric.volume
        return _totals(*cells, self._law, state.composition, state.temperature)

    def energy(self, loop: LoopRange, state: State) -> float:
        return self._totals(loop, state)[0]

    def add_totals(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        """All but the energy."""
        fields = flow.state.composition._asdict()
        for slab in self._slabs:
            _, entropy, mass = self._totals(slab, flow.state)
            diagnostics.add("entropy", entropy)
            diagnostics.add("gas_mass", mass)
            for name, values in (*fields.items(), ("gas_activity", self._activity)):
                diagnostics.cover(name, *extremes(slab, values))

    def add_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        given = loop.span, self._law, state.composition, state.temperature, stiffness
        results = self._components[1].potential, self._acoustic_stiffness, self._activity
        _add_potentials(*given, phi, results)
        if self._heat:
            _mix_heat(*given, self._heat, *map(_thermal_part, self._components))


def _thermal_part(part: Component) -> tuple[Coefficient, Coefficient]:
    return part.entropy, part.expansion


@kernel
def _add_potentials(
    span: Span,
    law: GasLaw,
    fluid: Composition,
    temperature: Coefficient,
    stiffness: Array,
    phi: Array,
    results: tuple[Array, Array, Array],
) -> None:
    potential, acoustic, active = raw(results[0]), raw(results[1]), raw(results[2])
    for i in range(*span):
        a, g, t, S = at(fluid.substance, i), at(fluid.gas, i), at(temperature, i), at(stiffness, i)
        gas = gas_state(law, a, g, t)
        raw(phi)[i] += gas.interaction * g
        potential[i], active[i] = gas.potential, activity(law, a, g, t)
        acoustic[i] = bulk_modulus(gas, a, g, S) / ((a + g) * (a + g))


@kernel
def _mix_heat(
    span: Span,
    law: GasLaw,
    fluid: Composition,
    temperature: Coefficient,
    stiffness: Array,
    heat: HeatFields,
    substance: Any,
    dissolved: Any,
) -> None:
    """The fields come as the substance's own. The last two are each one's entropy and share of p_T.

    The partial entropy is ∂s/∂q + p_T v_q, where the partial volume v_q is ∂p/∂q over the bulk
    modulus. With any other volumes, a gradient of T would separate the two.
    """
    first, second, slope, expansion = scratch(), scratch(), scratch(), scratch()
    for start in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - start)
        for j in range(count):
            i = start + j
            a, g, t, S = (
                at(fluid.substance, i),
                at(fluid.gas, i),
                at(temperature, i),
                at(stiffness, i),
            )
            gas = gas_state(law, a, g, t)
            slopes, modulus = pressure_slopes(gas, a, g, S), bulk_modulus(gas, a, g, S)
            # It would be infinite at the spinodal, and so gives way in an interface.
            compliance = max(modulus, 0.0) / max(modulus, least_modulus(law, a, g, t)) ** 2
            rest = (1.0 - modulus * compliance) / (a + g)
            expansion[j], slope[j] = at(heat.expansion, i) + gas.expansion, gas.entropy_slope
            first[j] = expansion[j] * (slopes[0] * compliance + rest)
            second[j] = expansion[j] * (slopes[1] * compliance + rest)
        for j in range(count):
            i = start + j
            a, g = at(fluid.substance, i), at(fluid.gas, i)
            change = first[j] - at(heat.expansion, i) / a - law.interaction_slope * g
            raw(substance[0])[i] += change
            raw(substance[1])[i] = a * first[j]
        for j in range(count):
            i = start + j
            raw(dissolved[0])[i] = slope[j] + second[j]
            raw(dissolved[1])[i] = at(fluid.gas, i) * second[j]
        for j in range(count):
            i, own = start + j, at(heat.per_capacity, start + j)
            per_capacity = own / (1.0 + own * law.capacity * at(fluid.gas, i))
            modulus = adiabatic_modulus(expansion[j], per_capacity, at(temperature, i))
            raw(heat.expansion)[i], raw(heat.per_capacity)[i] = expansion[j], per_capacity
            raw(heat.adiabatic_modulus)[i] = modulus


@summing_kernel
def _totals(
    span: Span, owned: Array, volume: Volume, law: GasLaw, fluid: Composition, t: Coefficient
) -> tuple[float, float, float]:
    """Its energy, which is the free one without heat; its entropy; and its mass."""
    counts, energy, entropy, mass = raw(owned), 0.0, 0.0, 0.0
    for i in range(*span):
        gas = gas_state(law, at(fluid.substance, i), at(fluid.gas, i), at(t, i))
        energy += masked(
            (gas.energy if is_field(t) else gas.free_energy) * at(volume, i), counts[i]
        )
        entropy += masked(gas.entropy * at(volume, i), counts[i])
        mass += masked(at(fluid.gas, i) * at(volume, i), counts[i])
    return energy, entropy, mass
