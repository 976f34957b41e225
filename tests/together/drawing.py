"""Small cases that cover every pair of choices."""

import itertools
import random
from pathlib import Path
from typing import NamedTuple

import parnsk


class Draw(NamedTuple):
    scheme: str = "balanced"
    order: int = 2
    dimension: int = 1
    geometry: str = "cartesian"
    side: str = "no-slip"
    solids: bool | str = False
    heat: bool = False
    noise: bool = False
    fluid: str = "van-der-waals"
    alpha: bool = False
    refinement: bool = False
    preconditioner: str = "auto"
    gas: bool = False
    moving: bool = False
    rest: bool = False
    signal: bool = False
    wall: str = ""
    #: A viscosity and a conductivity that are formulas in T.
    varying: bool = False

    def __str__(self):
        named = (
            x if isinstance(x, str) else name if x is True else f"{name}{x}"
            for name, x in self._asdict().items()
            if x
        )
        return ",".join(named)


_BOTH = (False, True)
CHOICES = Draw(
    ("balanced", "hll"),
    (2, 4, 6),
    (1, 2, 3),
    ("cartesian", "cylindrical", "spherical"),
    ("no-slip", "free-slip", "periodic", "open", "inflow"),
    *((*_BOTH, "conducting"), _BOTH, _BOTH),
    ("van-der-waals", "peng-robinson", "carnahan-starling", "double-well", "water"),
    *(_BOTH, _BOTH),
    ("auto", "gamg", "jacobi"),
    *(_BOTH, _BOTH, _BOTH, _BOTH),
    ("", "slip", "attraction"),
    _BOTH,
)


def _has_metric(d):
    is_uneven = d.geometry != "cartesian" or d.refinement or d.moving
    return bool(is_uneven or d.solids or d.side in ("open", "inflow"))


def own_wall(d):
    """The side that has `d.wall`. It is the one that `d.side` takes only if there is no other."""
    if d.dimension > 1:
        return "y_lower" if d.geometry == "cartesian" else "x_upper"
    return "x_lower" if d.geometry == "cartesian" else "x_upper"


def cause(d):
    """Words of the refusal that the manual promises, or None if it must run."""
    angles, passable = CHOICES.geometry.index(d.geometry), d.side in ("open", "inflow")
    rules = {
        "its grid spans the radius": d.dimension + angles > 3,
        "cannot be periodic": angles and d.dimension == 1 and d.side == "periodic",
        "the hll scheme": d.scheme == "hll"
        and (_has_metric(d) or d.order > 2 or d.heat or d.noise or d.gas or d.rest or d.wall),
        "use order 2": d.order > 2 and (_has_metric(d) or d.wall == "slip"),
        "has no temperature": d.heat and d.fluid == "double-well",
        "no gas to mix with": d.gas and d.fluid == "double-well",
        "never assembled": d.gas and d.preconditioner == "gamg",
        "thermal noise": d.noise and (angles or d.refinement or d.gas or d.moving),
        "only a 1D grid can move": d.moving and d.dimension > 1,
        "moving grid": d.moving
        and (d.refinement or d.solids or d.alpha or d.preconditioner == "gamg"),
        "moving grid ends at a wall": d.moving and d.side in ("periodic", "inflow"),
        "moving grid's cells": d.moving and d.wall == "attraction",
        "rest": d.rest
        and (passable or d.moving or d.heat or d.noise or d.signal or d.preconditioner == "gamg"),
        "slip_length": d.wall == "slip" and (d.dimension == 1 or d.rest),
        "is not a wall": d.wall
        and d.dimension == 1
        and (d.side == "periodic" or (angles and passable)),
        "the case is isothermal": d.solids == "conducting" and not d.heat,
        "needs a [heat] table": d.varying and not d.heat,
    }
    return next((words for words, applies in rules.items() if applies), None)


def pairs_of(draw):
    return set(itertools.combinations(enumerate(draw), 2))


def _kernels(d):
    """Cases that agree in this share their compiled kernels."""
    metric = (
        "curved" if d.geometry != "cartesian" else "refined" if d.refinement else _has_metric(d)
    )
    return d.scheme, d.order, d.dimension, metric, d.heat, d.gas, d.moving, d.rest


def drawn(seed, compile_cost=0):
    """Cases that run and cover every pair that can, and a refused one for each other pair.

    A case that needs kernels which other tests do not must bring `compile_cost` more new pairs.
    """
    chance, cases, refused = random.Random(seed), [], []
    options = [[(n, x) for x in values] for n, values in enumerate(CHOICES)]
    left = {
        (a, b) for pair in itertools.combinations(options, 2) for a, b in itertools.product(*pair)
    }

    def completed(pair):
        draw = Draw()._replace(**{Draw._fields[n]: x for n, x in pair})
        # Some choices run only in 2D, or only with heat.
        helps = ({}, {"dimension": 2}, {"heat": True}, {"dimension": 2, "heat": True})
        helped = (draw._replace(**more) for more in helps)
        draw = next((x for x in helped if set(pair) <= set(enumerate(x)) and not cause(x)), draw)
        for n in chance.sample([n for n in range(len(draw)) if n not in dict(pair)], len(draw) - 2):
            other = draw._replace(**{Draw._fields[n]: chance.choice(CHOICES[n])})
            draw = draw if cause(draw) or cause(other) else other
        return draw

    def worth(draw):
        is_usual = not _has_metric(draw) and (draw.dimension == 1 or not (draw.heat or draw.gas))
        is_new = not is_usual and _kernels(draw) not in map(_kernels, cases)
        return len(pairs_of(draw) & left) - compile_cost * is_new * draw.dimension

    for pair in sorted(left, key=repr):
        if cause(draw := completed(pair)):
            refused.append(draw)
            left.remove(pair)
    while left:
        wanted = sorted(left, key=repr)
        cases.append(max((completed(chance.choice(wanted)) for _ in range(300)), key=worth))
        left -= pairs_of(cases[-1])
    for draw in cases[::-1]:
        if pairs_of(draw) <= set().union(*(pairs_of(x) for x in cases if x != draw)):
            cases.remove(draw)
    return cases, refused


