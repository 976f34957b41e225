"""The fields at time 0, block by block: a background, and the shapes drawn over it in turn.

A cell's value never depends on the block that it is in.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import contacts, start_file
from parnsk.case.checks.drivers import no_such_state, place_of_fault
from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import is_periodic_along
from parnsk.case.schema.formulas import fixed_names, pressure_names
from parnsk.case.schema.initial import ScriptField, field_key
from parnsk.case.schema.root import finest_domain, mesh_of
from parnsk.errors import CaseError
from parnsk.geometry.coverage import coverage, joint_coverage
from parnsk.initial import script_values
from parnsk.initial.mixture import Filling
from parnsk.initial.ranges import checked, with_traces
from parnsk.initial.remap import read_block
from parnsk.io.readers.stored import Stored
from parnsk.mesh.axes import Block, bounded, cells_of, indices, points_of, shape_of
from parnsk.physics.mixture import Densities
from parnsk.spelling import mistake
from parnsk.splitmix import splitmix

#: Where a shape's share is under this, its phase need not exist.
_TRACE = 1e-6


class InitialFluid(NamedTuple):
    #: The substance's.
    density: np.ndarray
    #: Each is None if the fluid lacks it, and else may lack the axes along which it is constant.
    temperature: np.ndarray | None
    gas: np.ndarray | None = None
    #: Whether the gas was given outright, and so follows no law.
    has_given_gas: bool = False

    @property
    def mass(self) -> np.ndarray:
        return self.density if self.gas is None else self.density + self.gas

    def joined(self, other: "InitialFluid", axis: int) -> "InitialFluid":
        def both(field: int) -> Any:
            if self[field] is None:
                return None
            parts = [np.broadcast_to(x[field], x.density.shape) for x in (self, other)]  # type: ignore[arg-type]
            return np.concatenate(parts, axis)

        return InitialFluid(both(0), both(1), both(2), self.has_given_gas)


class Layer(NamedTuple):
    """A body of shapes as it is drawn: the density that it adds, and the fluid that results."""

    body: list[int]
    added: np.ndarray
    result: InitialFluid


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
            names[phase] = material.phase_density(phase, pressure, self._temperature)
        values = formulas.evaluate(density, names)
        for phase in used:
            if (is_lost := np.isnan(values) & np.isnan(names[phase]) & where).any():
                heat = material.temperature if self._temperature is None else self._temperature
                p, t, is_lost, *places = np.broadcast_arrays(pressure, heat, is_lost, *points)
                there = float(p.flat[np.argmax(is_lost)]), float(t.flat[np.argmax(is_lost)])
                place = place_of_fault(places, ~is_lost, None)
                advice = no_such_state(material, phase, *there, place, "name the other phase")
                raise CaseError(mistake(self._key, self._pressure, advice))
        return values


def background(case: Case, block: Block, *, is_start: bool = False) -> InitialFluid:
    initial, points = case.initial, points_of(mesh_of(case), block)
    from_script = script_values.take if is_start else script_values.read
    temperature = _background_temperature(case, block, from_script)
    phases = _Phases(case, points, temperature, "initial.pressure", initial.pressure)
    density, given = np.empty(shape_of(block)), _given_gas(case, block, from_script)
    filling, gas = Filling(case, "initial", initial, points, temperature, given), None

    def evaluate(named: float | str) -> np.ndarray:
        return filling.densities(named).substance if case.gas else phases.evaluate(named)

    culprit = mistake("initial.density", initial.density, "")
    if initial.file:
        with start_file.opened(initial.file, case) as stored:
            values = read_block(stored.density, case, block)
            density[...] = _from_grey(case, values, stored, evaluate)
            if held := stored.scalars.get("gas"):  # Then the file's density is the total.
                density[...] = np.maximum(density - read_block(held, case, block), 0.0)
        culprit = _file_as_culprit(initial.file, stored)
    elif isinstance(initial.density, ScriptField):
        density[...] = from_script(case, block, "density")
    elif case.gas:
        density[...], gas = filling.densities(initial.density)
    else:
        density[...] = phases.evaluate(initial.density)
    density = checked(case, "density", density, points, culprit)
    if case.gas and (gas is None or given is not None):
        gas = filling.densities(density).gas
    if initial.noise:
        density *= 1 + initial.noise * _noise(case, block)
        density = checked(
            case, "density", density, points, mistake("initial.noise", initial.noise, "")
        )
    return InitialFluid(density, temperature, gas, given is not None)


def _given_gas(case: Case, block: Block, from_script: Any) -> np.ndarray | None:
    found = _given_scalar(case, block, "gas", from_script) if case.gas else None
    return found if found is None else with_traces(case, found, found)["gas"]


def _background_temperature(case: Case, block: Block, from_script: Any) -> np.ndarray | None:
    if (thermal := case.material.thermal) is None:
        return None
    found = _given_scalar(case, block, "temperature", from_script)
    return np.asarray(thermal.reference) if found is None else found


def _given_scalar(case: Case, block: Block, name: str, from_script: Any) -> np.ndarray | None:
    """From its key, or else from the file. None if neither has it."""
    initial, points = case.initial, points_of(mesh_of(case), block)
    given, values = getattr(initial, name), None
    culprit = mistake(f"initial.{name}", given, "")
    if isinstance(given, ScriptField):
        values = from_script(case, block, name)
    elif given is not None:
        values = formulas.evaluate(given, fixed_names(case.material, points))
    elif initial.file:
        with start_file.opened(initial.file, case) as stored:
            if found := stored.scalars.get(name):
                values = read_block(found, case, block)
        culprit = _file_as_culprit(initial.file, stored)
    return None if values is None else checked(case, name, values, points, culprit)


def _file_as_culprit(path: str, stored: Stored) -> str:
    gaps = "holds no fluid deep in its solids, and " * stored.density.has_gaps
    return start_file.key_and_path(path) + gaps


def _from_grey(case: Case, values: np.ndarray, stored: Stored, evaluate: Any) -> np.ndarray:
    black, white = case.initial.black, case.initial.white
    if not (stored.white or black or white):
        return values
    if not (case.material.coexistence or (black and white)):
        raise CaseError(f"{one_phase(case.fluid)}; give initial.black and initial.white as numbers")
    grey = values / (stored.white or 1.0)
    thin = formulas.GAS if case.gas else "vapour"
    low, high = evaluate(black or thin), evaluate(white or "liquid")
    with np.errstate(all="ignore"):
        return (1 - grey) * low + grey * high


def layers(case: Case, fluid: InitialFluid, points: list[np.ndarray]) -> Iterator[Layer]:
    """Temperatures are blended by mass, so that a shape brings the energy of its own mass."""
    shapes, names = case.initial.shapes, fixed_names(case.material, points)
    for body in contacts.bodies(case):
        shape, key = shapes[body[0]], f"initial.shapes[{body[0]}]"
        outlines = [shapes[index] for index in body]
        share = joint_coverage(outlines, shape.width, points, finest_domain(case), case.boundary)
        density, temperature, gas, has_given_gas = fluid
        own = temperature
        # A shape's formulas need only hold where the shape is.
        if temperature is not None and shape.temperature is not None:
            own = np.where(share > 0, formulas.evaluate(shape.temperature, names), temperature)
            culprit = mistake(f"{key}.temperature", shape.temperature, "")
            own = checked(case, "temperature", own, points, culprit)
        pressure = (f"{key}.pressure", shape.pressure)
        if shape.pressure is None:
            pressure = ("initial.pressure", case.initial.pressure)
        filling = Filling(case, key, shape, points, own, gas if has_given_gas else None)
        if gas is None:
            inside = _Phases(case, points, own, *pressure).evaluate(shape.density, share > _TRACE)
        else:
            inside, gas_inside = filling.densities(shape.density, share > _TRACE)
        is_inside = (share > _TRACE) | ((share > 0) & ~np.isnan(inside))
        inside = np.where(is_inside, inside, density)
        with np.errstate(invalid="ignore"):
            added = share * inside
            density = (1 - share) * density + added
        density = checked(
            case, "density", density, points, mistake(f"{key}.density", shape.density, "")
        )
        mass = density
        if gas is not None:
            gas_inside = np.where(is_inside, gas_inside, gas)
            added, mass = added + share * gas_inside, density + gas + share * (gas_inside - gas)
        if own is not None and own is not temperature:
            temperature = temperature + added / mass * (own - temperature)
        if gas is not None:
            sides = Densities(fluid.density, gas), Densities(inside, gas_inside)
            gas = filling.blended_gas(
                sides, share, density, 1.0 if temperature is None else temperature
            )
        fluid = InitialFluid(density, temperature, gas, has_given_gas)
        yield Layer(body, added, fluid)


def _noise(case: Case, block: Block) -> np.ndarray:
    """Uniform in [−1, 1)."""
    cell = np.ravel_multi_index(tuple(indices(block)[::-1]), cells_of(mesh_of(case))[::-1])
    start = np.random.SeedSequence(case.initial.seed).generate_state(1, np.uint64)
    return (splitmix(start, cell) >> np.uint64(11)) * 2.0**-52 - 1


def initial_scalars(case: Case, block: Block, *, is_start: bool = True) -> dict[str, np.ndarray]:
    """The density, and each carried scalar."""
    block = bounded(mesh_of(case), block)
    fluid = background(case, block, is_start=is_start)
    for layer in layers(case, fluid, points_of(mesh_of(case), block)):
        fluid = layer.result
    scalars = {"density": fluid.density}
    if fluid.gas is not None:
        scalars = with_traces(case, fluid.density, fluid.gas)
    if fluid.temperature is not None:
        scalars["temperature"] = np.broadcast_to(fluid.temperature, fluid.density.shape)
    return scalars


def initial_velocity(case: Case, block: Block, axis: int, on_faces: bool) -> np.ndarray:
    """One component (axis 0 is x): at the centres, or on each cell's upper face along the axis."""
    initial, block = case.initial, bounded(mesh_of(case), block)
    points = points_of(mesh_of(case), block, axis if on_faces else None)
    velocity = np.zeros(shape_of(block))
    if initial.velocity is None:
        assert initial.file
        with start_file.opened(initial.file, case) as stored:
            if field := stored.velocity.get(axis):
                velocity[...] = read_block(field, case, block, axis, on_faces)
        culprit = start_file.key_and_path(initial.file)
    else:
        if isinstance(given := initial.velocity[axis], ScriptField):
            velocity[...] = script_values.take(case, block, axis, on_faces)
        else:
            velocity[...] = formulas.evaluate(given, fixed_names(case.material, points))
        culprit = mistake(field_key(axis), given, "")
    velocity = checked(case, "velocity", velocity, points, culprit)
    if any(shape.velocity for shape in initial.shapes):
        return _with_moving_shapes(case, velocity, block, axis, on_faces)
    return velocity


