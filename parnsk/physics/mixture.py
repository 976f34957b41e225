"""The states of a substance and a gas together: at a pressure, and across a flat interface.

All take arrays, and give NaN where there is no such state.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parnsk.physics.eos import EquationOfState, Values
from parnsk.physics.gas import (
    TRACE,
    DiffusionLaw,
    GasLaw,
    activity,
    bulk_modulus,
    gas_state,
    ideal_pressure,
    log_diffusivity,
    pressure_slopes,
)
from parnsk.physics.phases import Coexistence, phase_density
from parnsk.physics.thermal import Thermal

_MOST_ITERATIONS, _CONVERGED = 400, 1e-14


class Densities(NamedTuple):
    substance: Values
    gas: Values

    @property
    def total(self) -> Values:
        return self.substance + self.gas


class Saturation(NamedTuple):
    """The two sides of a flat interface. Below the vapour's own pressure neither has any gas."""

    liquid: Densities
    above: Densities


@dataclass(frozen=True)
class Mixture:
    eos: EquationOfState
    thermal: Thermal | None
    law: GasLaw
    diffusion: DiffusionLaw
    #: Of the pure gas.
    viscosity: float
    conductivity: float

    @property
    def trace(self) -> float:
        return TRACE * self.eos.density_scale

    @property
    def max_gas(self) -> float:
        return 1 / self.law.covolume if self.law.covolume else math.inf

    def _pure(self, a: Values, t: Values) -> tuple[Values, Values, Values]:
        """μ, ∂μ/∂a and p of the substance alone."""
        if self.thermal is None:
            eos = self.eos
            return eos.chemical_potential(a), eos.pressure_slope(a) / a, eos.pressure(a)
        state = self.thermal.state(a, t)
        return state.potential, state.stiffness, state.pressure

    def pressure(self, a: Values, g: Values, t: Values) -> Values:
        return self._pure(a, t)[2] + gas_state(self.law, a, g, t).pressure

    def modulus(self, a: Values, g: Values, t: Values) -> Values:
        return bulk_modulus(gas_state(self.law, a, g, t), a, g, self._pure(a, t)[1])

    def diffusivity(self, liquid_fraction: float, state: Densities, t: Values) -> Values:
        return np.exp(log_diffusivity(self.diffusion, self.law, liquid_fraction, *state, t))

    def activity(self, a: Values, g: Values, t: Values) -> Values:
        return activity(self.law, a, g, t)

    def gas_at(self, wanted: Values, a: Values, t: Values) -> Values:
        """The gas's density that has this activity among so much substance."""
        ideal = np.maximum(wanted * self.trace / self.activity(a, self.trace, t), self.trace)
        if not (b := self.law.covolume):
            return ideal
        from scipy.special import lambertw

        crowding = lambertw(b * ideal).real
        return crowding / (b * (1 + crowding))

    def _phase(self, phase: str, p: Values, t: Values) -> Values:
        return phase_density(self.eos, phase, p, t if self.thermal else None)

    def _towards(self, p: Values, a: Values, g: Values, t: Values) -> Values:
        """A step of Newton's method for the substance's density."""
        (_, stiffness, own), gas = self._pure(a, t), gas_state(self.law, a, g, t)
        slope = pressure_slopes(gas, a, g, stiffness)[0]
        return self._moved(a, (p - own - gas.pressure) / np.where(slope > 0, slope, np.nan))

    def _moved(self, a: Values, step: Values) -> Values:
        return a + np.clip(step, -a / 2, np.minimum(a, (self.eos.max_density - a) / 2))

    def with_gas(self, phase: str, p: Values, g: Values, t: Values) -> Values:
        """The substance's density in a phase that holds so much gas at the total pressure p."""
        alone = p - ideal_pressure(self.law, 0.0, g, t) * (phase != "liquid")
        return _settled(lambda a: [self._towards(p, a, g, t)], self._phase(phase, alone, t))[0]

    def at_fraction(self, fraction: float, phase: str, p: Values, t: Values) -> Values:
        """The total density of a phase in which the gas has that share of the mass."""
        shares = np.maximum(1 - fraction, TRACE), np.maximum(fraction, TRACE)

        def improved(rho: Values) -> list[Values]:
            a, g = (share * rho for share in shares)
            modulus = self.modulus(a, g, t)
            step = (p - self.pressure(a, g, t)) / np.where(modulus > 0, modulus, np.nan)
            room = np.minimum(self.eos.max_density / a, self.max_gas / g) - 1
            return [rho * (1 + np.clip(step, -0.5, np.minimum(room / 2, 0.1)))]

        if phase == "liquid":
            return _settled(improved, self._phase(phase, p, t) / shares[0])[0]
        thin = np.minimum(p / ideal_pressure(self.law, *shares, t) / 2, self.max_gas / 2)
        return _settled(improved, np.where(thin > 0, thin, np.nan))[0]

    def _filling(self, p: Values, a: Values, g: Values, t: Values) -> Values:
        """A step of Newton's method for the gas that makes up a pressure. It may be none."""
        (_, stiffness, own), gas = self._pure(a, t), gas_state(self.law, a, g, t)
        step = (p - own - gas.pressure) / pressure_slopes(gas, a, g, stiffness)[1]
        return np.maximum(g + np.minimum(step, (self.max_gas - g) / 2), self.trace)

    def saturation(self, p: Values, t: Values, excess: Values = 0.0) -> Saturation:
        """The pressure above the interface may have an `excess`, as in a bubble."""

        def improved(liquid: Values, dissolved: Values, a: Values, g: Values) -> list[Values]:
            potential, stiffness, own = self._pure(a, t)
            liquid = self._towards(np.maximum(p, own - excess), liquid, dissolved, t)
            chi = gas_state(self.law, a, g, t).interaction
            lack = self._pure(liquid, t)[0] + chi * (dissolved - g) - potential
            a = a * np.exp(np.minimum(lack / np.where(stiffness > 0, a * stiffness, np.nan), 3))
            g = self._filling(p + excess, a, g, t)
            return [liquid, self.gas_at(self.activity(a, g, t), liquid, t), a, g]

        densest = self._phase("liquid", np.maximum(p, self.eos.pressure_scale), t)
        found = _settled(improved, densest, self.trace, 1e-12 * densest, self.trace)
        # Above the critical temperature both end as one phase.
        liquid, dissolved, a, g = (np.where(found[0] > 1.001 * found[2], x, np.nan) for x in found)
        return Saturation(Densities(liquid, dissolved), Densities(a, g))

    def liquid(self, p: Values, t: Values, saturation: float, level: Values = None) -> Densities:
        """It holds that share of the gas that a flat surface at the pressure `level` gives it."""
        dissolved = self.trace
        if saturation:
            found = self.saturation(p if level is None else level, t).liquid.gas
            dissolved = np.fmax(saturation * found, self.trace)
        return Densities(self.with_gas("liquid", p, dissolved, t), dissolved)

    def humid_gas(self, p: Values, t: Values, humidity: float, excess: Values = 0.0) -> Densities:
        """At the pressure p + `excess`. Its vapour has that share of the pressure that it would
        have beside a liquid at p.
        """
        a: Values = self.trace
        if humidity:
            wanted = humidity * self._pure(self.saturation(p, t, excess).above.substance, t)[2]
            a = np.where(np.isnan(wanted), np.nan, self._phase("vapour", np.nan_to_num(wanted), t))
        (g,) = _settled(lambda g: [self._filling(p + excess, a, g, t)], self.trace)
        fits = self.pressure(a, g, t) <= (p + excess) * (1 + 1e-9)
        return Densities(np.where(fits, a, np.nan), np.where(fits, g, np.nan))


