"""The real fluids of CoolProp. It is slow to load, so only a case without a fit comes here."""

import dataclasses
import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.schema.fit import Fit, RealCurve, RealTransport, RealValues
from parnsk.errors import CaseError
from parnsk.libraries import install_command
from parnsk.physics.clausius import Clausius
from parnsk.physics.fitting import Saturated, fitted
from parnsk.physics.phases import MAX_DENSITY_RATIO, phases
from parnsk.physics.wide_fit import SaturationCurve, widely_fitted
from parnsk.spelling import closest, mistake, plain_name, quoted

_ZERO_CELSIUS = 273.15
#: In K: how far away the saturation curve is compared.
_NEARBY = 10.0
#: Of the critical temperature: a fit with heat follows the curve up to there.
_HOT = 0.9
_CURVE_POINTS, _TRANSPORT_POINTS = 13, 16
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


def fit_of(name: str, temperature: float, wanted: tuple[float, ...] | None = None) -> Fit:
    """For a run with heat if a range of temperatures is `wanted`."""
    substance = substance_named(name)
    _check_temperature(substance, temperature)
    try:
        real = _real_values(substance, temperature)
        shared = (getattr(real, key) for key in Saturated._fields[1:])
        here, curve, wide = Saturated(temperature, *shared), None, None
        if wanted:
            curve = _real_curve(substance, temperature, wanted)
            expansivity = _saturated(substance, temperature)[0].isobaric_expansion_coefficient()
            wide = widely_fitted(here, expansivity, substance.critical, curve.values)
        eos, capacity = wide or fitted(here, with_heat=bool(wanted))
        is_too_thin = real.liquid_density / real.vapour_density >= MAX_DENSITY_RATIO
        is_sound = is_too_thin or phases(eos) is not None  # The case itself refuses the first.
    except (ValueError, ArithmeticError, CaseError):
        is_sound = False
    if not is_sound:
        advice = f"CoolProp has no usable liquid and vapour there; {substance.name} has them "
        advice += f"{range_of(substance)}, so move away from that end"
        raise CaseError(mistake("fluid.temperature", temperature, advice))
    constants, count = dataclasses.asdict(eos), len(dataclasses.fields(Clausius))
    known = (key for key in _EXPONENTS if wanted and getattr(real, key))
    return Fit(
        name=substance.name.lower(),
        aliases=substance.aliases,
        source=f"CoolProp {_coolprop().get_global_param_string('version')}",
        with_heat=bool(wanted),
        capacity=capacity if capacity > 0 else None,
        real=real,
        curve=curve,
        terms=list(constants.values())[count:] or None,
        **dict(list(constants.items())[:count]),
        **{key: _real_transport(substance, key, temperature) for key in known},
    )


def _check_temperature(substance: Substance, temperature: float) -> None:
    def is_within(t: float) -> bool:
        return substance.coldest * (1 - 1e-12) <= t < substance.critical

    if not is_within(temperature):
        advice = f"{substance.name} has a liquid and a vapour {range_of(substance)}"
        if is_within(kelvin := temperature + _ZERO_CELSIUS):
            advice += f"; if you meant degrees Celsius, give {kelvin:.10g}, in kelvin"
        raise CaseError(mistake("fluid.temperature", temperature, advice))


def _saturated(substance: Substance, temperature: float) -> list[Any]:
    """The liquid and the vapour."""
    coolprop = _coolprop()
    states = [coolprop.AbstractState("HEOS", substance.name) for _ in range(2)]
    for quality, state in enumerate(states):
        state.update(coolprop.QT_INPUTS, quality, temperature)
    return states


def _transport(substance: Substance, key: str, t: float) -> float | None:
    phase, name = key.split("_")

    def at(temperature: float) -> float | None:
        return _if_known(
            lambda: getattr(_saturated(substance, temperature)[phase == "vapour"], name)()
        )

    here = at(t)
    if not here or t > _COLD * substance.critical or substance.critical < _QUANTUM_LIQUID:
        return here
    if not (warmer := at(t * _WARMER)):
        return here  # Its solver for some fluids fails at odd temperatures.
    least, most = _EXPONENTS[key]
    return here if least < math.log(warmer / here, _WARMER) < most else None


def _hottest(substance: Substance, t: float) -> float:
    """Nearer to the critical point, no classical equation of state can follow the curve."""
    return max(_HOT * substance.critical, (t + substance.critical) / 2)


def _real_curve(substance: Substance, t: float, wanted: tuple[float, ...]) -> RealCurve:
    low = min(max(wanted[0], substance.coldest), t)
    high = max(min(wanted[1], _hottest(substance, t)), t)
    rows = []
    # Chebyshev's points, which crowd where a fit is worst.
    for there in np.interp(-np.cos(np.linspace(0, np.pi, _CURVE_POINTS)), (-1, 1), (low, high)):
        liquid, vapour = _saturated(substance, there)
        latent = vapour.hmass() - liquid.hmass()
        rows.append((there, liquid.rhomass(), liquid.p(), latent, liquid.cpmass()))
    columns = zip(SaturationCurve._fields, np.transpose(rows), strict=True)
    return RealCurve(asked=wanted, **dict(columns))


def _real_transport(substance: Substance, key: str, t: float) -> RealTransport | None:
    """Along the whole curve, where CoolProp can be trusted."""
    even = np.geomspace(substance.coldest, _hottest(substance, t), _TRANSPORT_POINTS)
    apart = even[np.abs(np.log(even / t)) > 0.1 * math.log(even[1] / even[0])]
    found = {x: value for x in sorted([t, *apart]) if (value := _transport(substance, key, x))}
    return RealTransport(temperature=[*found], value=[*found.values()]) if len(found) > 1 else None


def _real_values(substance: Substance, t: float) -> RealValues:
    def point(end: float) -> list[float]:
        """On the curve towards that end, but at most halfway there."""
        gap = end - t
        there = t + (math.copysign(_NEARBY, gap) if abs(gap) > 1.1 * _NEARBY else gap / 2)
        liquid, vapour = _saturated(substance, there)
        return [there, liquid.p(), liquid.rhomass(), vapour.rhomass()]

    liquid, vapour = _saturated(substance, t)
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
        **{key: _transport(substance, key, t) for key in _EXPONENTS},
        colder=point(substance.coldest),
        warmer=point(substance.critical),
    )


def _if_known(read: Callable[[], float]) -> float | None:
    """Some correlations are absent, and some leave their range with a negative number."""
    try:
        return value if 0 < (value := read()) < math.inf else None
    except ValueError:
        return None
