"""The temperatures that a case spans, and those within which its fluid is what it claims to be."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from parnsk.case.checks.drivers import sampled
from parnsk.case.checks.heat import fillings
from parnsk.case.schema.coefficients import transport_formulas
from parnsk.case.schema.domain import sides_of
from parnsk.case.schema.root import CaseTables
from parnsk.spelling import quoted


class TemperatureRange(NamedTuple):
    coldest: float
    hottest: float
    #: What happens beyond it, as the end of a sentence.
    beyond: str
    #: The diagnostic that must stay within it.
    quantity: str = "fluid_temperature"


def given_temperatures(case: CaseTables) -> tuple[float, float]:
    """The extremes of the reference, the start's formulas and the surfaces, at some points."""
    sides = sides_of(case.domain.dimension)
    given: list[tuple[Any, Any]] = [(case.boundary.side(*side).temperature, side) for side in sides]
    given += [(x.temperature, None) for x in (*fillings(case).values(), *case.solids)]
    found = [case.material.temperature]
    for formula, side in (pair for pair in given if isinstance(pair[0], float | str)):
        values = sampled(case, formula, side)
        found += [values.min(initial=found[0], where=values > 0), values.max(initial=found[0])]
    return float(min(found)), float(max(found))


def of_transport_formulas(case: CaseTables) -> Iterator[str]:
    """For a case whose other formulas are sound."""
    for coldest, hottest, fault, _ in _of_formulas(case):
        low, high = given_temperatures(case)
        if low < coldest or high > hottest:
            yield f"{fault}, and the case has the temperature {low if low < coldest else high:.5g}"


def temperature_ranges(case: CaseTables) -> Iterator[TemperatureRange]:
    if case.heat is None:
        return
    if (fit := case.fluid.fit) and (curve := fit.curve):
        coldest, hottest = curve.temperature[0], curve.temperature[-1]
        beyond = (
            f"{fit.name} is fitted from {coldest:.5g} to {hottest:.5g} K, and is less like the "
            "real fluid beyond that. fluid.temperature_range sets this range, within the fluid's "
            "saturation curve."
        )
        yield TemperatureRange(coldest, hottest, beyond, "substance_temperature")
    for found in _of_formulas(case):
        yield found._replace(beyond=f"{found.beyond}, so it keeps its last value.")


def _of_formulas(case: CaseTables) -> Iterator[TemperatureRange]:
    material = case.material
    tables = {"viscosity": material.viscosity_table, "conductivity": material.conductivity_table}
    for name, table in tables.items():
        for row, (key, formula) in transport_formulas(
            case.fluid, case.heat, case.gas, name
        ).items():
            assert table
            coldest, hottest = table.limits[row]
            ends = [f"below {coldest:.5g}"] * (coldest > 0)
            ends += [f"above {hottest:.5g}"] * (hottest < math.inf)
            beyond = f"{key} = {quoted(formula)} is negative or undefined {' and '.join(ends)}"
            if ends:
                yield TemperatureRange(coldest, hottest, beyond)
