"""Short ways to state a case and to run it."""

from typing import NamedTuple

import numpy as np
import pytest

import parnsk

ORDERS = (2, 4, 6)
only_balanced = pytest.mark.parametrize("scheme", ["balanced"])


class Fields(NamedTuple):
    """What is left of a simulation once it is closed."""

    density: np.ndarray
    velocity: np.ndarray
    pressure: np.ndarray
    coordinates: tuple
    steps: int
    diagnostics: tuple

    @classmethod
    def of(cls, sim):
        return cls(*(getattr(sim, name) for name in cls._fields))

    @property
    def speed(self):
        return max(np.linalg.norm(self.velocity, axis=-1).max(), self.diagnostics.max_speed)

    @property
    def stacked(self):
        """The density, then a velocity component for each axis."""
        return np.array([self.density, *np.moveaxis(self.velocity, -1, 0)[: self.density.ndim]])


def make_case(
    scheme, cells, *, fluid, initial, end, upper=None, boundary=None, step=None, heat=None, **solver
):
    """A case in the unit box between free-slip walls, unless told otherwise."""
    return parnsk.Case.from_dict(
        {
            "domain": {"upper": list(upper or [1.0] * len(cells)), "cells": list(cells)},
            "boundary": {"all": "free-slip"} | (boundary or {}),
            "fluid": fluid,
            "heat": heat,
            "initial": initial,
            "time": {"end": end} | ({"step": step} if step else {}),
            "solver": {"scheme": scheme, "preconditioner": "auto"} | solver,
        }
    )


def in_widths(upper, per_width, end, *, geometry="cartesian", fluid=(), **tables):
    """A case for `balanced` whose unit of length is the interface's width."""
    cells = [round(length * per_width) for length in upper]
    return parnsk.Case.from_dict(
        tables
        | {
            "domain": {"upper": list(upper), "cells": cells, "geometry": geometry},
            "boundary": {"all": "free-slip"} | tables.get("boundary", {}),
            "fluid": {"interface_width": 1.0, **dict(fluid)},
            "time": {"end": end},
            "solver": {"scheme": "balanced"} | tables.get("solver", {}),
        }
    )


def monitored(case):
    """The times of all steps, and each monitor's values at them."""
    rows = [{"time": sim.time} | sim.monitors for sim in each_step(case)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def crossing(places, values, level):
    """The first place at which the values pass a level."""
    k = np.flatnonzero(np.diff(values > level))[0]
    return places[k] + (places[k + 1] - places[k]) * (level - values[k]) / (
        values[k + 1] - values[k]
    )


def ball(center, radius, density="vapour", **more):
    return {"kind": "ball", "center": list(center), "radius": radius, "density": density} | more


def beyond(position, axis=0, dimension=1, density="vapour", **more):
    """A shape that fills all of the domain past `position` on one axis."""
    lower = [position if index == axis else -10.0 for index in range(dimension)]
    return {"kind": "box", "lower": lower, "upper": [10.0] * dimension, "density": density} | more


def sliding(*velocity):
    return {"kind": "no-slip", "velocity": list(velocity)}


def solve(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
        return Fields.of(sim)


def each_step(case):
    """Yield the simulation at the start and after every step."""
    with parnsk.Simulation(case) as sim:
        yield sim
        while sim.time < case.time.end:
            sim.step(case.time.end)
            yield sim


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def largest_rise(energies):
    """The largest relative rise of the energy in one step. At rest its sum's round-off remains."""
    assert energies[-1] < energies[0]
    return max(np.diff(energies).max(), 0) / abs(energies[0])


def long(*values):
    """Parameters that the suite leaves to tools/reproduce, mostly for their compilation."""
    return pytest.param(*values, marks=pytest.mark.long)
