"""What the monitors' columns are called, and the names that their formulas know."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from parnsk.case.schema import formulas
from parnsk.case.schema.domain import passable_sides, side_name
from parnsk.case.schema.root import CaseTables
from parnsk.formats import AXES, HEAT_COLUMNS, HISTORY_COLUMNS, SCALAR_FIELDS


def carried_scalars(case: CaseTables) -> list[str]:
    """The state's scalars beside the density, for the checks. A run asks the state itself."""
    return ["temperature"] if case.heat else []


def history_columns(case: CaseTables) -> tuple[str, ...]:
    return HISTORY_COLUMNS + (HEAT_COLUMNS if case.heat else ())


def probe_columns(probe: str, dimension: int, scalars: Iterable[str]) -> list[str]:
    velocity = (f"velocity_{axis}" for axis in AXES[:dimension])
    return [f"{probe}.{field}" for field in ("density", "pressure", *velocity, *scalars)]


def surface_columns(surface: str, case: CaseTables) -> list[str]:
    forces = [f"force_{axis}" for axis in AXES[: case.domain.dimension]]
    passable = (side_name(*side) for side in passable_sides(case.boundary, case.domain.dimension))
    flows = ["heat_flow"] * bool(case.heat) + ["mass_flow", "mass_entered"] * (surface in passable)
    return [f"{surface}.{name}" for name in forces + flows]


def definitions(case: CaseTables) -> list[tuple[str, Any]]:
    """Each column after step and time, with the place or formula that gives it its meaning."""
    output, dimension, scalars = case.output, case.domain.dimension, carried_scalars(case)
    found: list[tuple[str, Any]] = []
    for probe, point in (output.probes or {}).items():
        found += [(column, point) for column in probe_columns(probe, dimension, scalars)]
    for surface in output.surfaces or ():
        found += [(column, None) for column in surface_columns(surface, case)]
    return [*found, *(output.integrals or {}).items()]


def integrand_names(case: CaseTables) -> list[str]:
    vectors = [f"{field}_{axis}" for field in ("velocity", "vorticity") for axis in AXES]
    fields = [*SCALAR_FIELDS, *carried_scalars(case), "chemical_potential", "speed", *vectors]
    return [*AXES[: case.domain.dimension], "t", *fields, *formulas.INTERFACE_NAMES]


def places_in_row(columns: Sequence[str]) -> dict[str, list[int]]:
    """Where the columns stand that each name in a formula may mean, as formulas ignore case."""
    places = defaultdict(list)
    for place, column in enumerate(columns):
        if all(part.isidentifier() for part in column.split(".")):
            with suppress(ValueError):
                for name in formulas.names_in(column):
                    places[name].append(place)
    return {"t": places["time"], **places}
