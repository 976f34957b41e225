"""The formulas that drive a case: gravity, a heat source, and the conditions on its surfaces."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parnsk.case.schema import formulas
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import Wall, passable_sides, side_key, side_position
from parnsk.case.schema.root import CaseTables, start_of
from parnsk.case.schema.values import SMALLEST
from parnsk.io.formats import AXES
from parnsk.physics.material import Material
from parnsk.spelling import listing, mistake

#: Along each axis, for a test that does not grow with the grid.
_SAMPLES = 64
_SAMPLED_TIMES = 61
_FINITE, _POSITIVE = (-np.inf, np.inf), (SMALLEST, np.inf)
_ON_WALLS = {"contact_angle": (0.0, 180.0), "temperature": _POSITIVE, "heat_flux": _FINITE}
_ON_SIDES = {**_ON_WALLS, "pressure": _FINITE, "density": _POSITIVE}


class Driver(NamedTuple):
    key: str
    formula: str
    #: The axis and whether it is its upper side; None for the whole domain.
    side: tuple[int, bool] | None = None
    #: None if it need only hold at a solid's surface, and so is judged once that is known.
    limits: tuple[float, float] | None = _FINITE


def drivers(case: CaseTables) -> Iterator[Driver]:
    for index, g in enumerate(case.fluid.gravity):
        if isinstance(g, str):
            yield Driver(f"fluid.gravity[{index}]", g)
    if case.heat and isinstance(case.heat.source, str):
        yield Driver("heat.source", case.heat.source)
    for axis in range(case.domain.dimension):
        for side in ((axis, False), (axis, True)):
            wall, key = case.boundary.side(*side), f"boundary.{side_key(case.boundary, *side)}"
            for index, speed in enumerate(wall.velocity or ()):
                if isinstance(speed, str):
                    yield Driver(f"{key}.velocity[{index}]", speed, side)
            for name, limits in _ON_SIDES.items():
                if isinstance(formula := getattr(wall, name), str):
                    yield Driver(f"{key}.{name}", formula, side, limits)
    for index, solid in enumerate(case.solids):
        if isinstance(solid.source, str):
            yield Driver(f"solids[{index}].source", solid.source)
        for name in ("formula", *_ON_WALLS):
            if isinstance(formula := getattr(solid, name), str):
                yield Driver(f"solids[{index}].{name}", formula, limits=None)


def space_of(case: CaseTables, driver: Driver) -> tuple[list[int], dict[str, Any]]:
    """The axes along which it varies, and the values of its names that are constant."""
    used, names = formulas.names_in(driver.formula), formulas.pressure_names(case.material, ())
    axes = [axis for axis in range(case.domain.dimension) if AXES[axis] in used]
    if driver.side and driver.side[0] in axes:
        axes.remove(driver.side[0])
        names[AXES[driver.side[0]]] = side_position(case.domain, *driver.side)
    return axes, names


def drivers_in_time(case: CaseTables) -> list[Driver]:
    """One for each formula and place."""
    found = (driver for driver in drivers(case) if "t" in formulas.names_in(driver.formula))
    return list({(driver.formula, driver.side): driver for driver in found}.values())


def of_drivers(case: CaseTables, time: float | None = None) -> Iterator[str]:
    """For a case whose domain and fluid are sound. By default, at its start."""
    time = start_of(case) if time is None else time
    found = [line for driver in drivers(case) for line in _of_driver(case, driver, time)]
    yield from found
    for side in () if found else passable_sides(case.boundary, case.domain.dimension):
        yield from _of_supply(case, side, time)


def _of_driver(case: CaseTables, driver: Driver, time: float) -> Iterator[str]:
    (key, formula, side, limits), dimension = driver, case.domain.dimension
    names = formulas.names_in(formula)
    if absent := sorted(names & set(AXES[dimension:])):
        yield mistake(key, formula, f"a domain in {dimension}D has no {listing(absent)}")
    elif not case.material.coexistence and names & {*formulas.INTERFACE_NAMES, formulas.SATURATION}:
        yield mistake(key, formula, f"{one_phase(case.fluid)}; give a number instead")
    elif limits:
        yield from _of_values(case, (key, formula), sample_points(case, side), limits, time)


def of_solid_surface(case: CaseTables, index: int, points: list[np.ndarray]) -> Iterator[str]:
    for name, limits in _ON_WALLS.items():
        if isinstance(formula := getattr(case.solids[index], name), str):
            entry = f"solids[{index}].{name}", formula
            yield from _of_values(case, entry, points, limits, start_of(case))


def _values(case: CaseTables, formula: Any, points: list[np.ndarray], time: float) -> np.ndarray:
    known = formulas.pressure_names(case.material, points) | {"t": time}
    return np.broadcast_to(formulas.evaluate(formula, known), np.broadcast(*points).shape)


def sampled(case: CaseTables, formula: float | str, side: tuple[int, bool] | None) -> np.ndarray:
    """At some places and times, for estimates. What is not finite is left out."""
    times = np.linspace(start_of(case), case.time.end, _SAMPLED_TIMES)
    points = sample_points(case, side, 16)
    found = [
        _values(case, formula, points, t)
        for t in times[: None if "t" in formulas.names_in(formula) else 1]
    ]
    values = np.ravel(found)
    return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)


def mean_on_side(case: CaseTables, formula: float | str | None, side: tuple[int, bool]) -> Any:
    """At the start. None stays None."""
    if formula is None:
        return None
    return float(_values(case, formula, sample_points(case, side), start_of(case)).mean())


def place_of_fault(points: list[np.ndarray], good: np.ndarray, time: float | None) -> str:
    everywhere = enumerate(np.broadcast_arrays(*points))
    place = [f"{AXES[axis]} = {along.flat[np.argmin(good)]:.6g}" for axis, along in everywhere]
    return ", ".join(place if time is None else [*place, f"t = {time:.6g}"])


def _of_values(
    case: CaseTables,
    entry: tuple[str, float | str],
    points: list[np.ndarray],
    limits: tuple[float, float],
    time: float,
) -> Iterator[str]:
    values, (low, high) = _values(case, entry[1], points, time), limits
    if not (good := np.isfinite(values) & (low <= values) & (values <= high)).all():
        place = place_of_fault(points, good, time if "t" in formulas.names_in(entry[1]) else None)
        wanted = {_FINITE: "finite", _POSITIVE: "positive"}.get(limits, f"from {low:g} to {high:g}")
        found = values.flat[np.argmin(good)]
        yield mistake(*entry, f"gives {found:.6g} at {place}; it must be {wanted}")


def named_phase(wall: Wall) -> str | None:
    """The phase that a side's own keys give. A gas is the vapour's phase."""
    if wall.phase == formulas.GAS or wall.humidity is not None:
        return "vapour"
    return "liquid" if wall.gas_saturation is not None else wall.phase


def reservoir_phase(case: CaseTables, side: tuple[int, bool]) -> str:
    """A start names it. Before that, and in a checkpoint that lacks it, initial.density tells."""
    return named_phase(case.boundary.side(*side)) or background_phase(case, side) or "liquid"


def background_phase(case: CaseTables, side: tuple[int, bool] | None) -> str | None:
    """That of most of initial.density, on a side or everywhere. None if it does not tell."""
    if (given := case.initial.density) == formulas.GAS:
        return "vapour"
    if not (case.material.coexistence and isinstance(given, float | str)):
        return None
    density = _values(case, given, sample_points(case, side), 0.0)
    return "vapour" if np.median(density) < case.material.threshold else "liquid"


def _of_supply(case: CaseTables, side: tuple[int, bool], time: float) -> Iterator[str]:
    """Whether the fluid beyond a side can exist."""
    wall, key = case.boundary.side(*side), f"boundary.{side_key(case.boundary, *side)}"
    points, eos = sample_points(case, side), case.material.eos
    if wall.density is not None:
        limits = (0.0, float(np.nextafter(eos.max_density, 0)))
        yield from _of_values(case, (f"{key}.density", wall.density), points, limits, time)
    if wall.pressure is None:
        return
    phase, pressure = reservoir_phase(case, side), _values(case, wall.pressure, points, time)
    temperature = _values(case, wall.temperature or case.material.temperature, points, time)
    density_of = case.material.phase_density
    if mixture := case.material.mixture:
        if wall.gas_fraction is None:  # The start settles it, and then it is judged.
            return
        density_of = partial(mixture.at_fraction, wall.gas_fraction)
    exists = {
        name: np.isfinite(density_of(name, pressure, temperature)) for name in formulas.PHASES
    }
    is_plain = isinstance(case.initial.density, float | str) and not case.initial.shapes
    may_be_other = not (wall.phase or is_plain) and any(x.all() for x in exists.values())
    if (good := exists[phase]).all() or may_be_other:
        return
    p, t = (float(x.flat[np.argmin(good)]) for x in (pressure, temperature))
    place = place_of_fault(points, good, time or None)
    advice = no_such_state(case.material, phase, p, t, place, f"change {key}.phase")
    yield mistake(f"{key}.pressure", wall.pressure, advice)


def no_such_state(
    material: Material, phase: str, pressure: float, temperature: float, place: str, swap: str
) -> str:
    """Why a phase cannot have that pressure, and what helps. `swap` says how to take the other."""
    name = phase if material.coexistence else "fluid"
    heated = f" and the temperature {temperature:.6g}" * bool(material.thermal)
    cause = f"no {name} can have the pressure {pressure:.6g}{heated}, at {place}"
    others = [x for x in formulas.PHASES if x != phase and material.coexistence]
    if any(np.isfinite(material.phase_density(x, pressure, temperature)) for x in others):
        nearer = "a higher pressure" if phase == "liquid" else "a lower pressure"
        warmer = f" or a {'lower' if phase == 'liquid' else 'higher'} temperature" * bool(heated)
        return f"{cause}; give {nearer}{warmer}, or {swap}"
    return f"{cause}; give a {'higher' if pressure <= 0 else 'lower'} pressure"


def sample_points(
    case: CaseTables, side: tuple[int, bool] | None, most: int = _SAMPLES
) -> list[np.ndarray]:
    domain = case.domain
    along = [
        lower + (np.linspace(0, n - 1, min(n, most)).round() + 0.5) * h
        for lower, n, h in zip(domain.lower, domain.cells, domain.spacing, strict=True)
    ]
    if side is not None:
        along[side[0]] = np.array([side_position(domain, *side)])
    return list(np.ix_(*along))
