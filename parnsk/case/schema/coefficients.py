"""From the [fluid], [heat] and [gas] tables to the Material that the schemes use."""

import dataclasses
import math
from functools import partial
from typing import Any

from parnsk.case.schema.fluid import (
    CRITICAL_POINT_FLUIDS,
    DOUBLE_WELL,
    Fluid,
    PerPhase,
    eos_is_lost,
    liquid_and_vapour,
)
from parnsk.case.schema.formulas import GAS, PHASES, at_temperature
from parnsk.case.schema.gas import Gas, real_gas
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.table import refusal
from parnsk.case.schema.values import LARGEST
from parnsk.errors import CaseError
from parnsk.physics import DoubleWell, EquationOfState, Material, real_gases
from parnsk.physics.gas import TRACE, DiffusionLaw, GasLaw
from parnsk.physics.mixture import Mixture, interaction
from parnsk.physics.phases import Phases, phases
from parnsk.physics.thermal import Thermal
from parnsk.physics.transport_table import Curve, TransportTable, along_saturation
from parnsk.spelling import mistake


def material_of(fluid: Fluid, heat: Heat | None, gas: Gas | None = None) -> Material:
    """For tables that have passed the rules of a case."""
    eos = _equation_of_state(fluid)
    found = _phases(fluid, eos)
    reference = getattr(eos, "temperature", math.nan)
    (vapour, liquid, of_gas), viscosities = _transport(fluid, heat, gas, "viscosity", reference)
    thermal, k, conductivities = None, [0.0] * 3, None
    if heat and heat.capacity:
        k, conductivities = _transport(fluid, heat, gas, "conductivity", reference)
        thermal = Thermal(eos, heat.capacity, k[1], k[0], heat.source)
    return Material(
        eos=eos,
        capillarity=_capillarity(fluid, found),
        relaxation=fluid.relaxation,
        liquid_viscosity=liquid,
        vapour_viscosity=vapour,
        bulk_viscosity=fluid.bulk_viscosity,
        gravity=fluid.gravity,
        thermal=thermal,
        mixture=_mixture(fluid, gas, eos, thermal, found, (of_gas, k[2])) if gas else None,
        viscosity_table=viscosities,
        conductivity_table=conductivities,
    )


def _given(fluid: Fluid, heat: Heat | None, gas: Gas | None, name: str) -> list[tuple[str, Any]]:
    """The key and the value of a viscosity or a conductivity: in the vapour, liquid and gas."""
    key = "fluid.viscosity" if name == "viscosity" else "heat.conductivity"
    given = heat.conductivity if heat and name != "viscosity" else fluid.viscosity
    pairs = zip(PHASES, liquid_and_vapour(given), strict=True)
    liquid, vapour = ((f"{key}.{x}" if isinstance(given, PerPhase) else key, y) for x, y in pairs)
    own = getattr(gas, name, None)
    return [vapour, liquid, vapour if own is None else (f"gas.{name}", own)]


def transport_formulas(
    fluid: Fluid, heat: Heat | None, gas: Gas | None, name: str
) -> dict[int, tuple[str, str]]:
    """The keys that have one, each once, by its row in a `TransportTable`."""
    given = _given(fluid, heat, gas, name) if heat or name == "viscosity" else []
    return {given.index(pair): pair for pair in given if isinstance(pair[1], str)}


def _transport(
    fluid: Fluid, heat: Heat | None, gas: Gas | None, name: str, reference: float
) -> tuple[list[float], TransportTable | None]:
    """At the reference temperature, and at all others if they vary."""
    values, curves = [], list[float | Curve]()
    for phase, (key, given) in zip(
        ("vapour", "liquid", GAS), _given(fluid, heat, gas, name), strict=True
    ):
        if isinstance(given, str) and not heat:
            raise CaseError(
                mistake(key, given, "a formula in T needs a [heat] table; give a number")
            )
        values.append(float(at_temperature(given, reference)))
        if not 0 <= values[-1] <= LARGEST:
            advice = f"gives {values[-1]:.6g} at fluid.temperature; it must be zero or positive"
            raise CaseError(mistake(key, given, advice))
        if isinstance(given, str):
            curves.append(partial(at_temperature, given))
        elif phase == GAS and not key.startswith(GAS):
            curves.append(curves[0])
        else:
            curves.append((heat and _real_curve(fluid, gas, phase, name, given)) or given)
    return values, TransportTable(curves, reference) if any(map(callable, curves)) else None


def _real_curve(fluid: Fluid, gas: Gas | None, phase: str, name: str, value: float) -> Curve | None:
    """A number that a name has supplied stands for its whole curve, also in a stored case."""
    if (fit := fluid.fit) is None:
        return None
    if phase == GAS:
        real = real_gas(gas.name) if gas and gas.name else None
        pair = real and (real.viscosities if name == "viscosity" else real.conductivities)
        curve = partial(real_gases.at_temperature, pair) if pair else None
        return curve if curve and math.isclose(curve(fit.temperature), value) else None
    key = f"{phase}_{name}"
    if (measured := getattr(fit, key)) is None or getattr(fit.real, key) != value:
        return None
    return along_saturation(measured.temperature, measured.value, is_vapour=phase == "vapour")


