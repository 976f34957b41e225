"""Small cases in which the features meet, and probes of their schemes' parts."""

from contextlib import contextmanager

import numpy as np

import parnsk

HEAT = {"heat": {"capacity": 4.0, "conductivity": {"liquid": 0.5, "vapour": 0.1}}}
WETTING = {"boundary.y_lower": {"contact_angle": 60}, "boundary.x_upper": {"contact_angle": 130}}
SOLID = {"solids": [{"center": [2.4, 2.0], "radius": 0.9, "contact_angle": 70}]}
RELAXED = {"fluid.relaxation": 0.05}
REGION = {"lower": [0, 0], "upper": [1, 1]}
LINE = {"domain": {"upper": [6], "cells": [19]}, "initial.density": "1.1 + 0.5*sin(1.3*x)"}

FEATURES = {
    "plain": {},
    "periodic": {"boundary.x": "periodic", "boundary.y": "free-slip"},
    "relaxed": RELAXED,
    "wetting": WETTING | RELAXED,
    "gravity": {"fluid.gravity": [0.03, -0.05]},
    "peng-robinson": {"fluid.eos": "peng-robinson"},
    "solids": SOLID | WETTING | RELAXED,
    "attraction": {"boundary.y_lower.attraction": {"strength": 0.4, "range": 0.6}},
    "cylinder": {"domain.geometry": "cylindrical"} | WETTING,
    "sphere": LINE | {"domain.geometry": "spherical"} | RELAXED,
    "stretched": {"refinement": {"levels": 1, "follow": False, "regions": [REGION]}} | WETTING,
    "box": {"domain": {"upper": [3, 2, 2.5], "cells": [7, 6, 5]}} | WETTING,
    "heat": HEAT | {"boundary.y_upper": {"temperature": 0.9}},
    "heat and solids": HEAT | SOLID | {"domain.geometry": "cylindrical"},
    "order 4": {"solver.order": 4, "fluid.gravity": [0, -0.05]} | RELAXED,
    "order 6": {"solver.order": 6, "boundary.x": "periodic"},
}
SECOND_ORDER = [name for name in FEATURES if "order" not in name]


def case_with(changes):
    """At rest, and at one temperature. Its density spans the spinodal."""
    plain = {
        "domain": {"upper": [6, 4], "cells": [18, 13]},
        "fluid": {
            "temperature": 0.9,
            "interface_width": 2.0,
            "viscosity": {"liquid": 0.2, "vapour": 0.1},
            "bulk_viscosity": 0.05,
        },
        "initial": {"density": "1.1 + 0.5*sin(1.3*x)*cos(y + 0.3)"},
        "time": {"end": 1.0},
        "solver": {"scheme": "balanced"},
    }
    return parnsk.Case.from_dict(plain).replace(changes)


@contextmanager
def scheme_with(changes):
    with parnsk.Simulation(case_with(changes)) as sim:
        yield sim._engine.scheme


def random_scalar(scheme, seed=0):
    """With its ghosts, and zero outside the fluid."""
    values = np.random.default_rng(seed).normal(size=scheme.grid.size) * scheme.grid.is_fluid
    scheme.plate.halo.fill(values)
    return values


def density_change(scheme):
    """A change in c, and the one in ρ = Hc that goes with it."""
    c, rho = random_scalar(scheme), scheme.grid.zeros()
    scheme.plate.unsmooth(c, rho)
    return {"order_parameter": c, "density": rho * scheme.grid.is_fluid}


def derivative(scheme, measure, changes, step=1e-6):
    """The central difference of `measure` along `changes` to the state, which is then put back."""
    state, found = scheme.state, []
    before = state.rows.copy()
    for sign in (1, -1, 0):
        state.rows[...] = before
        for name in changes.keys() & state.named.keys():
            state.named[name] += sign * step * changes[name]
        scheme.complete(state)
        found.append(np.copy(measure()))
    scheme.complete(state)
    return (found[0] - found[1]) / (2 * step)
