"""Reading and drawing monitors, fields on request, and single snapshots."""

import csv
import io
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import parnsk
from parnsk import CaseError, open_run
from parnsk.analysis.figures import grouped, monitor_figure
from tests.analysis.folders import make_case, mesh, write_run
from tests.analysis.test_commands import PLANE, command, names

X, Y = mesh(PLANE)
ODD = ['_a, "b"', r"$\nonsense{$", " 水\r\nline "]
MONITORS = [
    *(f"{place}.{quantity}" for place in ODD for quantity in ("density", "temperature")),
    *("y_lower.force_x", "v1.5", "$^$"),
]


@pytest.fixture
def folder(tmp_path):
    """Its last snapshot has fields that the first lacks, as after a resume."""
    write_run(tmp_path, PLANE, [1 + X / 4] * 2)
    with h5py.File(tmp_path / "snapshots/000001.h5", "r+") as file:
        file["chemical_potential"], file["temperature"] = X - Y, X * Y
        file["vorticity"] = np.stack([0 * X, 3 * X, -4 * X], axis=-1)
    with (tmp_path / "monitors.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerow(["step", "time", *MONITORS])
        csv.writer(file).writerows([n, n / 4, *(n + np.arange(len(MONITORS)))] for n in range(3))
    return tmp_path


def test_monitors_keep_their_names_and_a_row_in_writing_is_left_out(folder):
    (folder / "summary.json").unlink()
    with (folder / "monitors.csv").open("a") as file:
        file.write("3,0.75,1")
    monitors = open_run(folder).monitors
    assert list(monitors) == ["step", "time", *MONITORS]
    assert monitors["step"].dtype.kind == "i" and list(monitors["$^$"]) == [8, 9, 10]
    (folder / "monitors.csv").write_text("step,time\n0,a\n")
    with pytest.raises(CaseError, match=r"monitors\.csv is not a table"):
        command("plot", folder)
    (folder / "monitors.csv").unlink()
    assert open_run(folder).monitors == {}


@pytest.mark.filterwarnings("ignore:Glyph")
def test_like_quantities_share_a_panel_and_names_stay_text(folder):
    monitors = open_run(folder).monitors
    figure = monitor_figure(monitors["time"], grouped(monitors))
    figure.savefig(io.BytesIO())
    assert {
        axes.get_ylabel(): [line.get_ydata()[0] for line in axes.lines] for axes in figure.axes
    } == {
        "density": [0, 2, 4],
        "temperature": [1, 3, 5],
        "force x": [6],
        "v1.5": [7],
        "$^$": [8],
    }
    legend = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert legend == [*ODD[:2], "水 line"]


def test_any_dataset_and_the_parts_of_the_vorticity_are_read(folder):
    first, last = open_run(folder)
    assert np.array_equal(last.chemical_potential, X - Y)
    assert np.array_equal(last.read("temperature", 3), (X * Y)[3])
    assert np.array_equal(last.read("vorticity_z", np.s_[..., 2]), last.vorticity[:, 2, 2])
    assert last.read("vorticity_magnitude") == pytest.approx(5 * X)
    for field in "chemical_potential", "vorticity", "vorticity_z":
        with pytest.raises(CaseError, match=r"output\.fields"):
            first.read(field)


def test_plot_draws_the_monitors_and_the_snapshots_that_hold_a_field(folder):
    command("plot", folder, "--field", "vorticity", "--field", "temperature")
    assert names(folder / "plots") == [
        *("history.png", "monitors.png", "temperature_000001.png", "temperature_sheet.png"),
        *("vorticity_z_000001.png", "vorticity_z_sheet.png"),
    ]
    (folder / "snapshots/000001.h5").unlink()
    with pytest.raises(CaseError, match=r'output\.fields = \["chemical_potential"\]'):
        command("plot", folder, "--field", "chemical-potential", "-o", folder / "none")
    assert not (folder / "none").exists()


def test_a_snapshot_draws_itself_on_given_axes_or_new_ones(folder):
    last = open_run(folder)[-1]
    left, right = Figure().subplots(1, 2)
    assert last.plot("vorticity", right) is right and not left.images
    assert np.array_equal(right.images[0].get_array(), -4 * X)
    assert right.images[0].get_clim() == (-4 * X.max(), 4 * X.max())
    pyplot.switch_backend("agg")
    axes = last.plot(limits=(0, 3))
    assert axes.figure is pyplot.gcf() and axes.images[0].get_clim() == (0, 3)
    pyplot.close(axes.figure)
    for options, fault in [({"plane": "z"}, "plane is for 3D"), ({"limits": (1, 0)}, "limits is")]:
        with pytest.raises(CaseError, match=fault):
            last.plot("density", **options)
    assert not pyplot.get_fignums()


def test_profiles_pile_up_and_a_solid_is_sliced(tmp_path):
    line = open_run(write_run(tmp_path / "1", make_case([8]), [np.full(8, 2.0), np.ones(8)]))
    axes = Figure().subplots()
    for snapshot in line:
        snapshot.plot("density", ax=axes)
    assert [curve.get_label() for curve in axes.lines] == ["t = 0", "t = 0.25"]
    assert axes.get_ylim()[0] < 1 and axes.get_ylim()[1] > 2
    assert "x" not in line[0].fields

    density = 1 + np.random.default_rng(0).random((4, 5, 6))
    (solid,) = open_run(write_run(tmp_path / "3", make_case([6, 5, 4]), [density]))
    for plane, layer in (None, density[2]), ("y=0.1", density[:, 0]):
        assert np.array_equal(
            solid.plot(ax=Figure().subplots(), plane=plane).images[0].get_array(), layer
        )


def test_the_version():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert parnsk.__version__ == project["project"]["version"]
