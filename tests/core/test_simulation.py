"""The time loop, and a Simulation's life."""

import gc
import signal
import sys
import tracemalloc

import numpy as np
import pytest

import parnsk
from parnsk.errors import COMPILING
from parnsk.parallel import lifetime
from parnsk.solvers.solver import NotConvergedError
from tests.core.cases import small_case
from tests.support.launch import mpirun, run

SCHEMES = ["hll", "balanced"]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_time_is_met_exactly_and_without_a_sliver(scheme):
    with parnsk.Simulation(small_case(scheme, time__step=1e-3)) as sim:
        steps = []
        while sim.time < 0.01001:
            sim.step(0.01001)
            steps.append(sim.diagnostics.dt)
    assert sim.time == 0.01001
    assert len(steps) == 11
    assert 0.75e-3 <= min(steps) <= max(steps) <= 1e-3


def test_round_off_costs_no_extra_step():
    with parnsk.Simulation(small_case(time__step=1e-3, solver__preconditioner="auto")) as sim:
        for tenth in range(1, 4):
            sim.advance(0.1 * tenth)
    assert sim.steps == 300


def test_time_runs_forwards_until_the_simulation_is_closed():
    with parnsk.Simulation(small_case()) as sim:
        sim.advance(0.01)
        steps = sim.steps
        sim.advance(0.01)
        assert sim.steps == steps
        for time in (0.005, float("nan"), float("inf")):
            with pytest.raises(parnsk.CaseError, match="cannot step to"):
                sim.advance(time)
    with pytest.raises(parnsk.RunError, match="closed"):
        sim.advance(0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_unstable_fixed_step_names_the_place_and_keeps_a_sound_state(scheme):
    case = small_case(scheme, time__step=0.5, initial__velocity=["3*sin(2*pi*x)", 0.0])
    with parnsk.Simulation(case) as sim, pytest.raises(parnsk.RunError) as error:
        sim.advance(50.0)
    assert all(words in str(error.value) for words in ("t = ", "x = ", "y = ", "time.step"))
    assert 0 < sim.density.min() <= sim.density.max() < 3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_step_allocates_no_field(scheme):
    cells = [160, 150]
    with parnsk.Simulation(small_case(scheme, domain__cells=cells, time__step=1e-5)) as sim:
        sim.advance(3e-5)
        tracemalloc.start()
        sim.advance(1e-4)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < np.prod(cells)  # a field of doubles is eight times as large


def test_an_abandoned_simulation_is_freed_by_the_next():
    abandoned = parnsk.Simulation(small_case())._engine._resources
    gc.collect()
    with parnsk.Simulation(small_case()):
        assert abandoned.closed
    assert abandoned not in lifetime._open


SCRIPT = """
import parnsk
sim = parnsk.Simulation(parnsk.Case.load("bubbles-2d", {"domain.cells": [112, 112]}))
sim.advance(0.002)
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_script_that_never_closes_its_simulation_exits_cleanly(ranks):
    command = (sys.executable, "-c", SCRIPT)
    result = run(*command) if ranks == 1 else mpirun(ranks, *command)
    assert (result.returncode, result.stderr.removeprefix(f"{COMPILING}\n")) == (0, "")


def test_a_script_that_dies_on_one_rank_ends_the_others():
    script = SCRIPT + "if sim.comm.rank == 1: 1 / 0\nsim.advance(1.0)\n"
    result = mpirun(2, sys.executable, "-c", script)
    assert result.returncode == 1
    assert result.stderr.count("ZeroDivisionError") == 1


def test_a_step_that_breaks_down_is_tried_again_at_half_its_length(monkeypatch):
    with parnsk.Simulation(small_case()) as sim:
        attempt, tried = sim._engine.scheme.attempt, []

        def fail_twice(dt):
            tried.append(dt)
            if len(tried) <= 2:
                raise NotConvergedError
            return attempt(dt)

        monkeypatch.setattr(sim._engine.scheme, "attempt", fail_twice)
        sim.step(1e-6)  # far under the scheme's own limit
    assert tried == [1e-6, 0.5e-6, 0.25e-6]
    assert (sim.steps, sim.rejected_steps) == (1, 2)


INTERRUPTED = """
import parnsk
for preconditioner in ("auto", "gamg", "jacobi"):
    changes = {"domain.cells": [32, 32], "solver.preconditioner": preconditioner}
    sim = parnsk.Simulation(parnsk.Case.load("bubbles-2d", changes))
    def fail(*args): raise ValueError
    sim._engine.scheme.plate.relax = sim._engine.scheme.plate.diagonal = fail
    try:
        sim.step(1.0)
    except Exception as error:
        globals()[preconditioner] = error  # keeps the callbacks' frames until Python ends
        print("caught")
"""


def test_an_error_inside_a_petsc_callback_does_not_crash_the_exit():
    result = mpirun(2, sys.executable, "-c", INTERRUPTED)
    assert (result.returncode, result.stdout.count("caught")) == (0, 6), result.stderr


def test_ctrl_c_inside_a_solve_stops_between_steps_and_changes_nothing(monkeypatch):
    with parnsk.Simulation(small_case()) as plain:
        plain.advance(0.05)
    with parnsk.Simulation(small_case()) as sim:
        relax, presses = sim._engine.scheme.plate.relax, [signal.SIGINT]

        def press_once(*args):
            if presses:
                signal.raise_signal(presses.pop())
            relax(*args)

        monkeypatch.setattr(sim._engine.scheme.plate, "relax", press_once)
        earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            sim.advance(0.05)
        signal.signal(signal.SIGINT, earlier)
        assert sim.steps == 2
        sim.advance(0.05)
    np.testing.assert_array_equal(sim.density, plain.density)
