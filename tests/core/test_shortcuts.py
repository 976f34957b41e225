"""What makes a step quick: replays, inexact solves, explicit steps and long ones in a slow flow."""

import numpy as np
import pytest

import parnsk
from parnsk.jit.decorators import kernel
from parnsk.jit.replay import Replays, live
from parnsk.solvers.solver import LinearSolver
from tests.core.features import FEATURES, HEAT, SOLID, case_with, random_scalar, scheme_with


@kernel
def add_number(values, number: float) -> float:
    values[0] += number
    return values[0]


def test_a_replay_sees_numbers_that_change_and_calls_what_is_live():
    class Piece:
        def step(self):
            seen.append(add_number(values, number))
            live(seen.append)("live")

    values, number, seen, replays = np.zeros(1), np.ones(()), [], Replays()
    for number[...] in (1.0, 10.0, 100.0):
        replays.run(Piece().step)
    assert (values[0], seen) == (111, [None, "live", "live", "live"])


IN_TIME = (
    HEAT
    | SOLID
    | {
        "heat.source": "0.02*x*t",
        "fluid.gravity": ["0.1*sin(9*t)", "-0.02*x*t"],
        "boundary.x_lower": {
            "kind": "inflow",
            "velocity": ["0.1*t", "t"],
            "temperature": "0.9 + t",
        },
        "boundary.x_upper": {"kind": "open", "pressure": "saturation + t", "absorbing": True},
        "boundary.y_lower": {"velocity": ["t*x", 0], "temperature": "0.9 + t"},
    }
)
NOISY = HEAT | {"fluctuations": {"boltzmann": 1e-5}, "boundary.y_upper": {"temperature": 0.95}}


@pytest.mark.parametrize(
    "changes", [*FEATURES.values(), IN_TIME, NOISY], ids=[*FEATURES, "t", "noise"]
)
def test_replays_change_no_bit(changes, monkeypatch):
    found = []
    for _ in range(2):
        with parnsk.Simulation(case_with(changes)) as sim:
            for _ in range(6):
                sim.step(1.0)
        found.append(sim._engine.grid.owned(sim._engine.scheme.state.rows))
        monkeypatch.setattr(Replays, "run", lambda self, method, *arguments: method(*arguments))
    np.testing.assert_array_equal(*found)


def test_a_pinned_polynomial_keeps_the_mass_and_meets_its_tolerance():
    with scheme_with({}) as scheme:
        grid, solver, rhs = scheme.grid, scheme.solvers["plate"], random_scalar(scheme) + 1
        solution, product = grid.zeros(2)
        scheme.linearise(scheme.state, 1.0)
        solver.leeway = 20
        solver.solve(rhs, 1.0, solution)
        scheme.plate.apply(solution, product)
    rhs, solution, product = (x[grid.is_owned] for x in (rhs, solution, product))
    assert 0.01 < np.linalg.norm(rhs - product) / np.linalg.norm(rhs) < 0.2
    assert solution.sum() == pytest.approx(rhs.sum(), rel=1e-5)


def liquid(cells, viscosity, **changes):
    tables = {
        "domain": {"upper": [n / 64 for n in cells], "cells": cells},
        "boundary": {"all": "periodic"},
        "fluid": {"temperature": 0.85, "capillarity": 1e-4, "viscosity": viscosity},
        "initial": {"density": 1.85},
        "time": {"end": 1},
        "solver": {"scheme": "balanced"},
    }
    return parnsk.Case.from_dict(tables).replace(
        {k.replace("__", "."): x for k, x in changes.items()}
    )


def test_solves_are_inexact_unless_a_case_gives_their_tolerance():
    assert liquid([8], 0.1).solver.inexact
    assert not liquid([8], 0.1, solver__rtol=1e-2).solver.inexact
    assert parnsk.Case.from_toml(liquid([8], 0.1).to_toml()).solver.inexact


@pytest.mark.parametrize("viscosity", [0.0, 3e-4, 3e-3, 1e-2, 3e-2])
@pytest.mark.parametrize("step", [0.02, 0.12])
def test_inexact_solves_feed_no_wave(viscosity, step):
    """Those steps are 2.5 and 15 acoustic limits."""
    case = liquid([64, 48], viscosity, initial__noise=1e-6, time__step=step)
    with parnsk.Simulation(case) as sim:
        spreads = []
        for steps in (20, 200):
            sim.advance(steps * step)
            spreads.append(sim.density.std())
    assert spreads[1] < spreads[0] < 1e-6


def test_a_viscous_flow_may_cross_more_than_a_cell_in_a_step():
    """A shear wave drifts with the flow, and decays as exp(−νk²t)."""
    case = liquid([64, 4], 0.01, initial__velocity=[0.25, "1e-3*sin(2*pi*x)"])
    with parnsk.Simulation(case) as sim:
        sim.advance(4.0)
    x = sim.coordinates[0]
    exact = 1e-3 * np.exp(-0.01 / 1.85 * 4 * np.pi**2 * 4.0) * np.sin(2 * np.pi * x)
    np.testing.assert_allclose(sim.velocity[0, :, 1], exact, atol=0.03 * exact.max())
    assert sim.diagnostics.dt * 0.25 * 64 > 1


def test_the_explicit_steps_of_a_fast_flow_keep_its_mass_and_its_course():
    case = liquid(
        [96],
        0.004,
        domain__geometry="spherical",
        boundary={},
        initial__velocity=["1.5*exp(-60*(x - 0.8)**2)"],
        solver__tolerance=3e-4,
    )
    found = []
    for changes in ({}, {"solver.rtol": 1e-6}):
        with parnsk.Simulation(case.replace(changes)) as sim:
            mass = sim.diagnostics.mass
            sim.advance(0.05)
        assert sim.diagnostics.mass == pytest.approx(mass, rel=1e-14)
        assert (sim.diagnostics.plate_iterations == 0) == (not changes)
        found.append(sim.density)
    np.testing.assert_allclose(*found, rtol=3e-4)


def test_a_fixed_step_that_breaks_down_is_tried_again_with_exact_solves(monkeypatch):
    leeways, solve = [], LinearSolver.solve

    def spoiled(self, rhs, unit, out, **named):
        solve(self, rhs, unit, out, **named)
        leeways.append(self.leeway)
        out[...] = out if self.leeway == 1 else np.nan

    case = liquid([16, 16], 0.01, initial__noise=1e-3, time__step=0.01)
    with parnsk.Simulation(case) as sim:
        monkeypatch.setattr(LinearSolver, "solve", live(spoiled))
        sim.advance(0.02)
    assert (sim.steps, sim.rejected_steps) == (2, 2)
    assert max(leeways) > 1 == leeways[-1]
