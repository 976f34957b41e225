"""Fits a Clausius fluid to a real one's saturated states at one temperature.

Van der Waals's coexistence is explicit in y, half the jump of the entropy over R (Lekner 1982). Any
y, stretched and shifted, gives the two densities and the pressure. The liquid's sound chooses y.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parnsk.physics.clausius import Clausius
from parnsk.physics.eos import Values
from parnsk.physics.thermal import Thermal

#: The covolume's share of the liquid's volume. The sound is matched only within these bounds.
_LEAST_PACKING, _MOST_PACKING = 0.2, 0.999
_ENTROPY_JUMPS = np.geomspace(0.02, 40.0, 200)

#: To match the adiabatic sound, R may move by this share. Near the critical point it would run off.
_MOST_SHIFT_OF_R = 0.1
#: From a linear a(T) to one that bends as much as is safe far from T₀. At 0 its formula is 0/0.
_LEAST_BEND, _MOST_BEND, _NEARLY_ZERO = -1.0, 2.0, 1e-2
_LEAST_SHARE_OF_CAPACITY = 0.25


class Saturated(NamedTuple):
    """Capacities are per mass."""

    temperature: float
    saturation_pressure: float
    liquid_density: float
    vapour_density: float
    latent_heat: float
    #: The liquid's c_p, and the ideal gas's c_v.
    liquid_capacity: float
    ideal_capacity: float
    #: In the liquid.
    isothermal_sound: float
    adiabatic_sound: float


def fitted(real: Saturated, *, with_heat: bool) -> tuple[Clausius, float]:
    """The fluid, and its ideal c_v. It has the sound that a run with or without heat carries."""
    family = _family(real)
    eos = _with_sound(real, family, is_adiabatic=False)
    choices = [eos, *(x for x in family.values() if x.covolume > eos.covolume)]
    if with_heat:
        other = _with_sound(real, family, is_adiabatic=True)
        is_near = abs(other.gas_constant / eos.gas_constant - 1) < _MOST_SHIFT_OF_R
        choices[:0] = [other] * (is_near and abs(_softness(other, real, True)) < 1e-6)
    # A soft liquid that swells too much leaves nothing of c_p for c_v. Then the sound gives way.
    for choice in choices:
        bent, capacity = _bent(choice, real)
        if capacity > _LEAST_SHARE_OF_CAPACITY * real.ideal_capacity:
            return bent, capacity
    return _bent(eos, real)


def isotherm_of(real: Saturated) -> Clausius:
    """With the liquid's isothermal sound, or as near as it comes."""
    return _with_sound(real, _family(real), is_adiabatic=False)


def _bent(eos: Clausius, real: Saturated) -> tuple[Clausius, float]:
    """The liquid's c_p is linear in the bend, which so can leave the ideal gas its own c_v."""
    straight, bent = (_capacity(replace(eos, bend=bend), real) for bend in (-1.0, 1.0))
    bend = 2 * (straight - real.ideal_capacity) / (straight - bent) - 1
    # Where a rises with T, as in helium, any bend would take from the heat capacity.
    bend = min(max(bend, _LEAST_BEND), _MOST_BEND if eos.fading > 0 else _LEAST_BEND)
    eos = replace(eos, bend=math.copysign(max(abs(bend), _NEARLY_ZERO), bend))
    return eos, _capacity(eos, real)


def _family(real: Saturated) -> dict[float, Clausius]:
    """By y, from soft to stiff."""
    fluids = {float(y): _through(real, y) for y in _ENTROPY_JUMPS}
    packings = {y: eos.covolume * real.liquid_density for y, eos in fluids.items()}
    return {y: fluids[y] for y, x in packings.items() if _LEAST_PACKING <= x <= _MOST_PACKING}


def _with_sound(real: Saturated, family: dict[float, Clausius], *, is_adiabatic: bool) -> Clausius:
    """Or the softest, if none is as soft as the real liquid."""
    from scipy.optimize import brentq

    def softness(y: float) -> float:
        return _softness(_through(real, y), real, is_adiabatic)

    jumps = list(family)
    misses = np.array([_softness(eos, real, is_adiabatic) for eos in family.values()])
    for n in np.flatnonzero((misses[:-1] > 0) & (misses[1:] <= 0))[-1:]:
        return _through(real, brentq(softness, jumps[n], jumps[n + 1], rtol=1e-14))
    return family[jumps[np.argmax(misses)]]


def _softness(eos: Clausius, real: Saturated, is_adiabatic: bool) -> float:
    """The liquid's compressibility over the real one, less 1."""
    rho, t = real.liquid_density, real.temperature
    at = _without_capacity(eos).state(rho, t)
    slope = rho * at.stiffness
    if not is_adiabatic:
        return float(real.isothermal_sound**2 / slope - 1)
    swelling = t * (at.expansion / (rho * slope)) ** 2 / real.liquid_capacity
    return float(real.adiabatic_sound**2 * (1 / slope - swelling) - 1)


def _capacity(eos: Clausius, real: Saturated) -> float:
    """The ideal c_v that gives the liquid its c_p."""
    rest = _without_capacity(eos).isobaric_capacity(real.liquid_density, real.temperature)
    return float(real.liquid_capacity - rest)


def _without_capacity(eos: Clausius) -> Thermal:
    return Thermal(eos, 0.0, 0.0, 0.0, 0.0)


def coexistence_at(y: Values) -> tuple[Values, Values, Values, Values]:
    """v − b in the liquid and in the vapour, RT and p, all where a and b + c are 1."""
    cosh, sinh = np.cosh(y), np.sinh(y)
    f = (y * cosh - sinh) / (sinh * cosh - y)
    g = 1 + 2 * f * cosh + f * f
    return np.exp(-y) / f, np.exp(y) / f, 2 * f * (f + cosh) / (g * g), (1 - f * f) * (f / g) ** 2


def _through(real: Saturated, y: float) -> Clausius:
    y, t = float(y), real.temperature
    liquid, vapour, warmth, pressure = map(float, coexistence_at(y))
    size = (1 / real.vapour_density - 1 / real.liquid_density) / (vapour - liquid)
    covolume = 1 / real.liquid_density - size * liquid
    attraction = real.saturation_pressure * size**2 / pressure
    rt = warmth * attraction / size
    cohesion = attraction / size * (1 / (liquid + 1) - 1 / (vapour + 1))
    fading = (real.latent_heat - 2 * y * rt) / cohesion
    return Clausius(t, rt / t, attraction, covolume, size - covolume, fading, bend=1.0)
