"""The bulk's free energy f(ρ, T), and the fields of heat that follow from it."""

import math
from typing import Any

import numpy as np

from parnsk.fields.diagnostics import StateDiagnostics, extremes
from parnsk.fields.state import Composition, HeatFields, State
from parnsk.jit.blocks import masked
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.eos import state_address, tabulated
from parnsk.jit.primitives import CHUNK, at, evaluate, raw, scratch_table, shifted
from parnsk.jit.types import Array, LoopRange, Span, Volume
from parnsk.models.free_energy import Bulk
from parnsk.operators.metric import is_fluid
from parnsk.physics.clausius import Clausius
from parnsk.physics.material import Material
from parnsk.physics.thermal import adiabatic_modulus


class ThermalBulk(Bulk):
    """μ(ρ, T) stands for W′, and the internal energy for W. A temperature out of range is NaN."""

    def __init__(self, material: Material, fields: HeatFields, of_solids: Array | None) -> None:
        """`of_solids` is 1/C in those that conduct, and zero elsewhere."""
        self._of_solids = of_solids
        assert material.thermal
        super().__init__(material)
        self._is_fitted_with_gas = bool(material.mixture) and isinstance(material.eos, Clausius)
        self._thermal, self._fields, self._fluid = material.thermal, fields, state_address(material)
        critical = material.thermal.critical_temperature if material.coexistence else math.inf
        self._limits = material.threshold, critical

    def set_potential(self, loop: LoopRange, state: State, phi: Array, stiffness: Array) -> None:
        scalars, densest = (state.substance, state.temperature), self._eos.max_density
        _set_potential(loop.span, self._fluid, densest, scalars, phi, stiffness, self._fields)
        if self._of_solids is not None:
            _put_in_solids(loop.span, self._of_solids, self._fields.per_capacity)

    def add_totals(self, loop: LoopRange, state: State, diagnostics: StateDiagnostics) -> None:
        scalars, volume = (state.substance, state.temperature), loop.metric.volume
        found = _totals(loop.span, loop.owned, volume, self._fluid, self._limits, scalars)
        for name, total in zip(("energy", "entropy", "vapour_volume"), found, strict=True):
            diagnostics.add(name, total)
        ends = extremes(loop, state.named["temperature"])
        diagnostics.cover("temperature", *ends)  # Solids that conduct add to this one.
        diagnostics.cover("fluid_temperature", *ends)
        if self._is_fitted_with_gas:
            ends = _extremes_outside_gas(loop, state.composition, state.named["temperature"])
        diagnostics.cover("substance_temperature", *ends)

    def undefined(self, state: State) -> dict[str, Array]:
        with np.errstate(all="ignore"):
            capacity = self._thermal.state(state.substance, state.temperature).capacity
        cause = "the temperature reached one at which the fluid has no heat capacity,"
        return {cause: capacity <= 0}


@kernel
def _set_potential(
    span: Span,
    fluid: int,
    max_density: float,
    scalars: Any,
    potential: Array,
    stiffness: Array,
    heat: HeatFields,
) -> None:
    rho, t, phi, table = raw(scalars[0]), raw(scalars[1]), raw(potential), scratch_table()
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        evaluate(fluid, shifted(rho, first), shifted(t, first), table, count)
        for j in range(count):
            i, here = first + j, tabulated(table, j)
            phi[i] = here.potential if (rho[i] > 0.0) & (rho[i] < max_density) else np.nan
            raw(stiffness)[i], raw(heat.entropy)[i] = here.stiffness, here.entropy
        for j in range(count):
            i, here = first + j, tabulated(table, j)
            per_capacity = 1.0 / here.capacity if here.capacity > 0.0 else np.nan
            raw(heat.adiabatic_modulus)[i] = adiabatic_modulus(here.expansion, per_capacity, t[i])
            raw(heat.expansion)[i], raw(heat.per_capacity)[i] = here.expansion, per_capacity


@kernel
def _extremes_outside_gas(loop: LoopRange, fluid: Composition, t: Array) -> tuple[float, float]:
    """Of the cells that hold more of the substance than of the gas."""
    least, most = 1e300, 0.0
    for i in range(*loop.span):
        if is_fluid(loop.metric, i) and at(fluid.substance, i) > at(fluid.gas, i):
            least, most = min(least, raw(t)[i]), max(most, raw(t)[i])
    return least, most


@kernel
def _put_in_solids(span: Span, of_solids: Array, field: Array) -> None:
    given, out = raw(of_solids), raw(field)
    for i in range(*span):
        out[i] = given[i] if given[i] > 0.0 else out[i]


@summing_kernel
def _totals(
    span: Span, owned: Array, volume: Volume, fluid: int, limits: tuple[float, float], scalars: Any
) -> tuple[float, float, float]:
    """The last is of the dense fluid above the critical temperature, which counts as vapour."""
    rho, t, counts, table = raw(scalars[0]), raw(scalars[1]), raw(owned), scratch_table()
    energy, entropy, vapour = 0.0, 0.0, 0.0
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        evaluate(fluid, shifted(rho, first), shifted(t, first), table, count)
        for j in range(count):
            i, here = first + j, tabulated(table, j)
            energy += masked(here.energy * at(volume, i), counts[i])
            entropy += masked(rho[i] * here.entropy * at(volume, i), counts[i])
            vapour += masked(at(volume, i), counts[i] & (rho[i] >= limits[0]) & (t[i] > limits[1]))
    return energy, entropy, vapour
