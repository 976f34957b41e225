"""The fields at time 0, block by block. A cell's value never depends on the block that it is in."""

from collections.abc import Iterator, Sequence

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import start_file
from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.case.schema.initial import field_key
from parnsk.case.schema.script_field import ScriptField
from parnsk.case.schema.spelling import mistake
from parnsk.setup import script_values
from parnsk.setup.blocks_of_cells import Block, bounded, points_of, shape_of
from parnsk.setup.coverage import coverage
from parnsk.setup.painting import background, layers
from parnsk.setup.ranges import checked
from parnsk.setup.stored_fields import read_block


def initial_density(case: Case, block: Block) -> np.ndarray:
    return initial_scalars(case, block)["density"]


def initial_scalars(case: Case, block: Block) -> dict[str, np.ndarray]:
    """The density, and with heat the temperature."""
    block = bounded(case._mesh, block)
    fluid = background(case, block, is_start=True)
    for layer in layers(case, fluid, points_of(case._mesh, block)):
        fluid = layer.result
    if fluid.temperature is None:
        return {"density": fluid.density}
    temperature = np.broadcast_to(fluid.temperature, fluid.density.shape)
    return {"density": fluid.density, "temperature": temperature}


def initial_velocity(case: Case, block: Block, axis: int, on_faces: bool) -> np.ndarray:
    """One component (axis 0 is x): at the centres, or on each cell's upper face along the axis."""
    initial, block = case.initial, bounded(case._mesh, block)
    points = points_of(case._mesh, block, axis if on_faces else None)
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
    points = points_of(case._mesh, block, axis if on_faces else None)
    fluid, centres = background(case, block), points_of(case._mesh, block)
    if on_faces:  # A face has half the mass of each cell beside it.
        stop, cells = block[at].stop, case._mesh[axis].cells
        after = stop % cells if case.boundary._periodic(axis) else min(stop, cells - 1)
        beyond = (*block[:at], slice(after, after + 1), *block[at + 1 :])
        fluid = fluid.joined(background(case, beyond), at)
        centres[axis] = np.concatenate([centres[axis], points_of(case._mesh, beyond)[axis]], at)

    def mass(part: np.ndarray) -> np.ndarray:
        return np.delete(part, 0, at) + np.delete(part, -1, at) if on_faces else part

    names = fixed_names(case.material, points)
    for body, added, result in layers(case, fluid, centres):
        if not any(case.initial.shapes[index].velocity for index in body):
            continue
        before, total = velocity, mass(result.density)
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
            share = coverage(shape, shape.width, centres, case._finest, case.boundary)
            claim = np.minimum(share, free)
            free = free - claim
            yield index, claim

    total = np.maximum(sum(claim for _, claim in claims()), np.finfo(float).tiny)
    yield from ((index, claim / total) for index, claim in claims())
