"""From the [fluid], [heat] and [gas] tables to the Material that the schemes use."""

import dataclasses
import math

from parnsk.case.schema.fluid import (
    CRITICAL_POINT_FLUIDS,
    DOUBLE_WELL,
    Fluid,
    eos_is_lost,
    liquid_and_vapour,
)
from parnsk.case.schema.gas import Gas
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.table import refusal
from parnsk.errors import CaseError
from parnsk.physics import DoubleWell, EquationOfState, Material
from parnsk.physics.gas import TRACE, DiffusionLaw, GasLaw
from parnsk.physics.mixture import Mixture, interaction
from parnsk.physics.phases import Phases, phases
from parnsk.physics.thermal import Thermal
from parnsk.spelling import mistake


def material_of(fluid: Fluid, heat: Heat | None, gas: Gas | None = None) -> Material:
    """For tables that have passed the rules of a case."""
    eos = _equation_of_state(fluid)
    found = _phases(fluid, eos)
    liquid, vapour = liquid_and_vapour(fluid.viscosity)
    thermal = None
    if heat and heat.capacity:
        thermal = Thermal(eos, heat.capacity, *liquid_and_vapour(heat.conductivity), heat.source)
    return Material(
        eos=eos,
        capillarity=_capillarity(fluid, found),
        relaxation=fluid.relaxation,
        liquid_viscosity=liquid,
        vapour_viscosity=vapour,
        bulk_viscosity=fluid.bulk_viscosity,
        gravity=fluid.gravity,
        thermal=thermal,
        mixture=_mixture(fluid, gas, eos, thermal, found) if gas else None,
    )


_WANTED_OF_GAS = {
    "gas.gas_constant": "its R per unit mass; or gas.name, for a fluid by name",
    "gas.solubility": "its density in the liquid over that above it, such as 0.02",
    "gas.capacity": "its c_v per unit mass",
    "gas.diffusivity": "a number, or a table such as { liquid = 1e-3, vapour = 0.1 }",
}


def _mixture(
    fluid: Fluid, gas: Gas, eos: EquationOfState, thermal: Thermal | None, found: Phases | None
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
    viscosity, conductivity = liquid_and_vapour(fluid.viscosity)[1], 0.0
    if thermal:
        conductivity = thermal.vapour_conductivity if gas.conductivity is None else gas.conductivity
    return Mixture(
        eos,
        thermal,
        GasLaw(*map(float, law)),
        DiffusionLaw(next(logarithms), next(logarithms), gas.reference_pressure or 0.0),
        viscosity if gas.viscosity is None else gas.viscosity,
        conductivity,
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