def case_of(d):
    """A bubble near one end of a box, a solid beside it, and a gust at the other end."""
    is_water, n = d.fluid == "water", d.dimension
    width, speed, density, pressure = (7.1e-10, 350, 250, 3e7) if is_water else (1.0, 1, 1, 1)
    length = 100 if d.moving else 12 if not d.refinement else 600 if n == 1 else 60
    lengths = [width * x for x in (length, 4, 3)[:n]]
    fluid = {
        "water": {"name": "water", "temperature": 550.0},
        "double-well": {"eos": d.fluid, "vapour_density": 0.4, "liquid_density": 1.8}
        | {"surface_tension": 0.2, "temperature": 0.9 if d.noise else None},
    }.get(d.fluid, {"eos": d.fluid, "temperature": 0.9})
    fluid |= {"interface_width": width, "viscosity": 0.2 * width * speed * density}
    fluid["relaxation"] = 0.05 * density**2 / pressure * d.alpha

    warmth = 550.0 if is_water else 0.9
    conductivity = {"liquid": 0.5, "vapour": 0.1}
    if d.varying:
        fluid["viscosity"] = f"{fluid['viscosity']}*{warmth}/T"
        conductivity["vapour"] = f"0.1*sqrt(T/{warmth})"

    push = 0
    if (
        d.refinement and not d.rest
    ):  # A push that leaps through the coarse cells, and so forces regrids.
        place = f"{length}*(0.45 + 0.12*floor(2.1*t*{speed / width}))"
        push = f"{speed**2 / width}*exp(-((x/{width} - {place})/1.5)**2)"
    if d.signal:
        push = f"{push} + {0.02 * speed**2 / width}*shake(t*{speed / width})"
    fluid["gravity"] = [push, 0, 0][:n]

    # The side lies along the radius, if there is one and it is not periodic.
    along = int(d.geometry != "cartesian" and n > 1)
    name, inwards = "xy"[along], [-0.05 * speed * (axis == along) for axis in range(n)]
    total = f"saturation + {0.05 * pressure}" if d.gas else None
    boundary = {
        "periodic": {name: "periodic"},
        "open": {f"{name}_upper": {"kind": "open", "absorbing": True, "pressure": total}},
        "inflow": {f"{name}_upper": {"kind": "inflow", "velocity": inwards}},
    }.get(d.side, {"all": d.side})
    gust = f"{0.4 * speed}*exp(-((x/{lengths[0]} - 0.7)/0.15)**2)"
    grain = {"center": [7.3 * width, 0, 0][:n], "radius": 0.8 * width, "contact_angle": 70}
    if d.solids == "conducting":
        capacity = 2e6 if is_water else 5.0
        source = 0.01 * capacity * warmth * speed / width
        grain |= {"conductivity": 5.0, "capacity": capacity, "source": source}
    elif d.heat:
        grain["temperature"] = 1.02 * warmth
    if d.wall:
        attraction = {"strength": 0.1 * speed**2, "range": width}
        keys = {"slip_length": width} if d.wall == "slip" else {"attraction": attraction}
        side, grain = own_wall(d), grain | keys
        taken = boundary.get(side) or ({"kind": "periodic"} if side[0] in boundary else {})
        boundary[side] = taken | keys
    heat = {} if is_water else {"capacity": 4.0, "conductivity": 0.5}
    gas = {"gas_constant": 1.7, "solubility": 0.03, "diffusivity": {"liquid": 0.01, "vapour": 0.1}}
    gas = {"name": "air"} if is_water else gas | ({"capacity": 4.0} if d.heat else {})
    bubble = {"center": [0] * n, "radius": (20 if d.moving else 2.5) * width}
    bubble |= {"density": "gas"} if d.gas else {}
    cells = (3 * length // 4, 3, 3) if d.refinement else (36, 12, 9)
    cells = (120, 3, 3) if d.moving else cells
    passable = d.side in ("open", "inflow")
    refinement = ({"levels": 2} if d.refinement else {}) | ({"moving": True} if d.moving else {})
    end = (0.3 if d.noise or d.scheme == "hll" else 2.0) * width / speed
    pressures = [f"saturation + {0.02 * k * pressure}" for k in (3, 4, 5, 6)]
    return parnsk.Case.from_dict(
        {
            "domain": {"upper": lengths, "cells": cells[:n], "geometry": d.geometry},
            "refinement": refinement or None,
            "boundary": boundary,
            "solids": [grain] * bool(d.solids),
            "fluid": fluid,
            "heat": heat | {"conductivity": conductivity} if d.heat else None,
            "gas": gas if d.gas else None,
            "fluctuations": {
                "boltzmann": 1e-5 * pressure * width**3 / warmth,
                "depth": width if n < 3 else None,
            }
            if d.noise
            else None,
            "signals": {"shake": Path(__file__).with_name("shake.csv")} if d.signal else None,
            "initial": {"pressure": total, "shapes": [bubble]}
            | ({} if d.rest else {"velocity": [gust, 0, 0][:n]}),
            **({"equilibrium": {"pressure": pressures}} if d.rest else {"time": {"end": end}}),
            "solver": {"scheme": d.scheme, "order": d.order, "preconditioner": d.preconditioner},
            "output": {"surfaces": [f"{name}_upper"]} if passable else {},
        }
    )
