"""The formulas that drive a case: gravity, a heat source, and the conditions on the walls."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.spelling import listing, mistake
from parnsk.case.schema.values import SMALLEST
from parnsk.formats import AXES

#: Along each axis, for a test that does not grow with the grid.
_SAMPLES = 64
_FINITE, _POSITIVE = (-np.inf, np.inf), (SMALLEST, np.inf)
_ON_WALLS = {"contact_angle": (0.0, 180.0), "temperature": _POSITIVE, "heat_flux": _FINITE}


class Driver(NamedTuple):
    key: str
    formula: str
    #: The axis and whether it is its upper side; None for the whole domain.
    side: tuple[int, bool] | None = None
    limits: tuple[float, float] = _FINITE


def drivers(case: CaseTables) -> Iterator[Driver]:
    for index, g in enumerate(case.fluid.gravity):
        if isinstance(g, str):
            yield Driver(f"fluid.gravity[{index}]", g)
    if case.heat and isinstance(case.heat.source, str):
        yield Driver("heat.source", case.heat.source)
    for axis in range(case.domain.dimension):
        for side in ((axis, False), (axis, True)):
            wall, key = case.boundary.side(*side), f"boundary.{case.boundary._key(*side)}"
            for index, speed in enumerate(wall.velocity or ()):
                if isinstance(speed, str):
                    yield Driver(f"{key}.velocity[{index}]", speed, side)
            for name, limits in _ON_WALLS.items():
                if isinstance(formula := getattr(wall, name), str):
                    yield Driver(f"{key}.{name}", formula, side, limits)


def is_driven_in_time(case: CaseTables) -> bool:
    return any("t" in formulas.names_in(driver.formula) for driver in drivers(case))


def of_drivers(case: CaseTables, time: float = 0.0) -> Iterator[str]:
    """For a case whose domain and fluid are sound."""
    domain = case.domain
    for key, formula, side, (low, high) in drivers(case):
        names = formulas.names_in(formula)
        if absent := sorted(names & set(AXES[domain.dimension :])):
            advice = f"a domain in {domain.dimension}D has no {listing(absent)}"
            yield mistake(key, formula, advice)
            continue
        if case.material.coexistence is None and names & set(formulas.INTERFACE_NAMES):
            yield mistake(key, formula, f"{one_phase(case.fluid)}; give a number instead")
            continue
        points = np.broadcast_arrays(*sample_points(case, side))
        known = formulas.fixed_names(case.material, points) | {"t": time}
        values = np.broadcast_to(formulas.evaluate(formula, known), points[0].shape)
        if not (good := np.isfinite(values) & (low <= values) & (values <= high)).all():
            bad = np.argmin(good)
            place = [f"{AXES[axis]} = {along.flat[bad]:.6g}" for axis, along in enumerate(points)]
            place += [f"t = {time:.6g}"] * ("t" in names)
            wanted = {_FINITE: "finite", _POSITIVE: "positive"}.get((low, high))
            wanted = wanted or f"from {low:g} to {high:g}"
            advice = f"gives {values.flat[bad]:.6g} at {', '.join(place)}; it must be {wanted}"
            yield mistake(key, formula, advice)


def sample_points(case: CaseTables, side: tuple[int, bool] | None) -> list[np.ndarray]:
    domain = case.domain
    along = [
        lower + (np.linspace(0, n - 1, min(n, _SAMPLES)).round() + 0.5) * h
        for lower, n, h in zip(domain.lower, domain.cells, domain.spacing, strict=True)
    ]
    if side is not None:
        along[side[0]] = np.array([domain._side_position(*side)])
    return list(np.ix_(*along))
