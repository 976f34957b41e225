"""The real fluids of CoolProp. It is slow to load, so only a case without a fit comes here."""

import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from parnsk.case.schema.fit import Fit, RealValues
from parnsk.errors import CaseError
from parnsk.libraries import install_command
from parnsk.physics.fitting import Saturated, fitted
from parnsk.physics.phases import MAX_DENSITY_RATIO, phases
from parnsk.spelling import closest, mistake, plain_name, quoted

_ZERO_CELSIUS = 273.15
#: In K: how far away the saturation curve is compared.
_NEARBY = 10.0
#: CoolProp extrapolates its correlations without a word. Below so much of the critical temperature,
#: a value counts only if it goes with a power of T that such a phase can have. Helium is exempt.
_COLD, _QUANTUM_LIQUID, _WARMER = 0.7, 10.0, 1.002
_EXPONENTS = {
    "liquid_viscosity": (-math.inf, -1.2),
    "vapour_viscosity": (0.4, 2.5),
    "liquid_conductivity": (-2.0, 2.0),
    "vapour_conductivity": (0.4, 3.5),
}
_FURTHER_ALIASES = {
    "Water": ("steam",),
    "HeavyWater": ("deuterium oxide",),
    "IsoButane": ("i-butane",),
    "SulfurDioxide": ("sulphur dioxide",),
    "SulfurHexafluoride": ("sulphur hexafluoride",),
    "HydrogenSulfide": ("hydrogen sulphide",),
    "Nitrogen": ("LN2",),
    "Oxygen": ("LOX",),
    "Hydrogen": ("LH2",),
}


class Substance(NamedTuple):
    name: str
    aliases: tuple[str, ...]
    #: In K. The first is the triple point, unless the equation of state stops above that.
    coldest: float
    critical: float
    is_pure: bool


def _coolprop() -> Any:
    try:
        from CoolProp import CoolProp
    except ImportError as error:
        raise CaseError(
            f"A fluid by name needs CoolProp, which does not load here ({error}). Run tools/setup "
            f"in a checkout, or: {install_command('CoolProp')}"
        ) from None
    return CoolProp


def substances() -> list[Substance]:
    """The pure ones, by name."""
    return [substance for substance in _catalogue(_coolprop()) if substance.is_pure]


@cache
def _catalogue(coolprop: Any) -> list[Substance]:
    found = []
    for name in sorted(coolprop.FluidsList(), key=str.lower):
        spellings = (*_aliases(coolprop, name), *_FURTHER_ALIASES.get(name, ()))
        aliases = {plain_name(alias): alias for alias in reversed(spellings)}
        aliases.pop(plain_name(name), None)
        state = coolprop.AbstractState("HEOS", name)
        is_pure = coolprop.get_fluid_param_string(name, "pure") == "true"
        limits = state.Ttriple(), state.T_critical()
        found.append(Substance(name, tuple(sorted(aliases.values())), *limits, is_pure))
    return found


def _aliases(coolprop: Any, name: str) -> list[str]:
    """CoolProp 6.7 also splits them at the commas in a name such as 1,2-dichloroethane."""
    return [*filter(None, re.split(r"(?<!\b\d),|,(?!\d)", ",".join(coolprop.get_aliases(name))))]


def substance_named(given: str, key: str = "fluid.name") -> Substance:
    everything = _catalogue(_coolprop())
    names = {plain_name(alias): (alias, s) for s in everything for alias in s.aliases}
    names |= {plain_name(s.name): (s.name, s) for s in everything}
    if (word := plain_name(given)) not in names:
        near = closest(word, [name for name, (_, s) in names.items() if s.is_pure])
        guess = f" (did you mean {quoted(names[near][0].lower())}?)" if near else ""
        raise CaseError(mistake(key, given, f"no such fluid{guess}; `parnsk fluids` lists them"))
    if not (substance := names[word][1]).is_pure:
        advice = "that is a mixture, and the fluid must be pure; see `parnsk fluids`, and [gas]"
        raise CaseError(mistake(key, given, advice))
    return substance


def range_of(substance: Substance) -> str:
    least = f"{substance.coldest:.6g} K, the least that CoolProp has"
    return f"from {least}, to below {substance.critical:.6g} K"


