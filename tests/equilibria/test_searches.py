"""A search for rest as a run: its files, stops, ranks, failures and refusals."""

import csv
import os
import signal

import numpy as np
import pytest
from mpi4py import MPI
from typer.testing import CliRunner

import parnsk
from parnsk.cli.app import app
from tests.equilibria.setups import GAS, ball, found, resting
from tests.support import launch

PULL = {"strength": 3.0, "range": 1.0}
SADDLE = {"find": "saddle", "pressure": [0.4, 0.35]}


def bubble(**changes):
    case = resting([16], 4, "spherical", initial=ball("liquid", 3, [0]), equilibrium=SADDLE)
    return case.replace(changes)


def pore():
    """It has a solid, both kinds of wetting, α and gravity."""
    return resting(
        [8, 6],
        3,
        fluid={"relaxation": 0.02, "gravity": [0, -0.01]},
        boundary={"x": "periodic", "y_lower": {"contact_angle": 70}},
        solids=[{"center": [4, 3], "radius": 1.2, "attraction": PULL}],
        initial={"density": "vapour"},
        equilibrium={"pressure": [0.3, 0.4], "tolerance": 1e-8},
    )


CASES = {
    "saddle": bubble,
    "refined": lambda: bubble(**{"refinement.levels": 4, "domain": LARGE}),
    "gas": lambda: bubble(
        gas=GAS, equilibrium={}, **{"initial.pressure": 0.6, "initial.shapes[0].density": "gas"}
    ),
    "pore": pore,
}
LARGE = {"upper": [128], "cells": [32], "geometry": "spherical"}


def command(*words):
    return CliRunner().invoke(app, [*map(str, words)])


@pytest.mark.parametrize("name", CASES)
def test_a_search_that_is_stopped_after_every_round_gives_the_same_bits(tmp_path, name):
    case, parts = CASES[name](), tmp_path / "parts"
    whole, stops = found(case, tmp_path / "whole"), 0

    def stop(sim):
        os.kill(os.getpid(), signal.SIGUSR1)

    while parnsk.run(case, parts, resume=True, quiet=True, callback=stop)["status"] == "stopped":
        stops += 1
    assert stops or whole.summary["steps"] <= 2
    assert (parts / "equilibria.csv").read_text() == (
        whole.directory / "equilibria.csv"
    ).read_text()
    np.testing.assert_array_equal(parnsk.open_run(parts)[-1].read("density"), whole[-1].density)


@pytest.mark.mpi(min_size=3)
@pytest.mark.parametrize("name", CASES)
def test_several_ranks_find_the_same_states(mpi_tmp_path, name):
    case, world = CASES[name](), MPI.COMM_WORLD
    shared = found(case, mpi_tmp_path / "all", comm=world)
    if world.rank == 0:
        alone = found(case, mpi_tmp_path / "one", comm=MPI.COMM_SELF)
        for column in {*alone.equilibria} - {"iterations", "residual"}:
            assert shared.equilibria[column] == pytest.approx(alone.equilibria[column], rel=1e-5)
    world.Barrier()


def test_the_files_and_the_picture_and_a_longer_list(tmp_path):
    run = found(bubble(**{"equilibrium.boltzmann": 0.5}), tmp_path)
    states = run.equilibria
    assert list(run.times) == [0, 1, 2] and list(states["pressure"]) == [0.4, 0.35]
    assert states["barrier_kT"] == pytest.approx(states["barrier"] / (0.5 * 0.85))
    grand = states["free_energy"] - states["chemical_potential"] * states["mass"]
    # The even liquid has Ω = −pV.
    assert grand + states["pressure"] * 4 / 3 * np.pi * 16**3 == pytest.approx(states["barrier"])
    assert "equilibria.png" in command("plot", tmp_path).output
    more = "equilibrium.pressure=[0.4,0.35,0.3]"
    done = launch.parnsk_command(
        "run", tmp_path / "case.toml", "-o", tmp_path, "--resume", "--set", more
    )
    assert "k_B T" in done.stdout and "Finished at 3 states" in done.stdout
    assert list(parnsk.open_run(tmp_path).equilibria["barrier"][:2]) == list(states["barrier"])
    with pytest.raises(parnsk.CaseError, match=r"equilibrium\.pressure was"):
        parnsk.run(bubble(**{"equilibrium.pressure": [0.3]}), tmp_path, resume=True)


