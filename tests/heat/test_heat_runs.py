"""A run with heat: its files, resumes, ranks, pictures and failures."""

import numpy as np
import pytest

import parnsk
from parnsk.analysis.plots import PlotOptions, plot_run
from parnsk.io.formats import HISTORY_COLUMNS
from parnsk.parallel import launch
from tests.accuracy import thermal_theory as theory
from tests.case.samples import refusal
from tests.heat.samples import warm_case
from tests.run.setups import results, run_until_step
from tests.run.vtk_reader import VtkSeries

MONITORS = {
    "output.probes": {"here": [0.025, 0.37]},
    "output.surfaces": ["y_upper"],
    "output.integrals": {"heat": "density*temperature", "push": "pressure"},
}
STIFF = {"heat.conductivity": {"liquid": 2e4, "vapour": 1e4}}


def test_the_temperature_reaches_every_output(tmp_path):
    parnsk.run(warm_case(MONITORS), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    last, monitors, volume = run[-1], run.monitors, 0.05 * 0.06
    rho, t, p = last.density, last.temperature, last.pressure
    assert tuple(run.history) == (*HISTORY_COLUMNS, "entropy", "min_temperature", "max_temperature")
    assert (run.history["min_temperature"][-1], run.history["max_temperature"][-1]) == (
        t.min(),
        t.max(),
    )
    entropy = rho * (4 * np.log(t / 0.9) - 8 / 3 * np.log(rho / (3 - rho)))
    assert run.history["entropy"][-1] == pytest.approx(entropy.sum() * volume)
    np.testing.assert_allclose(p, theory.pressure(rho, t), atol=1e-13)
    expected = {
        "here.temperature": t[4, 4],
        "here.pressure": p[4, 4],
        "y_upper.heat_flow": -0.02 * 0.65,
        "heat": (rho * t).sum() * volume,
        "push": p.sum() * volume,
    }
    assert {name: monitors[name][-1] for name in expected} == pytest.approx(expected)
    np.testing.assert_array_equal(VtkSeries(tmp_path).at(0.3)[1]["temperature"], t.ravel())
    list(plot_run(run, tmp_path / "plots", PlotOptions(["temperature"], every=9, arrows=True)))
    assert (tmp_path / "plots" / "temperature_sheet.png").is_file()
    assert "heat" in run.summary["linear_solvers"]

    with parnsk.Simulation(warm_case({"initial": {"file": last.path}})) as again:
        np.testing.assert_array_equal(again.temperature, t)
    cold = warm_case({"heat": None, "boundary": {}, "initial": {"file": last.path}})
    assert "has a temperature" in " ".join(cold.warnings())


@pytest.mark.parametrize("changes", [{"fluid.relaxation": 0.1, "solver.order": 6}, STIFF])
def test_a_resume_gives_the_same_bits(tmp_path, changes):
    case = warm_case(changes | {"initial.temperature": lambda x, y: 0.9 + 0.02 * y})
    summary = parnsk.run(case, tmp_path / "whole", quiet=True)
    assert (summary["linear_solvers"]["heat"]["pc"] == "gamg") == (changes is STIFF)
    run_until_step(summary["steps"] - 3, case, tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


def test_each_solver_gives_the_same_temperature():
    found = []
    for preconditioner, option in (("auto", None), ("jacobi", None), ("auto", "ilu")):
        options = launch.petsc().Options()
        if option:
            options["heat_pc_type"] = option
        changes = {"solver.preconditioner": preconditioner, "solver.rtol": 1e-14, "time.step": 0.01}
        try:
            with parnsk.Simulation(warm_case(changes)) as sim:
                sim.advance(0.05)
                pc = sim._engine.linear_solvers()["heat"]["pc"]
        finally:
            del options["heat_pc_type"]
        assert pc == (option or {"auto": "chebyshev"}.get(preconditioner, preconditioner))
        found.append(sim.temperature)
    assert np.ptp(found, axis=0).max() < 1e-8


def test_a_script_sets_and_watches_the_temperature(tmp_path):
    with parnsk.Simulation(warm_case()) as sim:
        sim.set(temperature=lambda x, y: 0.9 + 0.1 * y)
        assert sim.diagnostics.max_temperature == pytest.approx(0.9 + 0.1 * 0.67)
        assert len(sim.diagnostics) == len(HISTORY_COLUMNS)
        assert "must be above 0" in refusal(sim.set, temperature="y - 0.2")
        assert sim.gather("temperature").min() == pytest.approx(0.9 + 0.1 * 0.13)
    changes = {"heat.source": 5, "time.stop_when": "min_temperature > 0.95"}
    assert parnsk.run(warm_case(changes), tmp_path, quiet=True)["reason"] == "stop_when"


@pytest.mark.parametrize("step", [None, 0.01])
def test_a_temperature_that_leaves_its_range_fails_the_run(step):
    case = warm_case({"heat.source": "-400*(x < 0)", "time.step": step}, 1)
    wanted = "coldest" if step is None else "the temperature left the fluid's range"
    with parnsk.Simulation(case) as sim, pytest.raises(parnsk.RunError, match=wanted):
        sim.advance(1.0)
    assert sim.temperature.min() > 0


def test_vapour_that_is_hot_and_dense_is_a_bubble(tmp_path):
    shape = {"center": [0.1, 0.4], "radius": 0.2, "density": 1.5, "temperature": 1.1, "width": 0}
    parnsk.run(warm_case({"initial.shapes": [shape], "time.end": 1e-4}), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    (bubble,) = run[0].bubbles()
    assert bubble.radius == pytest.approx(0.2, rel=0.03)
    assert run.history["vapour_fraction"][0] == pytest.approx(np.pi * 0.04 / 0.39, rel=0.1)
    assert len(run.bubble_tracks()) == 1
    assert not run[0].bubbles(threshold=1.0)


@pytest.mark.mpi(min_size=4)
@pytest.mark.parametrize(
    ("dimension", "changes"),
    [(2, {}), (2, STIFF), (2, {"solver.order": 6, "fluid.relaxation": 0.1}), (3, {})],
)
def test_the_ranks_do_not_matter(dimension, changes):
    from mpi4py import MPI

    exact = {"solver.rtol": 1e-14, "time.step": 0.01, "heat.source": "x*t"}
    case = warm_case(
        changes | exact | {"output.surfaces": [f"{'xyz'[dimension - 1]}_lower"]}, dimension
    )
    with parnsk.Simulation(case) as shared, parnsk.Simulation(case, MPI.COMM_SELF) as alone:
        shared.advance(0.05)
        alone.advance(0.05)
    for name in ("temperature", "density", "velocity"):
        np.testing.assert_allclose(
            getattr(shared, name), getattr(alone, name)[shared.block], atol=1e-8
        )
    assert shared.monitors == pytest.approx(alone.monitors, rel=1e-4, abs=1e-8)
    assert shared.diagnostics.entropy == pytest.approx(alone.diagnostics.entropy, rel=1e-7)
