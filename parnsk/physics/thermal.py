"""A fluid whose temperature varies: its heat coefficients, and its state at a given ρ and T."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from parnsk.physics.eos import Derivatives, Values, log


class ThermalState(NamedTuple):
    #: μ, counted so that it is W′ at the reference temperature.
    potential: Values
    #: ∂μ/∂ρ.
    stiffness: Values
    #: s/ρ.
    entropy: Values
    #: ∂p/∂T.
    expansion: Values
    #: C, per volume and at constant volume.
    capacity: Values
    #: Per volume.
    energy: Values
    pressure: Values


def thermal_state(
    derivatives: Derivatives, rho: Values, t: Values, capacity: float, reference: float
) -> ThermalState:
    """With the ideal part −c_v ρ (T ln(T/T₀) − (T − T₀)) added to f. The kernels compile this."""
    f, f_r, f_rr, f_t, f_rt, f_tt = derivatives
    warmth = capacity * log(t * (1.0 / reference))
    return ThermalState(
        f_r + (capacity * (t - reference) - t * warmth),
        f_rr,
        warmth - f_t / rho,
        rho * f_rt - f_t,
        capacity * rho - t * f_tt,
        f - t * f_t + capacity * rho * t,
        rho * f_r - f,
    )


@dataclass(frozen=True)
class Thermal:
    #: An equation of state that has `free_energy_derivatives`.
    eos: Any
    #: The ideal gas's c_v, per mass.
    capacity: float
    liquid_conductivity: float
    vapour_conductivity: float
    #: Power per volume. It may be a formula in space and time.
    source: float | str

    @property
    def reference(self) -> float:
        """The temperature that defines the phases, σ and the default start."""
        return float(self.eos.temperature)

    @property
    def critical_temperature(self) -> float:
        """Above it all fluid counts as vapour."""
        return float(getattr(self.eos, "critical_temperature", math.inf))

    def state(self, rho: Values, temperature: Values) -> ThermalState:
        derivatives = self.eos.free_energy_derivatives(rho, temperature)
        return thermal_state(derivatives, rho, temperature, self.capacity, self.reference)

    def isobaric_capacity(self, rho: Values, temperature: Values) -> Values:
        """c_p, per mass."""
        at = self.state(rho, temperature)
        return (at.capacity + temperature * (at.expansion / rho) ** 2 / at.stiffness) / rho

    def latent_heat(self, vapour: float, liquid: float) -> float:
        """Per mass, between these densities at the reference temperature."""
        low, high = (self.state(rho, self.reference).entropy for rho in (liquid, vapour))
        return float(self.reference * (high - low))
