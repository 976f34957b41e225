"""What lies beyond each open side, as far as the start tells it.

Unless the side names a phase, it is the one beside most of it. It moves with a uniform start.
With a gas, an inflow side too has the start's composition there, unless it gives its own.
"""

import math
from collections import Counter
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import start_file
from parnsk.case.checks.drivers import mean_on_side, named_phase, of_drivers
from parnsk.case.schema.domain import cell_volumes, side_key, side_name, sides_of
from parnsk.case.schema.root import mesh_of
from parnsk.errors import CaseError
from parnsk.geometry.solids import labels_at
from parnsk.initial.condition import initial_scalars
from parnsk.mesh.axes import Axis, indices, pieces_of, points_of
from parnsk.spelling import mistake

#: By the sides' names: values for keys of their Walls.
Reservoirs = Mapping[str, Mapping[str, Any]]


def default_reservoirs(case: Case) -> Reservoirs:
    """A start from a snapshot keeps those of the run that wrote it."""
    walls = {side: case.boundary.side(*side) for side in sides_of(case.domain.dimension)}
    kinds = ("open", "inflow") if case.gas else ("open",)
    sides = [side for side, wall in walls.items() if wall.kind in kinds]
    known: Reservoirs = {}
    if sides and case.initial.file:
        with start_file.opened(case.initial.file, case) as stored:
            known = stored.reservoirs
    uniform = [x if isinstance(x, float) else 0.0 for x in case.initial.velocity or ()]
    found: dict[str, dict[str, Any]] = {}
    for side in sides:
        earlier, name = known.get(side_name(*side), {}), side_name(*side)
        wall, own, beside = (
            walls[side],
            dict[str, Any](),
            cache(partial(_fluid_beside, case, *side)),
        )
        if wall.kind == "open" and case.material.coexistence and not named_phase(wall):
            own["phase"] = earlier.get("phase") or beside().phase
        if wall.kind == "open" and any(velocity := uniform or earlier.get("velocity", ())):
            own["velocity"] = velocity
        if case.gas and wall.gas_fraction is None:
            phase = own.get("phase") or named_phase(wall)
            if wall.humidity is None and wall.gas_saturation is None and "gas_fraction" in earlier:
                own["gas_fraction"] = earlier["gas_fraction"]
            else:
                own["gas_fraction"] = _gas_fraction(case, side, phase, beside())
        if own:
            found[name] = own
    return found


class _Beside(NamedTuple):
    """The phase beside most of a side, and the means of its scalars there."""

    phase: str
    scalars: dict[str, float]


def _fluid_beside(case: Case, axis: int, upper: bool) -> _Beside:
    mesh, sums = mesh_of(case), {phase: Counter[str]() for phase in ("liquid", "vapour")}
    layer, at = (mesh[axis].cells - 1) * upper, len(mesh) - 1 - axis
    for piece in pieces_of((*mesh[:axis], Axis(0.0, 1.0, 1), *mesh[axis + 1 :]))[0]:
        block = (*piece[:at], slice(layer, layer + 1), *piece[at + 1 :])
        scalars = initial_scalars(case, block, is_start=False)
        weights = cell_volumes(case.domain, mesh, indices(block))
        if case.solids:
            weights = weights * (labels_at(case, points_of(mesh, block)) == 0)
        is_vapour = scalars.get("substance", scalars["density"]) < case.material.threshold
        for phase, own in (("vapour", weights * is_vapour), ("liquid", weights * ~is_vapour)):
            sums[phase].update({name: np.sum(own * x) for name, x in (scalars | {"": 1}).items()})
    phase = max(sums, key=lambda phase: sums[phase][""])
    volume = sums[phase][""] or math.nan
    return _Beside(phase, {name: float(total / volume) for name, total in sums[phase].items()})


def _gas_fraction(case: Case, side: tuple[int, bool], phase: str | None, beside: _Beside) -> float:
    """Of the mass beyond a side. A phase that the start does not have there is saturated."""
    wall, material, inside = case.boundary.side(*side), case.material, beside.scalars
    assert material.mixture
    if math.isnan(inside["density"]):  # Solids cover the side.
        return 0.0
    is_alike = phase in (None, beside.phase) or not material.coexistence
    if wall.humidity is None and wall.gas_saturation is None and is_alike:
        return min(inside["gas"] / inside["density"], 1.0)
    pressure = material.pressure(inside["substance"], inside["gas"], inside.get("temperature", 1.0))
    p, t = (mean_on_side(case, x, side) for x in (wall.pressure, wall.temperature))
    p, t = pressure if p is None else p, t or material.temperature
    key, level = "gas_saturation", wall.gas_saturation
    if phase == "liquid":
        found = material.mixture.liquid(p, t, 1.0 if level is None else level)
    else:
        key, level = "humidity", wall.humidity
        found = material.mixture.humid_gas(p, t, 1.0 if level is None else level)
    if np.isnan(fraction := found.gas / found.total):
        advice = f"no such {'liquid' if phase == 'liquid' else 'gas'} can have the pressure {p:.6g}"
        advice += f" and the temperature {t:.6g}" * bool(case.heat)
        advice += "; give a higher pressure" + ", or a lower humidity" * (key == "humidity")
        where = f"boundary.{side_key(case.boundary, *side)}.{key}"
        raise CaseError(mistake(where, 1.0 if level is None else level, advice))
    return float(fraction)


def with_reservoirs(case: Case, reservoirs: Reservoirs) -> Case:
    """A copy whose sides have those values."""
    if not reservoirs:
        return case
    walls = {side_name(*x): case.boundary.side(*x) for x in sides_of(case.domain.dimension)}
    named = {name: walls[name].model_copy(update=x) for name, x in reservoirs.items()}
    return case.model_copy(update={"boundary": case.boundary.model_copy(update=named)})


def check_reservoirs(case: Case, reservoirs: Reservoirs) -> None:
    """Raises CaseError if one cannot have its side's pressure."""
    for line in of_drivers(with_reservoirs(case, reservoirs)) if reservoirs else ():
        raise CaseError(line)
