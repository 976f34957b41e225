"""The rules for [equilibrium], and the reservoir that it describes."""

import math
from collections.abc import Iterator

import numpy as np

from parnsk.case.checks.drivers import background_phase, no_such_state
from parnsk.case.checks.fluctuations import BOLTZMANN, temperature_of
from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import angular_dimensions, given_sides, is_periodic_along
from parnsk.case.schema.equilibrium import listed_pressures
from parnsk.case.schema.root import CaseTables, surfaces_of
from parnsk.case.schema.solid import is_wetted
from parnsk.errors import worded
from parnsk.physics.mixture import Densities
from parnsk.spelling import mistake

#: For each phase of a reservoir, what a nucleus in it is called.
NUCLEI = {"liquid": "bubble", "vapour": "drop"}


def of_equilibrium(case: CaseTables) -> Iterator[str]:
    """The keys that mean nothing at rest."""
    if (table := case.equilibrium) is None:
        return
    if "time" in case.model_fields_set:
        removal = worded(command="--set time=", python='case.replace({"time": None})')
        yield f"[equilibrium] stands in place of [time]; give only one ({removal} removes it)"
    for key in ("every", "times"):
        if (value := getattr(case.output, key)) is not None:
            yield mistake(f"output.{key}", value, "each state gets one snapshot; remove the key")
    if case.output.surfaces:
        advice = "only a run in time measures forces; start one from this run's snapshot"
        yield mistake("output.surfaces", case.output.surfaces, advice)
    speeds = {f"{key}.velocity": wall.velocity for key, wall in given_sides(case.boundary).items()}
    for index, shape in enumerate(case.initial.shapes):
        speeds[f"initial.shapes[{index}].velocity"] = shape.velocity
    for key, velocity in (speeds | {"initial.velocity": case.initial.velocity}).items():
        if any(velocity or ()):
            yield mistake(key, velocity, "nothing moves in a state of rest; remove the key")
    for axis, g in enumerate(case.fluid.gravity[: case.domain.dimension]):
        if isinstance(g, str) or (g and is_periodic_along(case.boundary, axis)):
            advice = "at rest gravity needs a potential: give a number, along an axis with walls"
            yield mistake(f"fluid.gravity[{axis}]", g, advice)
    if table.boltzmann and table.find != "saddle":
        advice = 'it is for the barrier of find = "saddle"; remove the key'
        yield mistake("equilibrium.boltzmann", table.boltzmann, advice)
    if case.gas and table.pressure is not None and case.initial.gas is not None:
        advice = "a reservoir sets the gas; give initial.gas_saturation or initial.humidity instead"
        yield mistake("initial.gas", case.initial.gas, advice)


def of_states(case: CaseTables) -> Iterator[str]:
    """For a case whose fluid and domain are sound: whether what it seeks can exist."""
    if (table := case.equilibrium) is None:
        return
    material, is_saddle = case.material, table.find == "saddle"
    if material.coexistence is None:
        if is_saddle:
            advice = f"{one_phase(case.fluid)}, so nothing nucleates"
            yield mistake("equilibrium.find", table.find, advice)
            return
        if formula := next((p for p in listed_pressures(table) if isinstance(p, str)), None):
            advice = f"{one_phase(case.fluid)}; give a number"
            yield mistake("equilibrium.pressure", formula, advice)
            return
    if table.boltzmann and temperature_of(case) is None:
        yield "fluid.temperature is missing: this fluid has none of its own, and k_B T needs one"
    phase = phase_of(case)
    if phase is None and (is_saddle or table.pressure is not None):
        yield 'equilibrium.phase is missing: give "liquid" or "vapour", as the start does not tell'
    elif phase and table.pressure is not None:
        yield from _of_pressures(case, phase)


def _of_pressures(case: CaseTables, phase: str) -> Iterator[str]:
    assert case.equilibrium
    material, given, values = case.material, listed_pressures(case.equilibrium), pressures(case)
    exists = np.isfinite(values) & np.isfinite(reservoir(case, np.nan_to_num(values)).total)
    if not exists.all():
        first = int(np.argmin(exists))
        swap, p = "change equilibrium.phase", float(values[first])
        advice = "must be finite"
        if math.isfinite(p):
            advice = no_such_state(material, phase, p, 1.0, "or beyond its spinodal", swap)
        yield mistake("equilibrium.pressure", given[first], advice)
    elif case.equilibrium.find == "saddle" and material.coexistence and _is_uniform(case):
        saturation = material.coexistence.pressure
        is_stable = values >= saturation if phase == "liquid" else values <= saturation
        if is_stable.any():
            side = "below" if phase == "liquid" else "above"
            advice = (
                f"the {phase} is stable there, so no {NUCLEI[phase]} is critical; give a pressure "
                f"{side} the saturation pressure, {saturation:.6g}"
            )
            yield mistake("equilibrium.pressure", given[int(np.argmax(is_stable))], advice)


def _is_uniform(case: CaseTables) -> bool:
    """Whether nothing shifts the pressure at which the phases coexist."""
    acts = any(is_wetted(x) or x.attraction for x in surfaces_of(case).values())
    return not (acts or case.gas or any(case.fluid.gravity))


def phase_of(case: CaseTables) -> str | None:
    """The reservoir's, which is that around a nucleus. None if the case does not tell."""
    assert case.equilibrium
    if case.equilibrium.phase or case.material.coexistence is None:
        return case.equilibrium.phase or "vapour"
    return background_phase(case, None)


def pressures(case: CaseTables, states: slice = slice(None)) -> np.ndarray:
    """The reservoir's for each of the states; NaN at a fixed mass."""
    assert case.equilibrium
    names = formulas.pressure_names(case.material, ())
    given = listed_pressures(case.equilibrium)[states]
    return np.array([math.nan if p is None else formulas.evaluate(p, names) for p in given], float)


def reservoir(case: CaseTables, pressure: np.ndarray) -> Densities:
    """What it holds, or NaN. With a gas it has the saturation or the humidity of the start."""
    material, initial, phase = case.material, case.initial, str(phase_of(case))
    if (mixture := material.mixture) is None:
        return Densities(material.phase_density(phase, pressure, 1.0), 0.0)
    if phase == "vapour":
        humidity = 1.0 if initial.humidity is None else initial.humidity
        return mixture.humid_gas(pressure, 1.0, humidity * bool(material.coexistence))
    level = None
    if initial.pressure is not None:
        origin = [np.zeros(())] * case.domain.dimension
        level = formulas.evaluate(initial.pressure, formulas.pressure_names(material, origin))
    saturation = 1.0 if initial.gas_saturation is None else initial.gas_saturation
    return mixture.liquid(pressure, 1.0, saturation, level)


def thermal_unit(case: CaseTables) -> float | None:
    """k_B T, if the case tells it."""
    assert case.equilibrium
    constant = case.equilibrium.boltzmann or (BOLTZMANN if case.fluid.name else None)
    return constant * (temperature_of(case) or math.nan) if constant else None


def spanned_dimensions(case: CaseTables) -> int:
    """Under 3, energies and masses are per length or per area."""
    return case.domain.dimension + angular_dimensions(case.domain)
