"""What lies beyond each open side, as far as the start tells it.

Unless the side names a phase, it is the one beside most of it. It moves with a uniform start.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import start_file
from parnsk.case.checks.drivers import of_drivers
from parnsk.case.schema.domain import cell_volumes, side_name, sides_of
from parnsk.case.schema.root import mesh_of
from parnsk.errors import CaseError
from parnsk.geometry.solids import labels_at
from parnsk.initial.condition import initial_scalars
from parnsk.mesh.axes import Axis, indices, pieces_of, points_of

#: By the sides' names: values for keys of their Walls.
Reservoirs = Mapping[str, Mapping[str, Any]]


def default_reservoirs(case: Case) -> Reservoirs:
    """A start from a snapshot keeps those of the run that wrote it."""
    walls = {side: case.boundary.side(*side) for side in sides_of(case.domain.dimension)}
    sides = [side for side, wall in walls.items() if wall.kind == "open"]
    known: Reservoirs = {}
    if sides and case.initial.file:
        with start_file.opened(case.initial.file, case) as stored:
            known = stored.reservoirs
    uniform = [x if isinstance(x, float) else 0.0 for x in case.initial.velocity or ()]
    found: dict[str, dict[str, Any]] = {}
    for side in sides:
        earlier, name = known.get(side_name(*side), {}), side_name(*side)
        if case.material.coexistence and not walls[side].phase:
            found[name] = {"phase": earlier.get("phase") or _phase_beside(case, *side)}
        if any(velocity := uniform or earlier.get("velocity", ())):
            found.setdefault(name, {})["velocity"] = velocity
    return found


def _phase_beside(case: Case, axis: int, upper: bool) -> str:
    mesh, balance = mesh_of(case), 0.0
    layer, at = (mesh[axis].cells - 1) * upper, len(mesh) - 1 - axis
    for piece in pieces_of((*mesh[:axis], Axis(0.0, 1.0, 1), *mesh[axis + 1 :]))[0]:
        block = (*piece[:at], slice(layer, layer + 1), *piece[at + 1 :])
        density = initial_scalars(case, block, is_start=False)["density"]
        weights = cell_volumes(case.domain, mesh, indices(block))
        if case.solids:
            weights = weights * (labels_at(case, points_of(mesh, block)) == 0)
        balance += np.sum(weights * np.where(density < case.material.threshold, -1, 1))
    return "vapour" if balance < 0 else "liquid"


def with_reservoirs(case: Case, reservoirs: Reservoirs) -> Case:
    """A copy whose sides have those values."""
    if not reservoirs:
        return case
    walls = {side_name(*x): case.boundary.side(*x) for x in sides_of(case.domain.dimension)}
    named = {name: walls[name].model_copy(update=x) for name, x in reservoirs.items()}
    return case.model_copy(update={"boundary": case.boundary.model_copy(update=named)})


def check_reservoirs(case: Case, reservoirs: Reservoirs) -> None:
    """Raises CaseError if one cannot have its side's pressure."""
    for mistake in of_drivers(with_reservoirs(case, reservoirs)) if reservoirs else ():
        raise CaseError(mistake)