def _with_moving_shapes(
    case: Case, velocity: np.ndarray, block: Block, axis: int, on_faces: bool
) -> np.ndarray:
    """Blend by mass, so that a shape brings the momentum of its own mass at its own velocity."""
    at = case.domain.dimension - 1 - axis
    points = points_of(mesh_of(case), block, axis if on_faces else None)
    fluid, centres = background(case, block), points_of(mesh_of(case), block)
    if on_faces:  # A face has half the mass of each cell beside it.
        stop, cells = block[at].stop, mesh_of(case)[axis].cells
        after = stop % cells if is_periodic_along(case.boundary, axis) else min(stop, cells - 1)
        beyond = (*block[:at], slice(after, after + 1), *block[at + 1 :])
        fluid = fluid.joined(background(case, beyond), at)
        centres[axis] = np.concatenate([centres[axis], points_of(mesh_of(case), beyond)[axis]], at)

    def mass(part: np.ndarray) -> np.ndarray:
        return np.delete(part, 0, at) + np.delete(part, -1, at) if on_faces else part

    names = fixed_names(case.material, points)
    for body, added, result in layers(case, fluid, centres):
        if not any(case.initial.shapes[index].velocity for index in body):
            continue
        before, total = velocity, mass(result.mass)
        for index, portion in _portions(case, body, centres):
            if own := case.initial.shapes[index].velocity:
                weight = mass(portion * added) / total
                speed = np.where(weight > 0, formulas.evaluate(own[axis], names), before)
                culprit = mistake(f"initial.shapes[{index}].velocity[{axis}]", own[axis], "")
                speed = checked(case, "velocity", speed, points, culprit)
                velocity = velocity + weight * (speed - before)
    return velocity


def _portions(
    case: Case, body: Sequence[int], centres: list[np.ndarray]
) -> Iterator[tuple[int, np.ndarray | float]]:
    """Each shape's part of a joined body's mass. Where they overlap, it is the later one's."""
    if len(body) == 1:
        yield body[0], 1.0
        return

    def claims() -> Iterator[tuple[int, np.ndarray]]:
        free: np.ndarray | float = 1.0
        for index in reversed(body):
            shape = case.initial.shapes[index]
            share = coverage(shape, shape.width, centres, finest_domain(case), case.boundary)
            claim = np.minimum(share, free)
            free = free - claim
            yield index, claim

    total = np.maximum(sum(claim for _, claim in claims()), np.finfo(float).tiny)
    yield from ((index, claim / total) for index, claim in claims())
