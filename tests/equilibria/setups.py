"""Cases at rest, in units of the interface's width."""

import parnsk

FLUID = {"temperature": 0.85, "interface_width": 1.0, "viscosity": 0.5}
GAS = {"gas_constant": 1.7, "solubility": 0.3, "diffusivity": {"liquid": 1.0, "vapour": 1.0}}
OTHER = {"liquid": "vapour", "vapour": "liquid"}


def resting(upper, per_width=4, geometry="cartesian", fluid=None, **tables):
    domain = {"upper": upper, "cells": [round(x * per_width) for x in upper], "geometry": geometry}
    return parnsk.Case.from_dict(
        {"domain": domain, "fluid": FLUID | (fluid or {}), "equilibrium": {}} | tables
    )


def ball(phase, radius, center):
    """A start with a ball of the other phase in it."""
    shape = {"center": center, "radius": radius, "density": OTHER[phase]}
    return {"density": phase, "shapes": [shape]}


def found(case, folder, **options):
    parnsk.run(case, folder, quiet=True, overwrite=True, **options)
    return parnsk.open_run(folder)


def in_time(case, end, start=None, **changes):
    """The same case in time, from a snapshot if one is given."""
    changes |= {"equilibrium": None, "time.end": end, "solver.scheme": "balanced"}
    return case.replace(changes | ({"initial": {"file": str(start.path)}} if start else {}))
