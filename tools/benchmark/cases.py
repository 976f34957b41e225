"""The benchmark's cases."""

import math
from typing import Any

import parnsk


def bubbles(cells: int, scheme: str, preconditioner: str, **more: Any) -> parnsk.Case:
    """`bubbles-2d` on another grid, with the same fluid."""
    changes = {"solver.scheme": scheme, "solver.preconditioner": preconditioner}
    changes |= {key.replace("__", "."): value for key, value in more.items()}
    return parnsk.Case.load("bubbles-2d", {"domain.cells": [cells, cells], **changes})


def foam(cells: list[int], scheme: str, preconditioner: str) -> parnsk.Case:
    """A lattice of bubbles in the fluid of `bubbles-2d`, at its 5.7 cells per interface.

    A larger grid holds more bubbles, so each cell has the same work on any grid. The step of
    `balanced` is fixed at 3 acoustic limits, its mean over `bubbles-2d`.
    """
    h, axes = 0.005, "xyz"[: len(cells)]
    waves = " + ".join(f"cos({2 * math.pi / (32 * h)}*{axis})" for axis in axes)
    return parnsk.Case.from_dict(
        {
            "domain": {"upper": [n * h for n in cells], "cells": cells},
            "boundary": {"all": "free-slip"},
            "fluid": {"capillarity": 1e-4, "viscosity": 0.01, "relaxation": 1e-3},
            "initial": {"density": f"1.06 - 0.74*tanh(1.5*({waves} - 0.3))"},
            "time": {"end": 1.0} | ({"step": 3 * acoustic_limit(h)} if scheme != "hll" else {}),
            "solver": {"scheme": scheme, "preconditioner": preconditioner},
        }
    )


#: What gives `foam` heat, at a Prandtl number near 1, between a hot wall and a cold one.
HEAT = {
    "heat": {"capacity": 4.0, "conductivity": {"liquid": 0.15, "vapour": 0.1}},
    "boundary.x_lower": {"kind": "free-slip", "temperature": 0.9},
    "boundary.x_upper": {"kind": "free-slip", "temperature": 0.8},
}


def with_gas(case: parnsk.Case) -> dict[str, Any]:
    """What gives `foam` a gas by Henry's law, at a Schmidt number near 5 in the liquid."""
    diffusivity = {"liquid": 1e-3, "vapour": 0.02}
    return {
        "gas": {"gas_constant": 1.7, "solubility": 0.03, "diffusivity": diffusivity},
        "initial.gas": f"0.02*0.03**((({case.initial.density}) - 0.32)/1.49)",
    }


def collapse(radius: float, near_wall: bool) -> parnsk.Case:
    """A bubble of so many interface widths, at a density ratio of 113 and 4 cells to a width.

    It is a sphere in a domain of 100 radii, or lies 1.5 radii from a wall in one of 10. The start's
    pressure is the one that an incompressible liquid has, so that little sound sets out.
    """
    radii, far = (10, 1.0) if near_wall else (100, 0.5)
    centre, dimension = ([0, 1.5 * radius], 2) if near_wall else ([0], 1)
    distance = f"hypot(x, y - {centre[-1]})" if near_wall else "x"
    levels = 4 if near_wall else 12
    cells = round(4 * radii * radius / 2**levels)
    outside = {"kind": "open", "pressure": f"saturation + {far}", "absorbing": True}
    return parnsk.Case.from_dict(
        {
            "domain": {
                "geometry": "cylindrical" if near_wall else "spherical",
                "upper": [radii * radius] * dimension,
                "cells": [cells] * dimension,
            },
            "refinement": {"levels": levels},
            "boundary": {"x_upper": outside} | ({"y_upper": outside} if near_wall else {}),
            "fluid": {
                "temperature": 0.5,
                "interface_width": 1.0,
                "viscosity": {"liquid": 0.5, "vapour": 0.02},
            },
            "initial": {
                "pressure": f"saturation + {far}*(1 - {radius}/max({distance}, {radius}))",
                "shapes": [{"center": centre, "radius": radius, "pressure": "saturation"}],
            },
            "time": {"end": 0.8 * radius * math.sqrt(2.46 / far)},
            "output": {"integrals": {"vapour": "min(max(2 - 3*density/liquid, 0), 1)"}},
        }
    )


def acoustic_limit(h: float) -> float:
    """The time that sound takes over a cell, in van der Waals liquid at T = 0.85."""
    return h / math.sqrt(24 * 0.85 / (3 - 1.80714) ** 2 - 6 * 1.80714)


#: A lattice of posts in `foam`, which fill a sixth of it in 2D.
SOLIDS = {"solids": [{"formula": "sin(17*x)*sin(17*y) > 0.6", "contact_angle": 60}]}
#: Away from the axis, where `foam`'s bubbles would implode too hard for its fixed step.
RING = {"domain.geometry": "cylindrical", "domain.lower": [1, 0], "domain.upper": [2, 1]}
