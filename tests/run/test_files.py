"""What a run writes."""

import json

import numpy as np
import pytest
import xarray

import parnsk
from parnsk.io.formats import snapshot_path, snapshot_paths
from tests.run.setups import (
    CELLS,
    LOWER,
    SCHEMES,
    UPPER,
    contents,
    history,
    read_snapshot,
    results,
    tiny_case,
)


@pytest.fixture(scope="module", params=SCHEMES)
def finished(request, tmp_path_factory):
    case, folder = tiny_case(request.param), tmp_path_factory.mktemp("run")
    return case, folder, parnsk.run(case, folder, quiet=True)


def test_the_folder_holds_the_documented_files_and_no_others(finished):
    _, folder, summary = finished
    assert set(contents(folder)) == {
        *("case.toml", "fields.xdmf", "history.csv", "summary.json", "snapshots", "checkpoints"),
        *(f"snapshots/00000{index}.h5" for index in range(4)),
        f"checkpoints/{summary['steps']:010d}.h5",
    }


def test_snapshots_and_history_hold_the_simulation_to_the_bit(finished):
    case, folder, _ = finished
    with parnsk.Simulation(case) as sim:
        rows = [tuple(sim.diagnostics)]
        for path, time in zip(snapshot_paths(folder), [0.0, 0.1, 0.2, 0.3], strict=True):
            while sim.time < time:
                sim.step(time)
                rows.append(tuple(sim.diagnostics))
            snapshot = read_snapshot(path)
            assert (snapshot["time"], snapshot["step"]) == (time, sim.steps)
            assert (snapshot["format_version"], snapshot["case"]) == (1, case.to_toml())
            for name in ("density", "pressure", "order_parameter", "velocity"):
                np.testing.assert_array_equal(snapshot[name], getattr(sim, name))
    assert history(folder).tolist() == rows
    assert ",".join(history(folder).dtype.names) == (
        "step,time,dt,mass,energy,kinetic_energy,max_speed,min_density,max_density,"
        "vapour_fraction,plate_iterations"
    )


def test_the_summary_is_what_run_returns(finished):
    _, folder, summary = finished
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert (summary["status"], summary["time"], summary["ranks"]) == ("finished", 0.3, 1)
    assert (summary["steps"], summary["hdf5_writer"]) == (len(history(folder)) - 1, "serial")
    assert 0 < summary["stepping_seconds"] < summary["wall_seconds"]
    assert summary["phase_seconds"]["snapshots"] > 0
    assert summary["versions"]["numpy"] == np.__version__


def test_the_stored_case_repeats_the_run(finished, tmp_path):
    _, folder, _ = finished
    parnsk.run(folder / "case.toml", tmp_path, quiet=True)
    assert results(tmp_path) == results(folder)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_snapshots_open_in_xarray_with_named_dimensions(tmp_path, dimension):
    parnsk.run(tiny_case(dimension=dimension, time__end=0.01), tmp_path, quiet=True)
    axes = ("z", "y", "x")[-dimension:]
    with xarray.open_dataset(snapshot_path(tmp_path, 1), engine="h5netcdf") as snapshot:
        assert snapshot.density.dims == snapshot.pressure.dims == axes
        assert snapshot.velocity.dims == (*axes, "component")
        assert snapshot.attrs["time"] == 0.01
        for name, cells, lower, upper in zip(axes[::-1], CELLS, LOWER, UPPER, strict=False):
            edges = np.linspace(lower, upper, cells + 1)
            np.testing.assert_allclose(snapshot[name], (edges[1:] + edges[:-1]) / 2, atol=1e-15)


def test_a_case_of_more_than_64_kilobytes_fits_in_the_files(tmp_path):
    times = np.linspace(1, 2, 4000).tolist()  # HDF5 limits a plain attribute to that size
    case = tiny_case(dimension=1, time__end=2, output__every=None, output__times=times)
    assert len(case.to_toml()) > 2**16
    assert parnsk.run(case, tmp_path, walltime=1e-3, quiet=True)["steps"] == 1
    assert read_snapshot(snapshot_path(tmp_path, 0))["case"] == case.to_toml()
    assert parnsk.run(case, tmp_path, walltime=1e-3, resume=True, quiet=True)["steps"] == 2