def _settled(improved: Callable[..., list[Values]], *start: Values) -> list[Values]:
    """The fixed point. Each value stops by itself, so that it does not depend on its block."""
    values, is_done = list(start), np.False_
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            new = improved(*values)
            size, pairs = sum(new), list(zip(new, values, strict=True))
            # A scarce component has only the digits that the others leave it.
            moves = sum(abs(x - old) > np.minimum(_CONVERGED * size, x / 10) for x, old in pairs)
            values = [np.where(is_done, old, x) for x, old in pairs]
            if (is_done := is_done | (moves == 0)).all():
                break
    return [np.where(is_done, x, np.nan) for x in values]


def interaction(
    solubility: float,
    slope: float | None,
    law: GasLaw,
    phases: Coexistence,
    thermal: Thermal | None,
) -> tuple[float, float]:
    """χ and dχ/dT, from Ostwald's solubility exp(−χ(a_l − a_v)/RT) and its logarithm's slope."""
    t, gap = law.reference, phases.liquid - phases.vapour
    chi = -math.log(solubility) * law.gas_constant * t / gap
    if slope is None or thermal is None:
        return chi, 0.0
    heat = thermal.latent_heat(phases.vapour, phases.liquid)
    clapeyron = heat / (t * (1 / phases.vapour - 1 / phases.liquid))
    states = {rho: thermal.state(rho, t) for rho in (phases.liquid, phases.vapour)}
    liquid, vapour = ((clapeyron - x.expansion) / (rho * x.stiffness) for rho, x in states.items())
    return chi, float(chi / t - (chi * (liquid - vapour) + slope * law.gas_constant * t) / gap)