_WANTED_OF_GAS = {
    "gas.gas_constant": "its R per unit mass; or gas.name, for a fluid by name",
    "gas.solubility": "its density in the liquid over that above it, such as 0.02",
    "gas.capacity": "its c_v per unit mass",
    "gas.diffusivity": "a number, or a table such as { liquid = 1e-3, vapour = 0.1 }",
}


def _mixture(
    fluid: Fluid,
    gas: Gas,
    eos: EquationOfState,
    thermal: Thermal | None,
    found: Phases | None,
    transport: tuple[float, float],
) -> Mixture:
    if absent := gas._lacking(with_heat=bool(thermal), has_liquid=bool(found)):
        wanted = (
            f"{k} is missing: give {_WANTED_OF_GAS.get(k, 'one for each phase')}" for k in absent
        )
        raise refusal(list(wanted))
    temperature = getattr(eos, "temperature", fluid.temperature)
    if not (temperature and gas.gas_constant):
        raise CaseError("fluid.temperature is missing: this fluid has none, and a gas needs one")
    if not (ideal := float(eos.pressure_slope(TRACE * eos.density_scale))) > 1e-9 * (
        eos.pressure_scale / eos.density_scale
    ):
        advice = (
            "a gas mixes only with a vapour that is ideal when thin, and this one's p′ ends at 0"
        )
        raise CaseError(mistake("fluid.eos", fluid.eos, advice))
    reference = temperature if thermal else 1.0
    law = GasLaw(
        gas.gas_constant * temperature / reference,
        ideal / reference,
        gas.covolume or 0.0,
        (thermal and gas.capacity) or 0.0,
        reference=reference,
        density_scale=eos.density_scale,
    )
    if found and gas.solubility:
        chi, slope = interaction(
            gas.solubility, gas.solubility_slope, law, found.coexistence, thermal
        )
        law = law._replace(interaction=chi, interaction_slope=slope)
    logarithms = map(math.log, liquid_and_vapour(gas.diffusivity))
    return Mixture(
        eos,
        thermal,
        GasLaw(*map(float, law)),
        DiffusionLaw(next(logarithms), next(logarithms), gas.reference_pressure or 0.0),
        *transport,
    )


def one_phase(fluid: Fluid) -> str:
    """Why a fluid has no interface, as part of a message."""
    if fluid.eos not in CRITICAL_POINT_FLUIDS:
        return "this equation of state has only one phase"
    return (
        f"the fluid has only one phase, as fluid.temperature = {fluid.temperature:g} is not below "
        f"the critical temperature, {fluid.critical_temperature:g}"
    )


def _equation_of_state(fluid: Fluid) -> EquationOfState:
    if fluid.fit:
        return fluid.fit.eos
    if isinstance(fluid.eos, EquationOfState):
        return fluid.eos
    if eos_is_lost(fluid):
        advice = (
            "this case was made in Python with its own equation of state, which a file cannot "
            'hold; pass the object again, as in Case.load(path, {"fluid.eos": MyFluid(...)})'
        )
        raise CaseError(mistake("fluid.eos", fluid.eos, advice))
    if fluid.eos == DOUBLE_WELL:
        return _double_well(fluid)
    kind = CRITICAL_POINT_FLUIDS[fluid.eos]
    return kind(**{field.name: getattr(fluid, field.name) for field in dataclasses.fields(kind)})


def _double_well(fluid: Fluid) -> DoubleWell:
    """With Δ = ρ_l − ρ_v, σ·width = 2κΔ²/3 and σ/width = AΔ⁴/12."""
    assert fluid.vapour_density and fluid.liquid_density
    jump = fluid.liquid_density - fluid.vapour_density
    product = 2 * (fluid.capillarity or math.nan) * jump**2 / 3
    tension = fluid.surface_tension or product / (fluid.interface_width or math.nan)
    width = fluid.interface_width or product / tension
    return DoubleWell(fluid.vapour_density, fluid.liquid_density, 12 * tension / width / jump**4)


def _phases(fluid: Fluid, eos: EquationOfState) -> Phases | None:
    try:
        return phases(eos)
    except CaseError as error:
        if fluid.fit:
            advice = f"{error}; give a higher temperature"
            raise CaseError(mistake("fluid.temperature", fluid.temperature, advice)) from None
        if fluid.eos not in CRITICAL_POINT_FLUIDS:
            raise CaseError(mistake("fluid.eos", fluid.eos, str(error))) from None
        advice = (
            f"{error}; give a temperature nearer to fluid.critical_temperature = "
            f"{fluid.critical_temperature:g}, and in the same units"
        )
        raise CaseError(mistake("fluid.temperature", fluid.temperature, advice)) from None


def _capillarity(fluid: Fluid, found: Phases | None) -> float:
    if fluid.capillarity:
        return fluid.capillarity
    key = "surface_tension" if fluid.surface_tension else "interface_width"
    value = getattr(fluid, key)
    if found is None:
        advice = f"{one_phase(fluid)}, so it has no interface; give fluid.capillarity instead"
        raise CaseError(mistake(f"fluid.{key}", value, advice))
    return (value / (found.unit_tension if fluid.surface_tension else found.unit_width)) ** 2
