"""Small refined cases, whose grids change within a few dozen steps."""

import parnsk
from tests.heat.samples import HEAT

OUTLET = {"kind": "open", "pressure": "saturation + 0.3", "absorbing": True}


def _case(tables, changes):
    shared = {
        "fluid": {"interface_width": 1.0, "viscosity": 0.3},
        "refinement": {"levels": 4},
        "time": {"end": 12.0},
        "output": {"every": 4.0},
    }
    return parnsk.Case.from_dict(shared | tables).replace(changes)


def sphere(changes=()):
    """A bubble of 40 widths that starts to collapse, with heat."""
    tables = {
        "domain": {"upper": [512.0], "cells": [16], "geometry": "spherical"},
        "refinement": {"levels": 7},
        "boundary": {"x_upper": OUTLET},
        "heat": HEAT,
        "initial": {
            "pressure": "saturation + 0.3",
            "shapes": [{"center": [0], "radius": 40, "pressure": "saturation"}],
        },
        "time": {"end": 60.0},
        "output": {"every": 20.0, "surfaces": ["x_upper"], "probes": {"far": [100.0]}},
    }
    return _case(tables, changes)


def stream(changes=()):
    """A bubble is carried across a periodic side, with α > 0."""
    tables = {
        "domain": {"lower": [-10, 3], "upper": [54, 43], "cells": [12, 8]},
        "boundary": {"x": "periodic", "y": "free-slip"},
        "fluid": {"interface_width": 1.0, "viscosity": 0.3, "relaxation": 0.01},
        "initial": {"velocity": [0.8, 0], "shapes": [{"center": [47, 15], "radius": 4}]},
    }
    return _case(tables, changes)


def pipe(changes=()):
    """Axisymmetric, with heat: a bubble leaves a warm ring, between an inflow and an open side."""
    tables = {
        "domain": {"upper": [24, 64], "cells": [5, 12], "geometry": "cylindrical"},
        "boundary": {
            "x_upper": "free-slip",
            "y_lower": {"kind": "inflow", "velocity": [0, 0.7]},
            "y_upper": OUTLET | {"pressure": "saturation"},
        },
        "solids": [{"name": "ring", "center": [5, 8], "radius": 1.5, "temperature": 0.87}],
        "heat": HEAT,
        "initial": {"velocity": [0, 0.7], "shapes": [{"center": [0, 20], "radius": 4}]},
        "time": {"end": 8.0},
        "output": {"every": 4.0, "surfaces": ["y_lower", "y_upper", "ring"]},
    }
    return _case(tables, changes)


def regrid(simulation, mesh):
    """Move to a mesh, whatever the flow asks for."""
    simulation._engine.regrid(mesh)
