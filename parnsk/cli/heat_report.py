"""What `parnsk check` says of a case with heat."""

from collections.abc import Iterator

from parnsk.case.case import Case
from parnsk.case.checks.temperature_ranges import given_temperatures
from parnsk.initial.extremes import StartRanges
from parnsk.spelling import quoted

Row = tuple[str, str]


def heat_rows(case: Case, start: StartRanges) -> Iterator[Row]:
    if (thermal := case.material.thermal) is None:
        return
    yield "reference temperature", f"{thermal.reference:.6g}"
    if phases := case.material.coexistence:
        yield "latent heat", f"{thermal.latent_heat(phases.vapour, phases.liquid):.6g}"
    states = _states(case, start)
    yield "heat capacity c_p", _listed({name: c_p for name, (c_p, _, _) in states.items()})
    yield "conductivity", _listed({name: k for name, (_, k, _) in states.items()})
    tables = case.material.viscosity_table, case.material.conductivity_table
    ends = _temperatures(case, start)
    if (fit := case.fluid.fit) and fit.curve:
        ends = fit.curve.temperature[0], fit.curve.temperature[-1]
    for name, table in zip(("viscosity", "conductivity"), tables, strict=True):
        for temperature, (vapour, liquid, _) in {t: table.at(t) for t in ends if table}.items():
            values = {"liquid": liquid, "vapour": vapour} if phases else {"": liquid}
            yield f"{name} at {temperature:.4g}", _listed(values)
    if thermal.source:
        yield "source", quoted(thermal.source)


def heat_numbers(case: Case, start: StartRanges) -> Iterator[Row]:
    if (thermal := case.material.thermal) is None:
        return
    states = _states(case, start)
    if prandtl := {name: eta * c_p / k for name, (c_p, k, eta) in states.items() if k}:
        yield "Prandtl number", _listed(prandtl)
    if phases := case.material.coexistence:
        offset = max(abs(t - thermal.reference) for t in _temperatures(case, start))
        jakob = states["liquid"][0] * offset / thermal.latent_heat(phases.vapour, phases.liquid)
        yield "Jakob number", f"{jakob:.4g}, at {offset:.4g} from the reference temperature"


def _states(case: Case, start: StartRanges) -> dict[str, tuple[float, float, float]]:
    """c_p, k and η of each phase, or of the only one in the middle of its start's densities."""
    material, thermal, phases = case.material, case.material.thermal, case.material.coexistence
    assert thermal
    densities = {"": sum(start.scalars["density"]) / 2}
    if phases:
        densities = {"liquid": phases.liquid, "vapour": phases.vapour}
    conductivities = thermal.liquid_conductivity, thermal.vapour_conductivity
    viscosities = material.liquid_viscosity, material.vapour_viscosity
    return {
        name: (thermal.isobaric_capacity(rho, thermal.reference), k, eta)
        for (name, rho), k, eta in zip(densities.items(), conductivities, viscosities, strict=False)
    }


def _temperatures(case: Case, start: StartRanges) -> tuple[float, float]:
    """The extremes of the start, and of the surfaces at any time."""
    found = *start.scalars["temperature"], *given_temperatures(case)
    return min(found), max(found)


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.4g}".strip() for name, value in values.items())
