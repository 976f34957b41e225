"""Small cases with solids, curved coordinates and sides that fluid passes."""

from tests.heat.samples import HEAT
from tests.run.setups import tiny_case

ROD = {"name": "rod", "center": [0.3, 0.55], "radius": 0.09, "contact_angle": 60}
INFLOW = {"kind": "inflow", "velocity": ["0.1 + 0.05*sin(9*t)", 0], "density": "liquid"}
OUTLET = {"kind": "open", "pressure": "saturation + 0.02*sin(5*t + y)", "absorbing": True}
SIDES = ["x_lower", "x_upper"]


def box(changes=(), dimension=2):
    """13 × 10 cells of 0.05 × 0.06, from (−0.2, 0.1), between walls."""
    return tiny_case("balanced", dimension).replace({"boundary": {}}).replace(changes)


def channel(changes=()):
    own = {
        "boundary": {"x_lower": INFLOW, "x_upper": OUTLET},
        "solids": [ROD],
        "output.surfaces": [*SIDES, "rod"],
    }
    return box(own).replace(changes)


def warm_channel(changes=()):
    own = {"heat": HEAT, "solids[0].temperature": "0.95 + 0.1*t", "fluid.relaxation": 0.1}
    return channel(own).replace(changes)


def pipe(changes=()):
    """Axisymmetric, with a bubble on the axis, a ring in the flow and an open mantle."""
    own = {
        "domain": {"upper": [0.65, 0.7], "cells": [13, 10], "geometry": "cylindrical"},
        "boundary": {"x_upper": OUTLET, "y_lower": INFLOW | {"velocity": [0, 0.1]}},
        "initial.shapes[0].center": [0, 0.35],
        "solids": [ROD],
        "output.surfaces": ["x_upper", "y_lower", "rod"],
    }
    return box(own).replace(changes)


def shell(changes=()):
    """Spherical, with heat, round a hot grain."""
    own = {
        "domain": {"upper": [1.0], "cells": [20], "geometry": "spherical"},
        "boundary": {"x_upper": OUTLET | {"pressure": "saturation + 0.1*t"}},
        "heat": HEAT,
        "solids": [{"name": "grain", "center": [0], "radius": 0.1, "heat_flux": 0.3}],
        "output.surfaces": ["x_upper", "grain"],
    }
    return box(own, 1).replace(changes)
