"""Runs beyond the closed box: their mass, files, resumes and ranks."""

import numpy as np
import pytest

import parnsk
from parnsk.analysis.plots import PlotOptions, plot_run
from tests.accuracy.setups import each_step, largest_rise
from tests.case.samples import refusal
from tests.geometry.samples import ROD, box, channel, pipe, shell, warm_channel
from tests.heat.samples import HEAT
from tests.run.setups import results, run_until_step
from tests.run.vtk_reader import VtkSeries

CASES = [channel, warm_channel, pipe, shell]
DAM = {"lower": [0.1, 0.0], "upper": [0.15, 1.0]}


def _total(monitors, quantity):
    return sum(values for name, values in monitors.items() if name.endswith(quantity))


@pytest.mark.parametrize("make", CASES)
def test_the_mass_changes_by_what_the_monitors_let_in(tmp_path, make):
    parnsk.run(make({"time.step": 1e-3}), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    mass, flow = run.history["mass"], _total(run.monitors, ".mass_flow")
    gained = mass - mass[0]
    assert np.abs(gained).max() > 1e-3 * mass[0]
    np.testing.assert_allclose(gained, _total(run.monitors, ".mass_entered"), atol=1e-13 * mass[0])
    assert 1e-3 * (flow[1:] + flow[:-1]).sum() / 2 == pytest.approx(gained[-1], rel=2e-3)
    assert (run[-1].density * run[-1].cell_volumes).sum() == pytest.approx(mass[-1], rel=1e-13)


@pytest.mark.parametrize("make", CASES)
def test_a_resume_gives_the_same_bits(tmp_path, make):
    summary = parnsk.run(make(), tmp_path / "whole", quiet=True)
    run_until_step(summary["steps"] - 3, make(), tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")
    whole, parts = ((tmp_path / name / "monitors.csv").read_text() for name in ("whole", "parts"))
    assert parts == whole


@pytest.mark.parametrize("make", [warm_channel, pipe, shell])
def test_each_preconditioner_gives_the_same_flow(make):
    found = []
    for name in ("auto", "jacobi", "gamg"):
        changes = {"solver.preconditioner": name, "solver.rtol": 1e-13, "time.step": 0.02}
        with parnsk.Simulation(make(changes)) as sim:
            sim.advance(0.1)
        found.append(sim.density)
    assert np.ptp(found, axis=0).max() < 1e-8


def test_solids_are_hidden_and_count_in_nothing(tmp_path):
    parnsk.run(channel({"output.integrals": {"room": "1"}}), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    last, (x, y) = run[-1], run[-1].coordinates
    is_solid = np.hypot(x - 0.3, y[:, None] - 0.55) < 0.09
    np.testing.assert_array_equal(last.solid, is_solid)
    assert not last.density[is_solid].any() and not last.velocity[is_solid].any()
    fluid = last.density[~is_solid]
    assert run.monitors["room"][-1] == pytest.approx(fluid.size * 0.05 * 0.06)
    assert run.history["min_density"][-1] == fluid.min()
    edge = (run.case.material.coexistence.vapour + run.case.material.coexistence.liquid) / 2
    assert run.history["vapour_fraction"][-1] == pytest.approx(np.mean(fluid < edge))
    assert len(run[0].bubbles()) == 1

    hidden_cell = 32  # vtkDataSetAttributes::HIDDENCELL
    shown = VtkSeries(tmp_path).at(0.3)[1]
    np.testing.assert_array_equal(shown["vtkGhostType"], hidden_cell * is_solid.ravel())
    drawn = last.plot("density").images[0].get_array()
    assert np.ma.count_masked(drawn) == is_solid.sum()


@pytest.mark.parametrize("make", [warm_channel, pipe, shell])
def test_a_run_plots_and_starts_another(tmp_path, make):
    parnsk.run(make(), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    options = PlotOptions(["density", "speed"], every=9, arrows=make is not shell)
    assert list(plot_run(run, tmp_path / "plots", options))
    with parnsk.Simulation(make({"initial": {"file": run[-1].path}})) as again:
        np.testing.assert_array_equal(again.density, run[-1].density)
    freed = make({"initial": {"file": run[-1].path}, "solids": None, "output.surfaces": None})
    with parnsk.Simulation(freed) as again:
        assert again.density.min() >= run.history["min_density"][-1]


@pytest.mark.parametrize(("geometry", "cells"), [("spherical", [60]), ("cylindrical", [60, 90])])
def test_a_round_bubble_has_its_true_volume(tmp_path, geometry, cells):
    d, centre = len(cells), (0.0, 0.7)[: len(cells)]
    case = box(
        {
            "domain": {"upper": [1.0, 1.5][:d], "cells": cells, "geometry": geometry},
            "initial.shapes[0]": {"center": centre, "radius": 0.5},
            "fluid.interface_width": 0.07,
            "time.end": 1e-6,
        },
        d,
    )
    parnsk.run(case, tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    (bubble,) = run[0].bubbles()
    assert (bubble.radius, bubble.volume) == pytest.approx((0.5, np.pi / 6), rel=2e-3)
    assert bubble.centre == pytest.approx(centre)
    whole = (4 / 3, 1.5)[d - 1] * np.pi
    assert run[0].cell_volumes.sum() == pytest.approx(whole)
    assert run.history["vapour_fraction"][0] == pytest.approx(np.pi / 6 / whole, rel=0.02)
    if d == 2:
        assert run[0].plot().get_xlim() == pytest.approx((-1, 1))


def _left_masses(solids, **changes):
    initial = {"density": "liquid*(1 + 0.05*(x < 0.1))"}
    case = box({"solids": solids, "initial": initial, "time.end": 30.0, **changes})
    states = [(sim.density, sim.diagnostics.energy) for sim in each_step(case)]
    return np.array([rho[:, :6].sum() for rho, _ in states]), states[-1][0], [e for _, e in states]


def test_a_sealed_pore_keeps_its_own_mass_however_loose_the_solve():
    changes = {"fluid.gravity": [0.3, -0.2], "solver.rtol": 0.3, "time.end": 1.0}
    masses, *_ = _left_masses([DAM], **changes)
    assert np.ptp(masses) < 1e-13 * masses[0]


def test_a_throat_of_one_cell_evens_out_the_pressure():
    gap = [DAM | {"upper": [0.15, 0.4]}, DAM | {"lower": [0.1, 0.46]}]
    _, density, energies = _left_masses(gap)
    assert np.count_nonzero(density[:, 6]) == 1
    assert np.ptp(density[density > 0]) < 1e-6
    assert largest_rise(energies) < 1e-12


def test_a_box_of_solids_is_a_box_of_walls():
    walls = {"contact_angle": 70, "temperature": 0.95}
    common = {"heat": HEAT, "solver.rtol": 1e-13, "time.step": 0.01, "fluid.gravity": [0.1, -0.3]}
    inner = box({"boundary.all": walls, "output.surfaces": ["x_lower"], **common})
    frame = {"lower": [-0.2, 0.1], "upper": [0.45, 0.7], "invert": True} | walls
    domain = {"lower": [-0.3, -0.02], "upper": [0.5, 0.76], "cells": [16, 13]}
    outer = box({"domain": domain, "solids": [frame], **common})
    with parnsk.Simulation(inner) as walled, parnsk.Simulation(outer) as framed:
        walled.advance(0.2)
        framed.advance(0.2)
    for name in ("density", "temperature", "velocity"):
        within = getattr(framed, name)[2:-1, 2:-1]
        np.testing.assert_allclose(within, getattr(walled, name), atol=1e-6)
    assert framed.diagnostics.energy == pytest.approx(walled.diagnostics.energy, rel=1e-7)


def test_a_heated_grain_gives_the_fluid_its_heat():
    case = shell({"boundary": {}, "output.surfaces": ["grain"], "solver.tolerance": 1e-4})
    with parnsk.Simulation(case) as sim:
        before = sim.diagnostics.energy
        sim.advance(0.5)
    power = 0.3 * 4 * np.pi * 0.1**2
    assert sim.monitors["grain.heat_flow"] == pytest.approx(power, rel=1e-6)
    assert sim.diagnostics.energy - before == pytest.approx(0.5 * power, rel=5e-3)


@pytest.mark.parametrize("absorbing", [False, True])
def test_a_bubble_leaves_and_the_flow_turns_back(absorbing):
    case = channel(
        {
            "domain": {"upper": [2.0, 1.0], "cells": [40, 20]},
            "boundary.y": "free-slip",
            "boundary.x_lower.velocity": ["0.1*cos(pi*max(t - 15, 0)/30)", 0],
            "initial.velocity": [0.1, 0],
            "boundary.x_upper": {"kind": "open", "pressure": "saturation", "absorbing": absorbing},
            "initial.shapes[0]": {"lower": [1.0, 0], "upper": [1.6, 1], "density": "vapour"},
            "fluid.interface_width": 0.2,
        }
    )
    with parnsk.Simulation(case) as sim:
        at_side = []
        for time in range(1, 46):
            sim.advance(time)
            at_side.append(sim.density[:, -1].min())
    assert min(at_side) < 1.0 < sim.diagnostics.min_density
    assert sim.monitors["x_upper.mass_flow"] == pytest.approx(0.1 * 1.657, rel=0.1)


def test_a_script_sets_and_gathers_the_domain_alone():
    with parnsk.Simulation(channel({"output.probes": {"near": [0.225, 0.43]}})) as sim:
        assert sim.block == (slice(0, 10), slice(0, 13))
        sim.set(density=np.where(sim.solid, np.nan, 1.7), velocity=[0.1, 0])
        np.testing.assert_array_equal(sim.gather("density"), 1.7 * (sim.solid == 0))
        assert sim.monitors["near.density"] == pytest.approx(1.7)
        sim.advance(0.05)
    buried = channel({"output.probes": {"deep": ROD["center"]}})
    assert "inside a solid" in refusal(parnsk.Simulation, buried)


def _rock(changes):
    grain = {"center": [0.3, 0.55, 0.4], "radius": 0.15, "contact_angle": 60}
    # With these two, other tests have compiled its kernels.
    shared = {"heat": HEAT, "refinement.levels": 0}
    return box({"solids": [grain], "boundary.z_upper": "open", **shared, **changes}, 3)


def _half_solid(changes):
    return box({"solids": [{"formula": "y < 0.45 or x < 0"}], **changes})


@pytest.mark.mpi(min_size=4)
@pytest.mark.parametrize("make", [*CASES, _half_solid, _rock])
def test_the_ranks_do_not_matter(make):
    from mpi4py import MPI

    case = make({"solver.rtol": 1e-14, "time.step": 0.01})
    with parnsk.Simulation(case) as shared, parnsk.Simulation(case, MPI.COMM_SELF) as alone:
        shared.advance(0.05)
        alone.advance(0.05)
    for name in ("density", "velocity"):
        expected = getattr(alone, name)[shared.block]
        np.testing.assert_allclose(getattr(shared, name), expected, atol=1e-8)
    assert shared.monitors == pytest.approx(alone.monitors, rel=1e-5, abs=1e-8)
    assert shared.diagnostics[3:-1] == pytest.approx(alone.diagnostics[3:-1], rel=1e-7)
