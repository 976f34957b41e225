"""Monitors, stop rules and callbacks on several ranks."""

import json
import sys

import numpy as np
import pytest

import parnsk
from parnsk.parallel.launch import world
from tests.monitors.samples import MONITORS, SOLVERS, case_of, coarse, table
from tests.run.setups import SCHEMES, case_file, tiny_case
from tests.run.test_ranks import folder  # noqa: F401
from tests.support.launch import mpirun

pytestmark = coarse
several_ranks = pytest.mark.mpi(min_size=2)


@several_ranks
@pytest.mark.parametrize("solver", SOLVERS)
def test_any_split_gives_the_same(solver):
    from mpi4py import MPI

    changes = {
        "initial.density": "1.1 + 0.5*sin(3*x + 4*y)",
        "boundary.y_upper.velocity": [0.2, 0],
        "fluid.gravity": [0.1, -0.2],
        "solver.rtol": 1e-11,
        "time.step": 1e-3,
    }
    if solver != "hll":
        changes["boundary.y_lower.contact_angle"] = 50
    output = {
        "probes": {"cut": [0.5, 0.5], "near": [0.49, 0.52], "corner": [1, 1], "origin": [0, 0]},
        "surfaces": ["x_lower", "x_upper", "y_lower", "y_upper"],
        "integrals": {"a": "vorticity_z*chemical_potential + pressure*speed", "b": "y*t"},
    }
    case, found = case_of(solver, [10, 10], [1, 1], changes, **output), []
    for comm in (world(), MPI.COMM_SELF):
        with parnsk.Simulation(case, comm) as sim:
            sim.advance(0.002)
            velocity = sim.gather("velocity")
            assert (velocity is None) == (comm.rank > 0)
            sim.set(density=0.9 * sim.density, velocity=None if comm.rank else 2 * velocity)
            sim.advance(0.003)
            found.append((sim.monitors, sim.gather("vorticity")))
    assert found[0][0] == pytest.approx(found[1][0], abs=1e-8)
    if world().rank == 0:
        np.testing.assert_allclose(found[0][1], found[1][1], atol=1e-8)


@several_ranks
@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_rank_finishes_the_run_and_the_rules_hold_for_all(folder, scheme):  # noqa: F811
    def last_rank(sim):
        return sim.comm.rank == sim.comm.size - 1 and sim.steps == 3

    case = tiny_case(scheme, time__end=100, **MONITORS)
    assert parnsk.run(case, folder, callback=last_rank, quiet=True)["steps"] == 3
    for rule, value in (("stop_when", "top.density > 0 and step > 4"), ("steady", 10)):
        summary = parnsk.run(case.replace({f"time.{rule}": value}), folder, resume=True, quiet=True)
        assert summary["reason"] == rule
    assert table(folder)["step"].tolist() == list(range(summary["steps"] + 1))


def raises_while_others_gather(sim):
    assert sim.comm.rank != 1, "on purpose"
    sim.gather("density")


@several_ranks
@pytest.mark.parametrize(
    ("callback", "message"),
    [
        (lambda sim: 1 / (sim.comm.rank - 1), "ZeroDivisionError.* on rank 1"),
        (raises_while_others_gather, "on purpose"),
        (lambda sim: sim.comm.rank or sim.gather("density"), "sim.gather on only some ranks"),
        (lambda sim: sim.set(density=-1 if sim.comm.rank == 1 else 1), "density is -1"),
        (lambda sim: sim.set(density=1 if sim.comm.rank else None), "on every rank"),
    ],
)
def test_all_ranks_hear_of_one_ranks_mistake(folder, callback, message):  # noqa: F811
    with pytest.raises(parnsk.RunError, match=f"(?s){message}.*last good state is kept"):
        parnsk.run(tiny_case(), folder, callback=callback, quiet=True)


def test_a_rank_that_raises_ends_those_in_the_scripts_own_collective(tmp_path):
    script = (
        "import sys, parnsk\n"
        "parnsk.run(*sys.argv[1:], callback=lambda sim: sim.comm.allreduce(1 / sim.comm.rank))"
    )
    case = case_file(tmp_path, tiny_case(dimension=1, solver__preconditioner="jacobi"))
    result = mpirun(2, sys.executable, "-c", script, case, tmp_path / "run")
    assert result.returncode == 1
    assert "the callback raised ZeroDivisionError" in result.stderr
    assert json.loads((tmp_path / "run/summary.json").read_text())["status"] == "failed"
