"""What combines with what. The checks, `parnsk check` and the manual's table all come from here."""

from collections.abc import Callable, Iterator
from typing import Any

from parnsk.case.schema.domain import PASSABLE, given_sides
from parnsk.case.schema.fluid import DOUBLE_WELL
from parnsk.case.schema.root import CaseTables, is_moving, surfaces_of
from parnsk.spelling import mistake

#: The keys by which a case asks for a feature, with their values.
Keys = dict[str, Any]


def _key(name: str, value: Any, *unless: Any) -> Keys:
    return {} if value is None or value in unless else {name: value}


def _solids(case: CaseTables) -> Keys:
    first = case.solids[0] if case.solids else None
    return _key("solids[0]", first and (first.kind or first.formula or first.file))


def _halvings(case: CaseTables) -> Keys:
    refinement = case.refinement
    return {"refinement.levels": refinement.levels} if refinement and not refinement.moving else {}


def _gas(case: CaseTables) -> Keys:
    if case.gas is None:
        return {}
    return _key("gas.name", case.gas.name) or {"gas.gas_constant": case.gas.gas_constant}


def _sides(case: CaseTables) -> Keys:
    return {key: w.kind for key, w in given_sides(case.boundary).items() if w.kind in PASSABLE}


def _angles(case: CaseTables) -> Keys:
    walls = {key: w for key, w in given_sides(case.boundary).items() if w.kind != "periodic"}
    angles = {f"{key}.contact_angle": wall.contact_angle for key, wall in walls.items()}
    return {key: angle for key, angle in angles.items() if angle not in (None, 90)}


def _attractions(case: CaseTables) -> Keys:
    found = ((key, surface.attraction) for key, surface in surfaces_of(case).items())
    return {f"{key}.attraction.strength": x.strength for key, x in found if x}


def _slip_lengths(case: CaseTables) -> Keys:
    found = ((key, surface.slip_length) for key, surface in surfaces_of(case).items())
    return {f"{key}.slip_length": length for key, length in found if length}


FEATURES: dict[str, Callable[[CaseTables], Keys]] = {
    "hll": lambda c: _key("solver.scheme", c.solver.scheme, "balanced"),
    "order 4 or 6": lambda c: _key("solver.order", c.solver.order, 2),
    "curved coordinates": lambda c: _key("domain.geometry", c.domain.geometry, "cartesian"),
    "refinement": _halvings,
    "a moving grid": lambda c: _key("refinement.moving", is_moving(c), False),
    "solids": _solids,
    "open or inflow sides": _sides,
    "contact angles": _angles,
    "attraction": _attractions,
    "slip": _slip_lengths,
    "heat": lambda c: {"heat.capacity": c.heat.capacity} if c.heat else {},
    "a gas": _gas,
    "thermal noise": lambda c: _key("fluctuations.seed", c.fluctuations and c.fluctuations.seed),
    "the double well": lambda c: {"fluid.eos": DOUBLE_WELL} if c.fluid.eos == DOUBLE_WELL else {},
    "GAMG": lambda c: _key("solver.preconditioner", c.solver.preconditioner, "auto", "jacobi"),
    "time.steady": lambda c: _key("time.steady", c.time.steady),
    "an equilibrium": lambda c: _key("equilibrium.find", c.equilibrium and c.equilibrium.find),
}

#: The features that make the fluid's space other than a closed box of equal cells.
_OF_METRIC = {
    "curved coordinates": "has no curved coordinates",
    "refinement": "has no cells of unequal width",
    "a moving grid": "has no cells that move",
    "solids": "has no solids",
    "open or inflow sides": "has no open or inflow sides",
}
_BEYOND_HLL = _OF_METRIC | {
    "order 4 or 6": "has no order but 2",
    "contact angles": "has no contact angle but 90",
    "attraction": "has no walls that attract",
    "slip": "has no slip length",
    "an equilibrium": "has no exact state of rest",
    "heat": "is isothermal",
    "a gas": "has one component",
    "thermal noise": "has no thermal noise",
}

#: The pairs that do not combine, and why. The message names the first one's key.
CONFLICTS: dict[tuple[str, str], str] = {
    **{
        (name, "hll"): f'the hll scheme {lack}; set solver.scheme = "balanced"'
        for name, lack in _BEYOND_HLL.items()
    },
    **{
        (name, "order 4 or 6"): f"a solver.order of 4 or 6 {lack}; use order 2"
        for name, lack in (*_OF_METRIC.items(), ("slip", _BEYOND_HLL["slip"]))
    },
    ("the double well", "heat"): (
        "a double well has no temperature; choose another fluid, or remove [heat]"
    ),
    ("the double well", "a gas"): (
        "a double well's vapour is no gas to mix with; choose another fluid, or remove [gas]"
    ),
    ("GAMG", "a gas"): (
        'the plate system of a mixture is never assembled, as GAMG needs; use "auto"'
    ),
    ("a gas", "thermal noise"): (
        "thermal noise has no random flux for the gas's diffusion; remove [gas] or [fluctuations]"
    ),
    ("curved coordinates", "thermal noise"): (
        "thermal noise has no symmetry; remove [fluctuations], or use a cartesian grid"
    ),
    ("refinement", "thermal noise"): (
        "thermal noise makes every cell rough; remove [refinement] or [fluctuations]"
    ),
    ("a moving grid", "thermal noise"): (
        "thermal noise makes every cell rough; remove [refinement] or [fluctuations]"
    ),
    ("a moving grid", "refinement"): "a moving grid halves no cells",
    ("solids", "a moving grid"): "a moving grid ends at the domain's sides; move one of those",
    **dict.fromkeys(
        [("contact angles", "a moving grid"), ("attraction", "a moving grid")],
        "a moving grid's cells at a wall are far wider than a film on it; use refinement.levels",
    ),
    ("slip", "a moving grid"): "no fluid flows along the ends of a line; remove the key",
    ("slip", "an equilibrium"): "nothing slips at rest; remove the key",
    ("a moving grid", "an equilibrium"): "nothing moves at rest; use refinement.levels",
    ("open or inflow sides", "an equilibrium"): (
        "at rest a reservoir needs no side; use a wall, and give equilibrium.pressure"
    ),
    ("heat", "an equilibrium"): "a state of rest has one temperature; remove [heat]",
    ("thermal noise", "an equilibrium"): (
        "a state of rest has no noise; remove [fluctuations], and give k_B as equilibrium.boltzmann"
    ),
    ("GAMG", "an equilibrium"): 'a search for rest solves no plate system; use "auto"',
    ("GAMG", "a moving grid"): 'a moving grid is solved directly; use "auto"',
    ("time.steady", "thermal noise"): (
        "a fluid with thermal noise is never steady; use time.stop_when"
    ),
}


def used_by(case: CaseTables) -> list[str]:
    return [name for name, keys_in in FEATURES.items() if keys_in(case)]


def has_metric(case: CaseTables) -> bool:
    return any(FEATURES[name](case) for name in _OF_METRIC)


def needs_balanced(case: CaseTables) -> bool:
    return any(FEATURES[name](case) for name in _BEYOND_HLL)


def of_combinations(case: CaseTables) -> Iterator[str]:
    """A line for each key that is refused, with the first of its causes."""
    used, lines = used_by(case), dict[str, str]()
    for (first, second), advice in CONFLICTS.items():
        for key, value in FEATURES[first](case).items() if second in used else ():
            lines.setdefault(key, mistake(key, value, advice))
    yield from lines.values()
