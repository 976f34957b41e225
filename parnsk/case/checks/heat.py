"""The rules for temperatures and pressures. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator

from parnsk.case.checks import start_file
from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import PASSABLE
from parnsk.case.schema.fluid import liquid_and_vapour
from parnsk.case.schema.initial import Contents, Initial
from parnsk.case.schema.root import CaseTables, surfaces_of
from parnsk.case.schema.solid import conducting
from parnsk.errors import CaseError
from parnsk.physics import EquationOfState
from parnsk.physics.consistency import check_thermal_consistency
from parnsk.spelling import mistake

ISOTHERMAL = "the case is isothermal; add a [heat] table with a capacity and a conductivity"
_WANTED = {
    "heat.capacity": "the ideal gas's c_v per unit mass, such as 4.0",
    "heat.conductivity": "a number, or a table such as { liquid = 0.07, vapour = 0.013 }",
}


def fillings(case: CaseTables) -> dict[str, Initial | Contents]:
    """The background and the shapes, by their keys."""
    shapes = {f"initial.shapes[{n}]": shape for n, shape in enumerate(case.initial.shapes)}
    return {"initial": case.initial, **shapes}


def of_heat(case: CaseTables) -> Iterator[str]:
    for key, wall in surfaces_of(case).items():
        given = {n: x for n in ("temperature", "heat_flux") if (x := getattr(wall, n)) is not None}
        for name, value in list(given.items())[-1:]:
            if case.heat is None:
                yield mistake(f"{key}.{name}", value, ISOTHERMAL)
            elif wall.kind == "periodic":
                yield mistake(f"{key}.{name}", value, "a periodic side is not a wall; remove it")
            elif len(given) > 1:
                yield mistake(f"{key}.{name}", value, f"give this or {key}.temperature, not both")
    for key, filling in fillings(case).items():
        if case.heat is None and filling.temperature is not None:
            advice = f"{ISOTHERMAL}, or set fluid.temperature"
            yield mistake(f"{key}.temperature", filling.temperature, advice)
    if (ends := case.fluid.temperature_range) and not (case.fluid.name and case.heat):
        advice = "it is the range of a fit, which needs fluid.name and [heat]; remove the key"
        yield mistake("fluid.temperature_range", ends, advice)
    yield from () if case.gas else _of_idle_pressures(case)


def _of_idle_pressures(case: CaseTables) -> Iterator[str]:
    def names_a_phase(filling: Initial | Contents) -> bool:
        return bool(formulas.names_in(filling.density) & {*formulas.PHASES, formulas.GAS})

    initial = case.initial
    heirs = [initial, *(shape for shape in initial.shapes if shape.pressure is None)]
    for key, filling in fillings(case).items():
        is_used = names_a_phase(filling)
        if filling is initial:
            is_used = any(map(names_a_phase, heirs)) or is_drawn(case)
        if filling.pressure is not None and not is_used:
            advice = 'it only says what "liquid" and "vapour" mean, and no density here names them'
            yield mistake(f"{key}.pressure", filling.pressure, advice)


def is_drawn(case: CaseTables) -> bool:
    """Whether the start may be an image, whose black and white are phases."""
    return bool(case.initial.file and start_file.may_be_image(case.initial.file))


def of_thermal_fluid(case: CaseTables) -> Iterator[str]:
    eos = case.fluid.eos
    for key in case.heat._lacking() if case.heat else ():
        yield f"{key} is missing: give {_WANTED.get(key, 'one for each phase')}"
    if case.heat and isinstance(eos, EquationOfState):
        try:
            check_thermal_consistency(eos)
        except CaseError as error:
            yield mistake("fluid.eos", eos, str(error))


def of_conduction(case: CaseTables) -> Iterator[str]:
    """What can be judged only once the fluid's phases are known."""
    if case.material.thermal is None or case.heat is None:
        return
    ends = set(liquid_and_vapour(case.heat.conductivity))
    given = case.heat._entries(defaults=True)["conductivity"]
    if len(ends) > 1 and case.material.coexistence is None:
        yield mistake("heat.conductivity", given, f"{one_phase(case.fluid)}; give one number")
    for key, wall in surfaces_of(case).items():
        if (
            wall.temperature is not None
            and not any(case.material.conductivities)
            and wall.kind not in PASSABLE
            and not conducting(case.solids).any()
        ):
            advice = "with heat.conductivity = 0 no heat can pass to the fluid"
            yield mistake(f"{key}.temperature", wall.temperature, advice)
