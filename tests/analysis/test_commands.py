import csv
import io
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.quiver import Quiver, QuiverKey
from PIL import Image

from parnsk.analysis import open_run
from parnsk.analysis.figures import frame_figure, history_figure, sheet_figure
from parnsk.analysis.views import choose_views, shared_scale
from parnsk.cli.app import app
from parnsk.errors import CaseError
from tests.analysis.folders import LIQUID, VAPOUR, balls, make_case, mesh, write_run
from tests.support import launch

PLANE = make_case([40, 24], upper=[2.0, 1.0])
SHRINKING = [
    balls(PLANE, ((0.5, 0.7), 0.2), ((1.5, 0.3), 0.15), width=0.08),
    balls(PLANE, ((0.5, 0.7), 0.25), width=0.08, outside=2.0),
]


def command(*words):
    app([str(word) for word in words], standalone_mode=False)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def shown(figure, panel, x, y):
    """The colour of the rendered picture at a point of a panel."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=figure.dpi)
    picture = np.asarray(Image.open(buffer))
    column, row = panel.transData.transform((x, y))
    return picture[-1 - int(row), int(column)] / 255


@pytest.fixture
def folder(tmp_path):
    return write_run(tmp_path / "a $run$ & é", PLANE, SHRINKING)


def test_bubbles_prints_a_row_per_bubble_and_snapshot(folder, capsys):
    command("bubbles", folder)
    table = csv.reader(io.StringIO(capsys.readouterr().out))
    assert ",".join(next(table)) == "time,bubble,volume,radius,centre_x,centre_y,pressure,id"
    rows = np.array(list(table), float)
    assert rows[:, :2].tolist() == [[0, 1], [0, 2], [0.25, 1]]
    assert rows[:2, 3:6] == pytest.approx(np.array([[0.2, 0.5, 0.7], [0.15, 1.5, 0.3]]), rel=0.02)

    command("bubbles", folder, "--drops")
    liquid = next(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert float(liquid["volume"]) + rows[:2, 2].sum() == pytest.approx(2.0)


def test_plot_writes_frames_a_sheet_a_movie_and_the_history(folder):
    (folder / "plots").mkdir()
    (folder / "plots/density_000007.png").write_text("from an earlier run")
    (folder / "plots/density_mine.png").write_text("the user's")
    command("plot", folder, "--movie", "--arrows")
    assert names(folder / "plots") == [
        *("density.gif", "density_000000.png", "density_000001.png"),
        *("density_mine.png", "density_sheet.png", "history.png"),
    ]
    with Image.open(folder / "plots/density.gif") as movie:
        assert movie.n_frames == 2


def test_plot_takes_fields_and_a_stride_and_needs_no_second_phase_nor_history(tmp_path, capsys):
    case = make_case([10], fluid__temperature=1.2)
    folder = write_run(tmp_path / "run", case, [np.ones(10)] * 4)
    (folder / "history.csv").unlink()
    command("plot", folder, "--field", "velocity-x", "--every", "2", "-o", tmp_path / "out")
    assert names(tmp_path / "out") == [
        f"velocity_x_{end}.png" for end in ("000000", "000002", "000003", "sheet")
    ]
    assert "No history" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["--field", "rho"], "'rho'. Choose from density"),
        (["--range", "2", "1"], "the lower first"),
        (["--range", "0", "nan"], "--range"),
        (["--every", "0"], "--every"),
        (["--slice", "z=0.5"], "this one is 2D"),
        (["--threshold", "-1"], "positive density"),
    ],
)
def test_bad_options_write_nothing(folder, words, fault):
    with pytest.raises(CaseError, match=fault):
        command("plot", folder, *words)
    assert not (folder / "plots").exists()


def test_no_snapshot_and_no_place_to_write(folder):
    with pytest.raises(CaseError, match="Choose another folder with -o"):
        command("plot", folder, "-o", folder / "case.toml")
    shutil.rmtree(folder / "snapshots")
    with pytest.raises(CaseError, match="no snapshot yet"):
        command("bubbles", folder)


def test_a_map_has_each_value_in_its_place_and_one_scale_over_time(folder):
    run = open_run(folder)
    views = choose_views(run.case.domain, [])
    scale = shared_scale(run, views, "density", False, None)
    assert (scale.low, scale.high) == pytest.approx((VAPOUR, 2.0), abs=1e-3)
    colour = scale.colours().to_rgba
    sheet = sheet_figure(run, views[0], scale)
    for figure in frame_figure(run[0], views, scale), sheet:
        for place, density in [((0.5, 0.7), VAPOUR), ((0.5, 0.3), LIQUID), ((1.5, 0.7), LIQUID)]:
            assert shown(figure, figure.axes[0], *place) == pytest.approx(colour(density), abs=0.02)
    assert shown(sheet, sheet.axes[1], 1.5, 0.3) == pytest.approx(colour(2.0), abs=0.02)


def test_slices_and_their_arrows_in_3d(tmp_path):
    case = make_case([10, 8, 6], upper=[1.0, 2.0, 3.0])
    x, y, z = mesh(case)
    density = 1 + x / 2 + y / 10 + z / 100
    run = open_run(write_run(tmp_path, case, [density], np.stack([x, y, z], axis=-1)))
    assert [view.normal for view in choose_views(case.domain, [])] == [2, 1, 0]
    centred = make_case([35, 4, 4], upper=[0.7, 1.0, 1.0], domain__lower=[-0.7, 0.0, 0.0])
    assert choose_views(centred.domain, ["x"])[0].caption(SimpleNamespace(case=centred)) == "x = 0"
    views = choose_views(case.domain, ["Y = 0.6", "x=1"])
    figure = frame_figure(run[0], views, shared_scale(run, views, "density", True, (0, 3)))
    for panel, plane, labels in zip(
        figure.axes, [density[:, 2], density[:, :, -1]], ["xz", "yz"], strict=False
    ):
        assert np.array_equal(panel.images[0].get_array(), plane)
        assert panel.images[0].get_clim() == (0, 3)
        assert panel.get_xlabel() + panel.get_ylabel() == labels
        (arrows,) = panel.findobj(Quiver)
        assert np.allclose(arrows.U / arrows.V, arrows.X / arrows.Y)  # they point outwards
    for request, fault in [("w=1", "such as z=0.5"), ("z=0,5", "such as"), ("y=2.5", "0 to 2")]:
        with pytest.raises(CaseError, match=fault):
            choose_views(case.domain, [request])


@pytest.mark.parametrize("upper", [[3.0, 1.0, 1.0], [1.0, 2.0, 3.0], [1.0, 20.0, 0.5]])
def test_a_speed_has_one_length_in_all_panels_and_in_the_key(tmp_path, upper):
    case = make_case([12, 10, 8], upper=upper)
    run = open_run(write_run(tmp_path, case, [np.ones((8, 10, 12))], np.ones((8, 10, 12, 3))))
    views = choose_views(case.domain, [])
    figure = frame_figure(run[0], views, shared_scale(run, views, "density", True, None))
    figure.savefig(io.BytesIO(), dpi=figure.dpi)

    def pixels(arrows):
        outline = arrows.get_transform().transform(arrows.get_paths()[0].vertices)
        return np.linalg.norm(outline[3] - (outline[0] + outline[6]) / 2)  # from tail to tip

    (key,) = figure.findobj(QuiverKey)
    assert key.label == "speed 1.41"
    lengths = [pixels(arrows) for arrows in figure.findobj(Quiver)]
    assert lengths == pytest.approx([pixels(key.vector)] * 3)


def test_a_profile_and_the_history_show_the_run(tmp_path):
    case = make_case([50], domain__lower=[-1.0])
    (x,) = mesh(case)
    run = open_run(write_run(tmp_path, case, [1 + x**2, 1 + x / 2], np.outer(x, [3, 0, 0])))
    views = choose_views(case.domain, [])
    figure = frame_figure(run[1], views, shared_scale(run, views, "density", True, None))
    for panel, values in zip(figure.axes, [1 + x / 2, 3 * x], strict=True):
        assert panel.lines[0].get_xydata() == pytest.approx(np.column_stack([x, values]))
    assert figure.axes[0].get_ylim()[1] > (1 + x**2).max()

    panels = history_figure(run.history, {0.0: 2, 0.25: 1}, "bubbles").axes
    curves = [list(panel.lines[0].get_ydata()) for panel in panels]
    assert curves == [[1 / 3, 1 / 4], [0, 0], [0.25], [2, 1]]


def test_a_laptop_without_mpi_petsc_or_a_screen(folder, tmp_path):
    for name in "mpi4py", "petsc4py", "numba":
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError('no {name} here')")
    laptop = {"PYTHONPATH": tmp_path, "DISPLAY": None, "MPLBACKEND": "TkAgg"}
    script = (
        "import sys, parnsk; print(parnsk.open_run(sys.argv[1])[-1].density.max().round(3));"
        "import petsc4py"
    )
    reading = launch.run(sys.executable, "-c", script, folder, env=laptop)
    assert reading.stdout == "2.0\n"
    assert "no petsc4py here" in reading.stderr
    for words, expected in [
        (["plot", folder], "density_sheet.png"),
        (["bubbles", folder], "\n0.25,1,"),
        (["check", "bubbles-2d"], "200"),
        (["cases"], "bubbles-2d"),
    ]:
        done = launch.parnsk_command(*words, env=laptop)
        assert done.returncode == 0, done.stderr
        assert expected in done.stdout
    refused = launch.parnsk_command("plot", folder / "absent", env=laptop)
    assert refused.returncode == 2
    assert refused.stderr.count("\n") == 1
