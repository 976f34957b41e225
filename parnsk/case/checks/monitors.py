"""The monitors' columns, the names that their formulas know, and the rules for both."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from parnsk.case.schema import formulas, limits
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import has_axis, passable_sides, side_name
from parnsk.case.schema.root import CaseTables, carried_scalars, is_moving
from parnsk.io.formats import (
    AXES,
    HISTORY_COLUMNS,
    HISTORY_FILE,
    INTERFACE_COLUMNS,
    MONITORS_FILE,
    SCALAR_FIELDS,
)
from parnsk.spelling import listing, mistake, quoted, suggestion


def history_columns(case: CaseTables) -> tuple[str, ...]:
    columns = sum((scalar.history_columns for scalar in carried_scalars(case)), HISTORY_COLUMNS)
    return columns + INTERFACE_COLUMNS * is_moving(case)


def probe_columns(probe: str, dimension: int, scalars: Iterable[str]) -> list[str]:
    velocity = (f"velocity_{axis}" for axis in AXES[:dimension])
    return [f"{probe}.{field}" for field in ("density", "pressure", *velocity, *scalars)]


def surface_columns(surface: str, case: CaseTables) -> list[str]:
    forces = [f"force_{axis}" for axis in AXES[: case.domain.dimension]]
    passable = (side_name(*side) for side in passable_sides(case.boundary, case.domain.dimension))
    flows = [column for scalar in carried_scalars(case) for column in scalar.surface_columns]
    flows += ["mass_flow", "mass_entered"] * (surface in passable)
    return [f"{surface}.{name}" for name in forces + flows]


def definitions(case: CaseTables) -> list[tuple[str, Any]]:
    """Each column after step and time, with the place or formula that gives it its meaning."""
    output, dimension = case.output, case.domain.dimension
    scalars = [scalar.name for scalar in carried_scalars(case)]
    found: list[tuple[str, Any]] = []
    for probe, point in (output.probes or {}).items():
        found += [(column, point) for column in probe_columns(probe, dimension, scalars)]
    for surface in output.surfaces or ():
        found += [(column, None) for column in surface_columns(surface, case)]
    return [*found, *(output.integrals or {}).items()]


def integrand_names(case: CaseTables) -> list[str]:
    vectors = [f"{field}_{axis}" for field in ("velocity", "vorticity") for axis in AXES]
    scalars = (scalar.name for scalar in carried_scalars(case))
    fields = [*SCALAR_FIELDS, *scalars, "chemical_potential", "speed", *vectors]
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


_MOST_LISTED = 30


def of_monitors(case: CaseTables) -> Iterator[str]:
    yield from _of_probes(case)
    yield from _of_surfaces(case)
    yield from _of_integrals(case)
    columns = [column for column, _ in definitions(case)]
    for column, count in Counter(["step", "time", *columns]).items():
        if count > 1:
            yield f"output.integrals: {MONITORS_FILE} already has {quoted(column)}; rename it"
    if case.time.stop_when is not None:
        known = [*history_columns(case), *columns]
        for advice in _of_condition(case.time.stop_when, known):
            yield mistake("time.stop_when", case.time.stop_when, advice)


def of_phase_names(case: CaseTables) -> Iterator[str]:
    """What can be judged only once the fluid's phases are known."""
    if case.material.coexistence is not None:
        return
    advice, absent = f"{one_phase(case.fluid)}; give a number", set(formulas.INTERFACE_NAMES)
    for name, formula in (case.output.integrals or {}).items():
        if formulas.names_in(formula) & absent:
            yield mistake(f"output.integrals.{name}", formula, advice)
    if used := formulas.names_in(case.time.stop_when) & absent:
        columns = ["time", *(case.output.integrals or ())]
        if used.difference(places_in_row(columns)):
            yield mistake("time.stop_when", case.time.stop_when, advice)


def _of_probes(case: CaseTables) -> Iterator[str]:
    domain = case.domain
    for name, point in (case.output.probes or {}).items():
        sides = zip(domain.lower, point, domain.upper, strict=False)
        if len(point) != domain.dimension:
            advice = f"must have one entry for each axis, and domain.cells has {domain.dimension}"
            yield mistake(f"output.probes.{name}", point, advice)
        elif not all(low <= x <= high for low, x, high in sides):
            advice = f"lies outside the domain, {quoted(domain.lower)} to {quoted(domain.upper)}"
            yield mistake(f"output.probes.{name}", point, advice)


def _of_surfaces(case: CaseTables) -> Iterator[str]:
    axes, surfaces = range(case.domain.dimension), case.output.surfaces or ()
    sides = {side_name(i, up): case.boundary.side(i, up) for i in axes for up in (False, True)}
    solids = list(dict.fromkeys(str(solid.name) for solid in case.solids))
    for name in (name for name in surfaces if name not in solids):
        if name not in sides:
            advice = f"{quoted(name)} is no side of this domain, which has {listing(sides, 'and')}"
            if solids:
                some = listing(map(quoted, solids[:_MOST_LISTED]), "and")
                advice += f", and no solid{suggestion(name, solids)}; those are {some}"
            yield mistake("output.surfaces", surfaces, advice)
        elif name == "x_lower" and has_axis(case.domain):
            yield mistake("output.surfaces", surfaces, "x_lower is at the radius 0, and no wall")
        elif sides[name].kind == "periodic":
            yield mistake("output.surfaces", surfaces, f"{name} is periodic, and so is no wall")


def _of_integrals(case: CaseTables) -> Iterator[str]:
    known, operations = tuple(integrand_names(case)), 0
    for name, formula in (case.output.integrals or {}).items():
        try:
            operations += len(formulas.parse(formula, known))
        except ValueError as error:
            yield mistake(f"output.integrals.{name}", formula, str(error))
    if operations > limits.MAX_INTEGRAND_OPERATIONS:
        yield (
            f"output.integrals: the formulas have {operations:,} operations, each of which may "
            f"need a field's memory, and the limit is {limits.MAX_INTEGRAND_OPERATIONS}"
        )


def _of_condition(condition: str, columns: list[str]) -> Iterator[str]:
    places = places_in_row(columns)
    for name in sorted(formulas.names_in(condition)):
        if name not in places and name not in formulas.INTERFACE_NAMES:
            some = [*places][:_MOST_LISTED] + ["more"] * (len(places) > _MOST_LISTED)
            yield (
                f"has the unknown name {quoted(name)}{suggestion(name, places)}; it knows the "
                f"columns of {HISTORY_FILE} and {MONITORS_FILE}: {listing(some, 'and')}"
            )
        elif len(places.get(name, ())) > 1:
            meant = listing(quoted(columns[place]) for place in places[name])
            yield f"{quoted(name)} could mean the column {meant}; rename the monitor"
    words = re.findall(r"[\w.]+", condition.lower())
    for column in columns:
        if column.lower() in ("e", "pi", "π") and column.lower() in words:
            yield f"{column} is a constant in formulas; rename the integral"
