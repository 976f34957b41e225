"""The fluid at time 0: a background, and the shapes that are drawn over it in turn."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import contacts, start_file
from parnsk.case.checks.readers.stored import Stored
from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.formulas import fixed_names, pressure_names
from parnsk.case.schema.script_field import ScriptField
from parnsk.case.schema.spelling import mistake
from parnsk.errors import CaseError
from parnsk.mesh.axes import cells_of
from parnsk.physics.isobars import phase_density
from parnsk.setup import script_values
from parnsk.setup.blocks_of_cells import Block, indices, points_of, shape_of
from parnsk.setup.coverage import joint_coverage
from parnsk.setup.ranges import checked, first_bad
from parnsk.setup.stored_fields import read_block

#: Where a shape's share is under this, its phase need not exist.
_TRACE = 1e-6


class Painted(NamedTuple):
    density: np.ndarray
    #: None without heat. It lacks the axes along which it is constant.
    temperature: np.ndarray | None

    def joined(self, other: "Painted", axis: int) -> "Painted":
        density = np.concatenate([self.density, other.density], axis)
        if self.temperature is None or other.temperature is None:
            return Painted(density, None)
        parts = np.broadcast_to(self.temperature, self.density.shape), other.temperature
        whole = [parts[0], np.broadcast_to(parts[1], other.density.shape)]
        return Painted(density, np.concatenate(whole, axis))


class Layer(NamedTuple):
    """A body of shapes as it is drawn: the density that it adds, and the fluid that results."""

    body: list[int]
    added: np.ndarray
    result: Painted


class _Phases:
    """Evaluates densities in which "liquid" and "vapour" follow a pressure, if there is one."""

    def __init__(
        self, case: Case, points: list[np.ndarray], temperature: Any, key: str, pressure: Any
    ) -> None:
        self._case, self._points, self._temperature = case, points, temperature
        self._key, self._pressure = key, pressure

    def evaluate(self, density: float | str, where: Any = True) -> np.ndarray:
        material, points = self._case.material, self._points
        names, phases = fixed_names(material, points), formulas.names_in(density)
        if self._pressure is None or phases.isdisjoint(formulas.PHASES):
            return formulas.evaluate(density, names)
        pressure = formulas.evaluate(self._pressure, pressure_names(material, points))
        used = [phase for phase in formulas.PHASES if phase in phases]
        for phase in used:
            names[phase] = phase_density(material.eos, phase, pressure, self._temperature)
        values = formulas.evaluate(density, names)
        for phase in used:
            if (is_lost := np.isnan(values) & np.isnan(names[phase]) & where).any():
                advice = (
                    f"no {phase} can have the pressure {first_bad(pressure, ~is_lost, points)} at "
                    "the temperature there; go nearer to saturation, or name the other phase"
                )
                raise CaseError(mistake(self._key, self._pressure, advice))
        return values


def background(case: Case, block: Block, *, is_start: bool = False) -> Painted:
    initial, points = case.initial, points_of(case._mesh, block)
    from_script = script_values.take if is_start else script_values.read
    temperature = _background_temperature(case, block, from_script)
    phases = _Phases(case, points, temperature, "initial.pressure", initial.pressure)
    density = np.empty(shape_of(block))
    culprit = mistake("initial.density", initial.density, "")
    if initial.file:
        with start_file.opened(initial.file, case) as stored:
            values = read_block(stored.density, case, block)
            density[...] = _from_grey(case, values, stored, phases)
        culprit = _file_as_culprit(initial.file, stored)
    elif isinstance(initial.density, ScriptField):
        density[...] = from_script(case, block, "density")
    else:
        density[...] = phases.evaluate(initial.density)
    density = checked(case, "density", density, points, culprit)
    if initial.noise:
        density *= 1 + initial.noise * _noise(case, block)
        density = checked(
            case, "density", density, points, mistake("initial.noise", initial.noise, "")
        )
    return Painted(density, temperature)


def _background_temperature(case: Case, block: Block, from_script: Any) -> np.ndarray | None:
    initial, thermal, points = case.initial, case.material.thermal, points_of(case._mesh, block)
    if thermal is None:
        return None
    given = initial.temperature
    values, culprit = np.asarray(thermal.reference), mistake("initial.temperature", given, "")
    if isinstance(given, ScriptField):
        values = from_script(case, block, "temperature")
    elif given is not None:
        values = formulas.evaluate(given, fixed_names(case.material, points))
    elif initial.file:
        with start_file.opened(initial.file, case) as stored:
            if stored.temperature:
                values = read_block(stored.temperature, case, block)
        culprit = _file_as_culprit(initial.file, stored)
    return checked(case, "temperature", values, points, culprit)


def _file_as_culprit(path: str, stored: Stored) -> str:
    gaps = "holds no fluid deep in its solids, and " * stored.density.has_gaps
    return start_file.key_and_path(path) + gaps


def _from_grey(case: Case, values: np.ndarray, stored: Stored, phases: _Phases) -> np.ndarray:
    black, white = case.initial.black, case.initial.white
    if not (stored.white or black or white):
        return values
    if not (case.material.coexistence or (black and white)):
        raise CaseError(f"{one_phase(case.fluid)}; give initial.black and initial.white as numbers")
    grey = values / (stored.white or 1.0)
    low, high = phases.evaluate(black or "vapour"), phases.evaluate(white or "liquid")
    with np.errstate(all="ignore"):
        return (1 - grey) * low + grey * high


def layers(case: Case, fluid: Painted, points: list[np.ndarray]) -> Iterator[Layer]:
    """Temperatures are blended by mass, so that a shape brings the heat of its own mass."""
    shapes, names = case.initial.shapes, fixed_names(case.material, points)
    for body in contacts.bodies(case):
        shape, key = shapes[body[0]], f"initial.shapes[{body[0]}]"
        outlines = [shapes[index] for index in body]
        share = joint_coverage(outlines, shape.width, points, case._finest, case.boundary)
        density, temperature = fluid
        own = temperature
        # A shape's formulas need only hold where the shape is.
        if temperature is not None and shape.temperature is not None:
            own = np.where(share > 0, formulas.evaluate(shape.temperature, names), temperature)
            culprit = mistake(f"{key}.temperature", shape.temperature, "")
            own = checked(case, "temperature", own, points, culprit)
        pressure = (f"{key}.pressure", shape.pressure)
        if shape.pressure is None:
            pressure = ("initial.pressure", case.initial.pressure)
        inside = _Phases(case, points, own, *pressure).evaluate(shape.density, share > _TRACE)
        is_inside = (share > _TRACE) | ((share > 0) & ~np.isnan(inside))
        with np.errstate(invalid="ignore"):
            added = share * np.where(is_inside, inside, density)
            density = (1 - share) * density + added
        density = checked(
            case, "density", density, points, mistake(f"{key}.density", shape.density, "")
        )
        if own is not None and own is not temperature:
            temperature = temperature + added / density * (own - temperature)
        fluid = Painted(density, temperature)
        yield Layer(body, added, fluid)


def _noise(case: Case, block: Block) -> np.ndarray:
    """Uniform in [−1, 1): the SplitMix64 generator, which can jump straight to any cell's draw."""
    cell = np.ravel_multi_index(tuple(indices(block)[::-1]), cells_of(case._mesh)[::-1])
    start = np.random.SeedSequence(case.initial.seed).generate_state(1, np.uint64)
    bits = start + (np.asarray(cell, np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) * 2.0**-52 - 1
