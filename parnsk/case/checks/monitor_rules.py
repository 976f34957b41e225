"""The rules for monitors and for time.stop_when. Each yields a line for every mistake."""

import re
from collections import Counter
from collections.abc import Iterator

from parnsk.case.checks import monitor_names
from parnsk.case.schema import formulas, limits
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import side_name
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.spelling import listing, mistake, quoted, suggestion
from parnsk.formats import HISTORY_FILE, MONITORS_FILE

_MOST_LISTED = 30


def of_monitors(case: CaseTables) -> Iterator[str]:
    yield from _of_probes(case)
    yield from _of_surfaces(case)
    yield from _of_integrals(case)
    columns = [column for column, _ in monitor_names.definitions(case)]
    for column, count in Counter(["step", "time", *columns]).items():
        if count > 1:
            yield f"output.integrals: {MONITORS_FILE} already has {quoted(column)}; rename it"
    if case.time.stop_when is not None:
        known = [*monitor_names.history_columns(case), *columns]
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
        if used.difference(monitor_names.places_in_row(columns)):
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
        elif name == "x_lower" and case.domain._has_axis:
            yield mistake("output.surfaces", surfaces, "x_lower is at the radius 0, and no wall")
        elif sides[name].kind == "periodic":
            yield mistake("output.surfaces", surfaces, f"{name} is periodic, and so is no wall")


def _of_integrals(case: CaseTables) -> Iterator[str]:
    known, operations = tuple(monitor_names.integrand_names(case)), 0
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
    places = monitor_names.places_in_row(columns)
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
