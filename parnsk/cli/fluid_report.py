"""What `parnsk fluids` prints, and how a fluid by name compares with the real one."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from parnsk.case import Case
from parnsk.case.checks.substances import fit_of, range_of, substance_named, substances
from parnsk.case.schema.fit import Fit
from parnsk.cli.gas_report import gas_table
from parnsk.errors import CaseError
from parnsk.physics.clausius import Clausius
from parnsk.physics.phases import phases
from parnsk.physics.wide_fit import SaturationCurve, curve_errors

Row = tuple[str, str]

_MATCH = 1e-3


def comparison_rows(case: Case) -> Iterator[Row]:
    if (fit := case.fluid.fit) is None:
        return
    for name, unit, ours, real in _properties(case, fit):
        if real is None:
            verdict = "as given; CoolProp has none"
        elif abs(ours / real - 1) <= _MATCH:
            verdict = "matches"
        else:
            verdict = f"differs by {_off(ours, real)} from {real:.6g}"
        yield name, f"{ours:.6g} {unit}, {verdict}"
    if fit.curve and (thermal := case.material.thermal):
        yield from _range_rows(fit.eos, thermal.capacity, fit.curve.values)
        return
    for temperature, *real_state in (fit.real.colder, fit.real.warmer):
        if abs(offset := temperature - fit.temperature) > 1e-3:
            yield f"at {offset:+.3g} K", _saturation(fit, temperature, real_state)


def _range_rows(eos: Clausius, capacity: float, real: SaturationCurve) -> Iterator[Row]:
    yield "fitted from", f"{real.temperature[0]:.5g} to {real.temperature[-1]:.5g} K"
    errors = curve_errors(eos, capacity, real)
    if np.isnan(errors).any():
        yield "worst errors there", "the fit has no liquid and vapour at its upper end"
        return
    names = "liquid density", "saturation pressure", "latent heat", "liquid c_p"
    worst = zip(names, np.abs(errors).max(axis=1), strict=True)
    yield "worst errors there", ", ".join(f"{name} {100 * x:.2f}%" for name, x in worst)


def _properties(case: Case, fit: Fit) -> Iterator[tuple[str, str, float, float | None]]:
    material, real, t = case.material, fit.real, fit.temperature
    both, thermal = material.coexistence, material.thermal
    assert both and material.surface_tension
    yield "liquid density", "kg/m^3", both.liquid, real.liquid_density
    yield "vapour density", "kg/m^3", both.vapour, real.vapour_density
    yield "saturation pressure", "Pa", both.pressure, real.saturation_pressure
    yield "surface tension", "N/m", material.surface_tension, real.surface_tension
    yield "liquid viscosity", "Pa s", material.liquid_viscosity, real.liquid_viscosity
    yield "vapour viscosity", "Pa s", material.vapour_viscosity, real.vapour_viscosity
    slope = material.eos.pressure_slope(both.liquid)
    if thermal is None:
        yield "isothermal sound", "m/s in the liquid", math.sqrt(slope), real.isothermal_sound
    else:
        liquid, vapour = (thermal.isobaric_capacity(rho, t) for rho in (both.liquid, both.vapour))
        ratio = liquid * both.liquid / thermal.state(both.liquid, t).capacity
        yield "latent heat", "J/kg", thermal.latent_heat(both.vapour, both.liquid), real.latent_heat
        yield "liquid c_p", "J/(kg K)", liquid, real.liquid_capacity
        yield (
            "liquid conductivity",
            "W/(m K)",
            thermal.liquid_conductivity,
            real.liquid_conductivity,
        )
        yield (
            "vapour conductivity",
            "W/(m K)",
            thermal.vapour_conductivity,
            real.vapour_conductivity,
        )
        yield "speed of sound", "m/s in the liquid", math.sqrt(slope * ratio), real.adiabatic_sound
        yield "vapour c_p", "J/(kg K)", vapour, real.vapour_capacity
    yield "critical temperature", "K", fit.eos.critical_temperature, real.critical_temperature


def _saturation(fit: Fit, temperature: float, real: list[float]) -> str:
    # Above its critical point an isotherm finds none, and so has no scale of pressure.
    with suppress(CaseError, ValueError):
        if found := phases(fit.eos.isotherm(temperature)):
            ours = found.coexistence.pressure, found.coexistence.liquid, found.coexistence.vapour
            pressure, liquid, vapour = map(_off, ours, real)
            return f"saturation pressure off by {pressure}, liquid {liquid}, vapour {vapour}"
    return "the fit has no liquid and vapour there"


def _off(ours: float, real: float) -> str:
    return f"{100 * (ours / real - 1):+.2f}%"


#: Of the way from the least temperature to the critical one.
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
_COLUMNS = {
    "saturation_pressure": "pressure/Pa",
    "liquid_density": "liquid/(kg/m^3)",
    "vapour_density": "vapour/(kg/m^3)",
    "surface_tension": "tension/(N/m)",
}
_KEYS = {
    "surface_tension": "fluid.surface_tension",
    "liquid_viscosity": "fluid.viscosity",
    "liquid_conductivity": "heat.conductivity",
}


def listed() -> str:
    rows = [
        (s.name, f"{s.coldest:.5g}", f"{s.critical:.5g}", ", ".join(s.aliases))
        for s in substances()
    ]
    fluids = _aligned([("name", "from/K", "critical/K", "aliases"), *rows])
    gases = "For gas.name, with the solubility and the diffusivities in water at 298.15 K:"
    return f"{fluids}\n\n{gases}\n{_aligned(gas_table())}"


def described(name: str) -> str:
    substance = substance_named(name, "NAME")
    span, rows, fits = substance.critical - substance.coldest, [], []
    for temperature in (float(f"{substance.coldest + share * span:.3g}") for share in _SHARES):
        try:
            fits.append(fit := fit_of(substance.name, temperature))
            values = [temperature, *(getattr(fit.real, key) for key in _COLUMNS), _width(fit)]
        except CaseError:
            continue
        rows.append([f"{x:.5g}" if x else "-" for x in values])
    middle = fits[len(fits) // 2]
    needed = [key for name, key in _KEYS.items() if getattr(middle.real, name) is None]
    lines = [
        f"{substance.name} has a liquid and a vapour {range_of(substance)}.",
        *[f"It is also called {', '.join(substance.aliases)}."] * bool(substance.aliases),
        *[f"{middle.source} lacks {', '.join(needed)}, which a case must give."] * bool(needed),
        "",
        _aligned([("T/K", *_COLUMNS.values(), "interface/m"), *rows]),
        f'\n[fluid]\nname = "{middle.name}"\ntemperature = {middle.temperature}',
    ]
    return "\n".join(lines)


def _width(fit: Fit) -> float | None:
    found, tension = phases(fit.eos), fit.real.surface_tension
    return tension * found.unit_width / found.unit_tension if found and tension else None


def _aligned(rows: Iterable[Sequence[str]]) -> str:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
