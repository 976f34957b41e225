"""Walls and solids that attract, in runs in time."""

import numpy as np
import pytest
from mpi4py import MPI

import parnsk
from parnsk.engine import Engine
from tests.equilibria.setups import found, in_time, resting

PULL = {"strength": 2.5, "range": 0.7}
VAPOUR = {"density": "vapour", "pressure": "0.9*saturation"}


def potential(case, comm):
    """This rank's, with the centres of its cells."""
    with Engine(case, comm) as engine:
        grid = engine.grid
        field = np.where(grid.is_fluid, engine.scheme.boundaries.attraction, np.nan)
        return grid.owned(field), *np.meshgrid(*map(grid.centres, grid.axes))


def check_the_distances(comm):
    disc = {"center": [1, 4], "radius": 2, "attraction": PULL}
    sides = {"x": "periodic", "y_upper": {"attraction": {"strength": 0.1, "range": 2}}}
    case = resting([12, 8], 8, solids=[disc], boundary=sides, initial=VAPOUR)
    field, x, y = potential(case, comm)
    of_disc = field + 0.1 / (1 + (8 - y) / 2) ** 3
    distance = 0.7 * ((-2.5 / of_disc) ** (1 / 3) - 1)
    exact = np.hypot((x - 1 + 6) % 12 - 6, y - 4) - 2
    assert np.nanmax(np.abs(distance - exact)) < 0.75 / 8


def test_the_potential_falls_with_the_distance_also_across_a_periodic_side():
    check_the_distances(MPI.COMM_SELF)


@pytest.mark.mpi(min_size=3)
def test_a_rank_feels_a_solid_that_others_hold():
    check_the_distances(MPI.COMM_WORLD)


@pytest.mark.parametrize("on", ["x_lower", "slab"])
def test_the_force_on_a_surface_under_a_film_is_the_far_pressure(tmp_path, on):
    """The film presses far harder, and pulls the surface back by as much."""
    tables = {"boundary": {"x_lower": {"attraction": PULL}}}
    if on == "slab":
        tables = {"solids": [{"name": on, "formula": "x < 1", "attraction": PULL}]}
    case = resting([24], 16, initial=VAPOUR, equilibrium={"pressure": VAPOUR["pressure"]}, **tables)
    state, far = found(case, tmp_path)[-1], 0.9 * case.material.coexistence.pressure
    assert state.read("pressure").max() > 1.5 * far
    with parnsk.Simulation(in_time(case, 1, state, **{"output.surfaces": [on]})) as sim:
        assert sim.monitors[f"{on}.force_x"] == pytest.approx(-far, rel=5e-3)


def test_with_heat_the_energy_stays_while_a_film_condenses():
    case = in_time(resting([12], initial=VAPOUR, boundary={"x_lower": {"attraction": PULL}}), 20)
    heat = {"heat": {"capacity": 6.0, "conductivity": 1.0}, "solver.tolerance": 1e-4}
    with parnsk.Simulation(case.replace(heat)) as sim:
        before, start = sim.diagnostics, sim.density
        sim.advance(20)
        (x,), after = sim.coordinates, sim.diagnostics
        released = (sim.density - start) @ (2.5 / (1 + x / 0.7) ** 3) / 4
    assert released > 0.05 and after.entropy > before.entropy
    assert abs(after.energy - before.energy) < 1e-3 * released
