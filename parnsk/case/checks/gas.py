"""The rules for a gas. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator

from parnsk.case.checks.heat import ISOTHERMAL, fillings
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import COMPOSITION_KEYS, Wall, given_sides
from parnsk.case.schema.formulas import GAS
from parnsk.case.schema.root import CaseTables
from parnsk.spelling import mistake

_NO_GAS = 'the case has no gas; add a [gas] table, such as one with name = "air"'


def _asking_for_gas(case: CaseTables) -> Iterator[tuple[str, object]]:
    """The keys that have a meaning only with a gas, and their values."""
    tables = {**fillings(case), **given_sides(case.boundary)}
    for place, table in tables.items():
        for key in ("density", "black", "white", "phase"):
            if isinstance(value := getattr(table, key, None), str) and value == GAS:
                yield f"{place}.{key}", value
        for key in ("gas", *COMPOSITION_KEYS):
            if (value := getattr(table, key, None)) is not None:
                yield f"{place}.{key}", value


def of_gas(case: CaseTables) -> Iterator[str]:
    if (gas := case.gas) is None:
        yield from (mistake(key, value, _NO_GAS) for key, value in _asking_for_gas(case))
        return
    for key in ("capacity", "conductivity", "solubility_slope") if case.heat is None else ():
        if key in gas.model_fields_set and not gas.name:
            yield mistake(f"gas.{key}", getattr(gas, key), ISOTHERMAL)
    initial = case.initial
    if initial.gas is not None and initial.gas_saturation is not None:
        advice = "initial.gas gives the gas's density outright; give only one of them"
        yield mistake("initial.gas_saturation", initial.gas_saturation, advice)
    for place, filling in fillings(case).items():
        named = (getattr(filling, key, None) for key in ("density", "black", "white"))
        if filling.humidity is not None and GAS not in named:
            advice = f'it belongs to {place}.density = "{GAS}"; give that, or remove the key'
            yield mistake(f"{place}.humidity", filling.humidity, advice)
    for key, wall in given_sides(case.boundary).items():
        yield from _of_side(key, wall)


def _of_side(key: str, wall: Wall) -> Iterator[str]:
    if wall.kind == "open" and "pressure" not in wall.model_fields_set:
        yield (
            f"{key}.pressure is missing: with a gas an open side needs its total pressure, since "
            "the saturation pressure leaves no room for any gas"
        )
    given = {name: x for name in COMPOSITION_KEYS if (x := getattr(wall, name)) is not None}
    for name, value in list(given.items())[-1:]:
        if wall.kind not in ("open", "inflow"):
            advice = f'only an "open" or "inflow" side has this key, and this one is {wall.kind}'
            yield mistake(f"{key}.{name}", value, advice)
        elif len(given) > 1:
            yield mistake(
                f"{key}.{name}", value, f"give this or {key}.{next(iter(given))}, not both"
            )
        elif name == "humidity" and wall.phase == "liquid":
            yield mistake(f"{key}.{name}", value, "a liquid has a gas_saturation instead")
        elif name == "gas_saturation" and wall.phase not in (None, "liquid"):
            yield mistake(f"{key}.{name}", value, "a gas has a humidity instead")


def of_mixture(case: CaseTables) -> Iterator[str]:
    """What can be judged only once the fluid's phases are known."""
    if case.gas is None or case.material.coexistence:
        return
    advice = f"{one_phase(case.fluid)}, so no liquid meets a gas"
    for key in ("solubility", "solubility_slope"):
        if (value := getattr(case.gas, key)) is not None:
            yield mistake(f"gas.{key}", value, f"{advice}; remove the key")
    if not isinstance(case.gas.diffusivity, float):
        given = case.gas._entries(defaults=True)["diffusivity"]
        yield mistake("gas.diffusivity", given, f"{advice}; give one number")
    for key, value in _asking_for_gas(case):
        if key.rpartition(".")[2] not in ("gas", "gas_fraction", "phase"):
            instead = "initial.gas" if key.startswith("initial") else "a gas_fraction"
            yield mistake(key, value, f"{advice}; give {instead} instead")