def test_a_fixed_mass_has_the_pressure_of_its_phase_and_a_saddle_too(tmp_path):
    """The critical bubble at a pressure is also that of a closed box with the same mass."""
    case = bubble(**{"equilibrium.pressure": 0.35, "domain.upper": [32], "domain.cells": [128]})
    held = found(case, tmp_path / "held")
    closed = {"initial": {"file": str(held[-1].path)}, "equilibrium.phase": "liquid"}
    states = found(case.replace(closed | {"equilibrium.pressure": None}), tmp_path / "b").equilibria
    assert states["pressure"] == pytest.approx(0.35, rel=1e-4)
    # Without the bubble, the closed box's liquid is stretched.
    far, volume = held[-1].density[-1], 4 / 3 * np.pi * 32**3
    stretch = states["mass"] / volume - far
    energy = case.material.eos.pressure_slope(far) / far * stretch**2 / 2 * volume
    assert held.equilibria["barrier"] - states["barrier"] == pytest.approx(energy, rel=0.02)


def test_an_even_start_between_the_spinodals_is_no_minimum(tmp_path):
    run = found(resting([12], initial={"density": 1.0}), tmp_path)
    assert 0.4 < run.equilibria["vapour_fraction"][0] < 0.7 and run[-1].density.max() > 1.7


def test_a_search_that_does_not_converge_keeps_its_state_and_goes_on(tmp_path):
    (tmp_path / "mine.toml").write_text(bubble().to_toml())
    words = "run", tmp_path / "mine.toml", "-o", tmp_path / "run"
    done = launch.parnsk_command(*words, "--set", "equilibrium.max_iterations=20")
    assert done.returncode == 1 and "has not converged" in done.stderr
    run = parnsk.open_run(tmp_path / "run")
    assert list(run.times) == [0, 0.5] and run.equilibria == {}
    assert parnsk.run(bubble(), tmp_path / "run", resume=True, quiet=True)["status"] == "finished"
    assert parnsk.open_run(tmp_path / "run").equilibria["barrier"].size == 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equilibrium.pressure": "0.99*saturation"}, "shrinks, however large"),
        # The wall keeps a film of vapour at rest, which is a minimum.
        (
            {
                "domain.geometry": "cartesian",
                "fluid.gravity": [0.02],
                "equilibrium.pressure": "0.9*saturation",
                "initial.shapes[0].radius": 8,
            },
            "no saddle",
        ),
    ],
)
def test_a_saddle_that_is_not_there_is_not_reported(tmp_path, changes, cause):
    with pytest.raises(parnsk.RunError, match=cause):
        found(bubble(**changes), tmp_path)
    assert parnsk.open_run(tmp_path).equilibria == {}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equilibrium.pressure": "1.1*saturation"}, "the liquid is stable there"),
        ({"equilibrium.pressure": [0.4, -5]}, "no liquid can have the pressure -5"),
        ({"equilibrium.pressure": []}, "a list of 1 to 10,000"),
        ({"equilibrium.pressure": "x"}, "unknown name"),
        ({"initial.shapes": None}, "needs a bubble in the liquid"),
        ({"time.end": 1}, r"in place of \[time\]"),
        ({"output.every": 1}, "one snapshot"),
        ({"initial.velocity": [1]}, "nothing moves"),
        ({"fluid.gravity": ["t"]}, "needs a potential"),
        ({"heat": {"capacity": 5, "conductivity": 1}}, "one temperature"),
        ({"boundary.x_upper": "open"}, "needs no side"),
        ({"domain.geometry": None, "solver.scheme": "hll"}, "no exact state of rest"),
        ({"boundary.x_upper.attraction": {"strength": 1}}, r"attraction\.range is missing"),
        ({"boundary.x_upper": {"kind": "open", "attraction": PULL}}, "is not a wall"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, changes, cause):
    with pytest.raises(parnsk.CaseError, match=cause):
        found(bubble(**changes), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_simulation_points_to_run():
    with pytest.raises(parnsk.CaseError, match=r"use parnsk\.run"):
        parnsk.Simulation(bubble())


def test_check_tells_of_complete_wetting_and_of_the_classical_nucleus(tmp_path):
    wall = {"boundary.x_upper": parnsk.Wall(attraction=parnsk.Attraction(**PULL))}
    (tmp_path / "case.toml").write_text(bubble(**wall).to_toml())
    report = command("check", tmp_path / "case.toml").output
    assert "it wets completely" in report and "classical theory" in report
    assert "a critical bubble" in report and "end time" not in report


def test_a_sweep_lists_the_barriers(tmp_path):
    (tmp_path / "case.toml").write_text(bubble(**{"equilibrium.pressure": 0.35}).to_toml())
    vary = "--vary", "fluid.interface_width=1,1.25"
    done = launch.parnsk_command("sweep", tmp_path / "case.toml", *vary, "-o", tmp_path / "sweep")
    assert done.returncode == 0, done.stderr
    with (tmp_path / "sweep/sweep.csv").open() as table:
        thin, wide = (float(row["barrier"]) for row in csv.DictReader(table))
    assert wide / thin == pytest.approx(1.25**3, rel=0.01)