def fit_of(name: str, temperature: float, with_heat: bool) -> Fit:
    substance = substance_named(name)
    _check_temperature(substance, temperature)
    try:
        real = _real_values(substance, temperature)
        shared = (getattr(real, key) for key in Saturated._fields[1:])
        eos, capacity = fitted(Saturated(temperature, *shared), with_heat=with_heat)
        is_too_thin = real.liquid_density / real.vapour_density >= MAX_DENSITY_RATIO
        is_sound = is_too_thin or phases(eos) is not None  # The case itself refuses the first.
    except (ValueError, ArithmeticError, CaseError):
        is_sound = False
    if not is_sound:
        advice = f"CoolProp has no usable liquid and vapour there; {substance.name} has them "
        advice += f"{range_of(substance)}, so move away from that end"
        raise CaseError(mistake("fluid.temperature", temperature, advice))
    return Fit(
        name=substance.name.lower(),
        aliases=substance.aliases,
        source=f"CoolProp {_coolprop().get_global_param_string('version')}",
        with_heat=with_heat,
        capacity=capacity if capacity > 0 else None,
        real=real,
        **{name: getattr(eos, name) for name in eos.__dataclass_fields__},
    )


def _check_temperature(substance: Substance, temperature: float) -> None:
    def is_within(t: float) -> bool:
        return substance.coldest * (1 - 1e-12) <= t < substance.critical

    if not is_within(temperature):
        advice = f"{substance.name} has a liquid and a vapour {range_of(substance)}"
        if is_within(kelvin := temperature + _ZERO_CELSIUS):
            advice += f"; if you meant degrees Celsius, give {kelvin:.10g}, in kelvin"
        raise CaseError(mistake("fluid.temperature", temperature, advice))


def _real_values(substance: Substance, t: float) -> RealValues:
    def saturated(temperature: float) -> list[Any]:
        coolprop = _coolprop()
        states = [coolprop.AbstractState("HEOS", substance.name) for _ in range(2)]
        for quality, state in enumerate(states):
            state.update(coolprop.QT_INPUTS, quality, temperature)
        return states

    def point(end: float) -> list[float]:
        """On the curve towards that end, but at most halfway there."""
        gap = end - t
        there = t + (math.copysign(_NEARBY, gap) if abs(gap) > 1.1 * _NEARBY else gap / 2)
        liquid, vapour = saturated(there)
        return [there, liquid.p(), liquid.rhomass(), vapour.rhomass()]

    def transport(key: str) -> float | None:
        phase, name = key.split("_")
        here = _if_known(getattr(saturated(t)[phase == "vapour"], name))
        if not here or t > _COLD * substance.critical or substance.critical < _QUANTUM_LIQUID:
            return here
        if not (warmer := _if_known(getattr(saturated(t * _WARMER)[phase == "vapour"], name))):
            return here  # Its solver for some fluids fails at odd temperatures.
        least, most = _EXPONENTS[key]
        return here if least < math.log(warmer / here, _WARMER) < most else None

    liquid, vapour = saturated(t)
    return RealValues(
        saturation_pressure=liquid.p(),
        liquid_density=liquid.rhomass(),
        vapour_density=vapour.rhomass(),
        latent_heat=vapour.hmass() - liquid.hmass(),
        liquid_capacity=liquid.cpmass(),
        vapour_capacity=vapour.cpmass(),
        ideal_capacity=vapour.cp0mass() - vapour.gas_constant() / vapour.molar_mass(),
        isothermal_sound=liquid.speed_sound() * math.sqrt(liquid.cvmass() / liquid.cpmass()),
        adiabatic_sound=liquid.speed_sound(),
        critical_temperature=substance.critical,
        surface_tension=_if_known(liquid.surface_tension),
        **{key: transport(key) for key in _EXPONENTS},
        colder=point(substance.coldest),
        warmer=point(substance.critical),
    )


def _if_known(read: Callable[[], float]) -> float | None:
    """Some correlations are absent, and some leave their range with a negative number."""
    try:
        return value if 0 < (value := read()) < math.inf else None
    except ValueError:
        return None
