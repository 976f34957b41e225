"""A fluid whose temperature varies: its heat coefficients, and its state at a given ρ and T."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from parnsk.physics.eos import Derivatives, Values, log


class ThermodynamicState(NamedTuple):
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


def thermodynamic_state(
    derivatives: Derivatives, rho: Values, t: Values, capacity: float, reference: float
) -> ThermodynamicState:
    """With the ideal part −c_v ρ (T ln(T/T₀) − (T − T₀)) added to f. The kernels compile this."""
    f, f_r, f_rr, f_t, f_rt, f_tt = derivatives
    ideal_entropy = capacity * log(t * (1.0 / reference))
    return ThermodynamicState(
        f_r + (capacity * (t - reference) - t * ideal_entropy),
        f_rr,
        ideal_entropy - f_t / rho,
        rho * f_rt - f_t,
        capacity * rho - t * f_tt,
        f - t * f_t + capacity * rho * t,
        rho * f_r - f,
    )


def adiabatic_modulus(expansion: Values, per_capacity: Values, t: Values) -> Values:
    """T p_T²/C, by which compression meets more resistance than ρp′ when no heat can leave."""
    return t * expansion * expansion * per_capacity


def isobaric_capacity(at: ThermodynamicState, rho: Values, t: Values) -> Values:
    """c_p, per mass."""
    return (at.capacity + t * (at.expansion / rho) ** 2 / at.stiffness) / rho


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

    def state(self, rho: Values, temperature: Values) -> ThermodynamicState:
        derivatives = self.eos.free_energy_derivatives(rho, temperature)
        return thermodynamic_state(derivatives, rho, temperature, self.capacity, self.reference)

    def isobaric_capacity(self, rho: Values, temperature: Values) -> Values:
        return isobaric_capacity(self.state(rho, temperature), rho, temperature)

    def latent_heat(self, vapour: float, liquid: float) -> float:
        """Per mass, between these densities at the reference temperature."""
        low, high = (self.state(rho, self.reference).entropy for rho in (liquid, vapour))
        return float(self.reference * (high - low))
