"""Refined runs: their input, their starts, their files and their resumes."""

import numpy as np
import pytest
import xarray
from typer.testing import CliRunner

import parnsk
from parnsk.cli.app import app
from tests.case.samples import refusal
from tests.refinement.samples import pipe, sphere, stream
from tests.run.setups import case_file, results, run_until_step
from tests.run.vtk_reader import VtkSeries


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folders = {}

    def run_of(make):
        if make not in folders:
            folders[make] = tmp_path_factory.mktemp(make.__name__)
            parnsk.run(make(), folders[make], quiet=True)
        return parnsk.open_run(folders[make])

    return run_of


@pytest.mark.parametrize("make", [sphere, stream, pipe])
def test_the_files_of_a_grid_that_changes(tmp_path, finished, make):
    run = finished(make)
    assert run.summary["regrids"] > 0 and len({snapshot.shape for snapshot in run}) > 1
    mass = run.history["mass"]
    entered = sum(x for name, x in run.monitors.items() if name.endswith("mass_entered"))
    np.testing.assert_allclose(mass - entered, mass[0], rtol=1e-12)
    series = VtkSeries(run.directory)
    for snapshot in run:
        total = (snapshot.density * snapshot.cell_volumes).sum()
        assert total == pytest.approx(mass[snapshot.step], rel=1e-12)
        centres, shown = series.at(snapshot.time)
        in_fluid = shown["density"] * (snapshot.solid.ravel() == 0)
        np.testing.assert_array_equal(in_fluid, snapshot.density.ravel())
        np.testing.assert_allclose(centres[: snapshot.shape[-1], 0], snapshot.coordinates[0], 1e-6)
        with xarray.open_dataset(snapshot.path, engine="h5netcdf") as fields:
            edges = fields.x_edges.values
            np.testing.assert_allclose(fields.density.x, (edges[1:] + edges[:-1]) / 2)
    assert len(run.bubble_tracks()[1]["time"]) == len(run)
    options = ["--grid", "--arrows", "--window", "x=0:20", "--every", "9", "-o", str(tmp_path)]
    assert CliRunner().invoke(app, ["plot", str(run.directory), *options]).exit_code == 0

    run_until_step(run.summary["steps"] // 2, make(), tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(run.directory)


def test_bubbles_probes_and_pictures_know_where_the_cells_lie(tmp_path):
    flow = {"initial.velocity": ["0.01*y", 0], "output.probes": {"p": [20.3, 33.7]}}
    flow |= {"time.end": 1e-9, "output.fields": ["vorticity"]}
    parnsk.run(stream(flow), tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    (bubble,) = run[0].bubbles()
    assert (*bubble.centre, bubble.radius) == pytest.approx((47, 15, 4), rel=2e-3)
    assert run.monitors["p.velocity_x"][0] == pytest.approx(0.337, rel=1e-12)
    assert np.ptp(np.diff(run[0].edges[1])) > 0
    np.testing.assert_allclose(run[0].read("vorticity_z")[1:-1], -0.01, rtol=1e-9)
    panel = run[0].plot("density", grid=True, window="y=10:20")
    assert panel.get_ylim() == (10, 20)
    assert len(panel.collections[0].get_segments()) == run[0].shape[1] + 1


def _start(case):
    with parnsk.Simulation(case) as sim:
        return sim


def test_the_start_is_laid_on_the_refined_grid():
    """The bubble lies between two coarse centres, and only a formula tells of the other jump."""
    tables = {"domain": {"upper": [2**18], "cells": [4]}, "refinement.levels": 18, "boundary": {}}
    tables |= {"heat": None, "output": {}}
    initial = {"density": "1.06 - 0.7*tanh(2*(x - 200000))"}
    initial["shapes"] = [{"center": [5000], "radius": 6, "density": 0.36}]
    sim = _start(sphere(tables | {"initial": initial}))
    (x,) = sim.coordinates
    exact = 1.06 - 0.7 * np.tanh(2 * (x - 200000)) - 0.7 * (1 - np.tanh(2 * (abs(x - 5000) - 6)))
    np.testing.assert_allclose(sim.density, exact, atol=1e-12)
    assert x.size < 1200 and np.abs(np.diff(sim.density)).max() < 0.35


@pytest.mark.parametrize("changes", [{}, {"refinement": None, "domain.cells": [1000]}])
def test_a_start_from_a_refined_snapshot(finished, changes):
    last = finished(sphere)[-1]
    sim = _start(sphere({"initial": {"file": str(last.path)}} | changes))
    assert sim.diagnostics.mass == pytest.approx(
        (last.density * last.cell_volumes).sum(), rel=1e-12
    )
    for name in ("density", "temperature"):
        expected = np.interp(sim.coordinates[0], last.coordinates[0], last.read(name))
        assert np.abs(getattr(sim, name) - expected).max() < 0.03


def test_a_script_start_repeats_from_its_copy(tmp_path):
    def density(x):
        return 1.06 + 0.7 * np.tanh(2 * (x - 33.3))

    case = sphere({"initial": {"density": density}, "time.end": 1.0})
    parnsk.run(case, tmp_path / "first", quiet=True)
    parnsk.run(tmp_path / "first" / "case.toml", tmp_path / "again", quiet=True)
    assert results(tmp_path / "again") == results(tmp_path / "first")


def test_regions_alone_give_a_fixed_grid():
    layer = {"lower": [-10, 3], "upper": [54, 4], "axes": ["y"]}
    changes = {"refinement": {"levels": 4, "follow": False, "regions": [layer]}}
    x, y = _start(stream(changes)).coordinates
    assert x.size == 12 and np.diff(y)[0] == pytest.approx(40 / 128) and np.diff(y)[-1] == 5
    x, _ = _start(stream(changes).replace({"refinement.regions[0].axes": None})).coordinates
    assert x.size == 192


def test_a_flat_interface_refines_one_axis_and_a_liquid_near_its_limit_both():
    layer = {"lower": [-10, 30], "upper": [54, 43]}
    assert _start(stream({"initial": {"shapes": [layer]}})).coordinates[0].size == 12
    x, y = _start(
        stream({"initial": {"density": "liquid - 0.28*exp(-((x - 20)/30)**2)"}})
    ).coordinates
    assert y.size == 128 and np.diff(x)[np.argmin(abs(x - 20))] == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solver.scheme": "hll"}, "has no cells of unequal width"),
        ({"solver.order": 4}, "use order 2"),
        ({"fluctuations.boltzmann": 1e-6}, "makes every cell rough"),
        ({"refinement.levels": 31}, "from 0 to 30"),
        ({"refinement.levels": 30, "domain.cells": [9000, 8]}, "too small for their coordinates"),
        ({"refinement.follow": False}, "there are none"),
        ({"refinement.regions": [{"lower": [0], "upper": [1, 1]}]}, "one entry for each axis"),
        ({"refinement.regions": [{"lower": [2, 0], "upper": [1, 1]}]}, "must not be below"),
    ],
)
def test_mistakes(changes, words):
    assert words in refusal(stream, changes)


@pytest.mark.parametrize(("levels", "words"), [(16, "use fewer cells"), (30, "cells along x")])
def test_too_many_levels_are_refused_at_once(levels, words):
    assert words in refusal(parnsk.Simulation, stream({"refinement.levels": levels}))


def test_check_counts_the_finest_cells(tmp_path):
    printed = CliRunner().invoke(app, ["check", str(case_file(tmp_path, pipe()))]).output
    lines = {line[:24].strip(): line[24:] for line in printed.splitlines()}
    assert (
        lines["if all were finest"] == "80 x 192 = 15,360" and lines["cells per interface"] == "3"
    )
