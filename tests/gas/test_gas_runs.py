"""A run with a gas: its files, resumes, ranks and scripts."""

import numpy as np
import pytest

import parnsk
from parnsk.analysis.plots import PlotOptions, plot_run
from parnsk.parallel.grid import Grid
from tests.case.samples import refusal
from tests.gas.samples import HEAT, gassy
from tests.run.setups import results, run_until_step
from tests.run.vtk_reader import VtkSeries

VOLUME = 1 / 9
OPEN = {
    "boundary.y_upper": {"kind": "open", "pressure": 0.6, "gas_saturation": 2},
    "output.surfaces": ["y_upper"],
}


def test_the_gas_reaches_every_output(tmp_path):
    monitors = {"output.probes": {"here": [4.5 / 3, 7.5 / 3]}, "output.integrals": {"held": "gas"}}
    parnsk.run(gassy(monitors), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    last, gas = run[-1], run[-1].gas
    substance, rt = last.density - gas, 1.7 * 0.8
    chi = -rt * np.log(0.03) / (1.93271 - 0.239667)  # Maxwell's densities.
    pure = 8 * 0.8 * substance / (3 - substance) - 3 * substance**2
    np.testing.assert_allclose(last.pressure, pure + gas * (rt + chi * substance), atol=1e-6)
    assert run.history["gas_mass"][-1] == pytest.approx(gas.sum() * VOLUME)
    assert run.history["mass"][-1] == pytest.approx(last.density.sum() * VOLUME)
    expected = {"here.gas": gas[7, 4], "here.pressure": last.pressure[7, 4]}
    expected["held"] = gas.sum() * VOLUME
    assert {name: run.monitors[name][-1] for name in expected} == pytest.approx(expected)
    (bubble,) = last.bubbles()
    assert bubble.gas_mass == pytest.approx(gas[substance < 1.086].sum() * VOLUME, rel=0.03)
    np.testing.assert_array_equal(VtkSeries(tmp_path).at(2.0)[1]["gas"], gas.ravel())
    list(plot_run(run, tmp_path / "plots", PlotOptions(["gas"], every=9)))
    assert (tmp_path / "plots" / "gas_sheet.png").is_file()

    with parnsk.Simulation(gassy({"initial": {"file": last.path}})) as again:
        np.testing.assert_array_equal(again.gas, gas)
        np.testing.assert_allclose(again.density, last.density, rtol=1e-14)
    without = gassy({"gas": None, "initial": {"file": last.path}, "solver.scheme": "balanced"})
    assert "has a gas" in " ".join(without.warnings())
    with pytest.warns(UserWarning, match="has a gas"), parnsk.Simulation(without) as pure:
        np.testing.assert_allclose(pure.density, substance, rtol=1e-14)


def test_dense_gas_is_a_bubble(tmp_path):
    dense = {"initial.pressure": 6.0, "initial.shapes[0].width": 0}
    parnsk.run(gassy(dense | {"time.end": 1e-4}), tmp_path, quiet=True)
    first = parnsk.open_run(tmp_path)[0]
    assert first.density.min() > 1.1
    (bubble,) = first.bubbles()
    assert bubble.radius == pytest.approx(2.0, rel=0.1)


@pytest.mark.parametrize(
    "changes",
    [HEAT | {"boundary.x_upper": {"kind": "open", "pressure": 0.6}}, {"fluid.relaxation": 0.05}],
)
def test_a_resume_gives_the_same_bits(tmp_path, changes):
    case = gassy(changes, 1)
    summary = parnsk.run(case, tmp_path / "whole", quiet=True)
    run_until_step(summary["steps"] - 3, case, tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


def test_a_script_sets_the_gas_and_keeps_the_substance():
    with parnsk.Simulation(gassy()) as sim:
        substance = sim.density - sim.gas
        sim.set(gas=lambda x, y: 0.01 * (x > 4) + 0 * y)
        assert sim.diagnostics.gas_mass == pytest.approx(0.01 * 24)
        np.testing.assert_allclose(sim.density - sim.gas, substance, rtol=1e-13)
        assert "gas is -" in refusal(sim.set, gas="y - 3")
        assert "less the gas" in refusal(sim.set, density=0.005)
        sim.advance(1.0)
        assert sim.diagnostics.gas_mass == pytest.approx(0.01 * 24, rel=1e-13)
        assert sim.gather("gas").min() > 0


def test_a_case_with_no_gas_anywhere_runs_and_takes_some_in():
    start = {"initial": {"pressure": 0.6, "gas_saturation": 0}}
    with parnsk.Simulation(gassy(OPEN | start)) as sim:
        sim.advance(2.0)
        assert sim.diagnostics.gas_mass == pytest.approx(sim.monitors["y_upper.gas_entered"])
    assert sim.gas[-1].min() > 1e3 * sim.gas[0].max() > 0


@pytest.mark.parametrize(
    ("dimension", "changes"), [(1, {"solver.order": 6}), (1, {"solver.order": 4} | HEAT), (2, {})]
)
def test_no_kernel_writes_outside_its_fields(monkeypatch, dimension, changes):
    margins = []

    def zeros(grid, rows=None, dtype=np.float64, within=None):
        memory = np.full((rows or 1) * grid.size + 128, 7, dtype)
        memory[64:-64] = 0
        margins.extend([memory[:64], memory[-64:]])
        return memory[64:-64] if rows is None else memory[64:-64].reshape(rows, -1)

    monkeypatch.setattr(Grid, "zeros", zeros)
    with parnsk.Simulation(gassy(changes, dimension)) as sim:
        sim.advance(0.5)
    assert margins and all((x == x.dtype.type(7)).all() for x in margins)


def test_a_mixture_becomes_steady(tmp_path):
    changes = {"gas.diffusivity": 1.0, "time.end": 1e4, "time.steady": 1e-6}
    assert parnsk.run(gassy(changes, 1), tmp_path, quiet=True)["reason"] == "steady"


@pytest.mark.mpi(min_size=4)
@pytest.mark.parametrize(
    ("dimension", "changes"),
    [(1, {"solver.order": 6, "fluid.relaxation": 0.05}), (2, {}), (2, OPEN)],
)
def test_the_ranks_do_not_matter(dimension, changes):
    from mpi4py import MPI

    case = gassy(changes | {"solver.rtol": 1e-12, "time.step": 0.02}, dimension)
    with parnsk.Simulation(case) as shared, parnsk.Simulation(case, MPI.COMM_SELF) as alone:
        shared.advance(0.2)
        alone.advance(0.2)
    for name in ("gas", "density", "velocity"):
        np.testing.assert_allclose(
            getattr(shared, name), getattr(alone, name)[shared.block], atol=1e-8
        )
    assert shared.monitors == pytest.approx(alone.monitors, rel=1e-5, abs=1e-8)
