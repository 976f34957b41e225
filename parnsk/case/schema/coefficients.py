"""From the [fluid] and [heat] tables to the Material that the schemes use."""

import dataclasses
import math

from parnsk.case.schema.fluid import (
    CRITICAL_POINT_FLUIDS,
    DOUBLE_WELL,
    Fluid,
    eos_is_lost,
    liquid_and_vapour,
)
from parnsk.case.schema.heat import Heat
from parnsk.errors import CaseError
from parnsk.physics import DoubleWell, EquationOfState, Material
from parnsk.physics.phases import Phases, phases
from parnsk.physics.thermal import Thermal
from parnsk.spelling import mistake


def material_of(fluid: Fluid, heat: Heat | None) -> Material:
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
