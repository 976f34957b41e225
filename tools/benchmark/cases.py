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


def acoustic_limit(h: float) -> float:
    """The time that sound takes over a cell, in van der Waals liquid at T = 0.85."""
    return h / math.sqrt(24 * 0.85 / (3 - 1.80714) ** 2 - 6 * 1.80714)


#: A lattice of posts in `foam`, which fill a sixth of it in 2D.
SOLIDS = {"solids": [{"formula": "sin(17*x)*sin(17*y) > 0.6", "contact_angle": 60}]}
