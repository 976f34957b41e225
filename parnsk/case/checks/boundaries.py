"""The rules for the sides of the box. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator

from parnsk.case.checks.rules import of_length
from parnsk.case.schema.domain import (
    PASSABLE,
    Boundary,
    Domain,
    Wall,
    angular_dimensions,
    has_axis,
    side_key,
    side_name,
)
from parnsk.io.formats import AXES
from parnsk.spelling import mistake

#: The keys that only one kind of side has.
_OWNERS = {"density": "inflow", "pressure": "open", "phase": "open", "absorbing": "open"}
NO_SLIP_IN_1D = "in 1D no fluid flows along a surface; remove the key"


def of_boundary(boundary: Boundary, dimension: int) -> Iterator[str]:
    for name in Boundary.model_fields:
        if (wall := getattr(boundary, name)) is None:
            continue
        if name[0] in AXES[dimension:]:
            advice = f"a domain in {dimension}D has no {name[0]} axis; remove the key"
            yield mistake(f"boundary.{name}", wall.kind, advice)
        else:
            yield from _of_wall(f"boundary.{name}", wall, dimension)
    for axis in range(dimension):
        for upper in (False, True):
            wall, key = boundary.side(axis, upper), f"boundary.{side_key(boundary, axis, upper)}"
            partner = boundary.side(axis, not upper)
            if wall.kind == "periodic" and partner.kind != "periodic":
                advice = (
                    f"the opposite side, {side_name(axis, not upper)}, is {partner.kind}; make "
                    f'both periodic, with boundary.{AXES[axis]} = "periodic", or neither'
                )
                yield mistake(key, wall.kind, advice)
            is_whole = len(wall.velocity or ()) == dimension and wall.kind not in PASSABLE
            if wall.velocity and is_whole and wall.velocity[axis]:
                advice = (
                    f"a wall only slides along itself, so its {AXES[axis]} entry must be 0; fluid "
                    'enters through kind = "inflow"'
                )
                yield mistake(f"{key}.velocity", wall.velocity, advice)


def _of_wall(key: str, wall: Wall, dimension: int) -> Iterator[str]:
    yield from of_length(f"{key}.velocity", wall.velocity, dimension)
    if wall.kind == "inflow" and wall.velocity is None:
        yield f"{key}.velocity is missing: give the inflow's, with an entry for each axis"
    if any(wall.velocity or ()) and wall.kind not in ("no-slip", "inflow"):
        advice = f'a {wall.kind} side drags nothing along; use kind = "no-slip"'
        if wall.kind == "open":
            advice = 'an open side has a pressure instead; use kind = "inflow"'
        yield mistake(f"{key}.velocity", wall.velocity, advice)
    if wall.slip_length is not None and wall.kind != "no-slip":
        advice = f'only a side of kind = "no-slip" has this key, and this one is {wall.kind}'
        yield mistake(f"{key}.slip_length", wall.slip_length, advice)
    elif wall.slip_length and dimension == 1:
        yield mistake(f"{key}.slip_length", wall.slip_length, NO_SLIP_IN_1D)
    strength = wall.attraction and wall.attraction.strength
    for name, given in (("contact_angle", wall.contact_angle), ("attraction.strength", strength)):
        if given is not None and wall.kind in ("periodic", *PASSABLE):
            side = f"{'a' if wall.kind == 'periodic' else 'an'} {wall.kind} side"
            advice = f'{side} is not a wall; use kind = "no-slip" or "free-slip"'
            yield mistake(f"{key}.{name}", given, advice)
    if wall.heat_flux is not None and wall.kind in PASSABLE:
        advice = f"an {wall.kind} side is not a wall; give the temperature of what enters"
        yield mistake(f"{key}.heat_flux", wall.heat_flux, advice)
    for name, owner in _OWNERS.items():
        if (value := getattr(wall, name)) is not None and wall.kind != owner:
            advice = f'only a side of kind = "{owner}" has this key, and this one is {wall.kind}'
            yield mistake(f"{key}.{name}", value, advice)


def of_axis(boundary: Boundary, domain: Domain) -> Iterator[str]:
    if not angular_dimensions(domain):
        return
    if (wall := boundary.side(0, True)).kind == "periodic":
        advice = f"in a {domain.geometry} domain x is the radius, which cannot be periodic"
        yield mistake(f"boundary.{side_key(boundary, 0, True)}", wall.kind, advice)
    elif has_axis(domain) and (wall := boundary.side(0, False)) != Wall(kind="free-slip"):
        advice = "the radius starts at 0, where there is no wall; remove the key"
        yield mistake("boundary.x_lower", wall.kind, advice)
