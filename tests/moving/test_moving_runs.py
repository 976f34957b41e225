"""Runs on a moving grid: their input, their files, their resumes and their ranks."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from typer.testing import CliRunner

import parnsk
from parnsk.cli.app import app
from tests.case.samples import refusal
from tests.moving.samples import HEAT, front, gas_bubble, shrinking
from tests.run.setups import case_file, results, run_until_step
from tests.run.vtk_reader import VtkSeries
from tests.support.launch import parnsk_command
from tests.together.drawing import Draw, case_of


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"refinement.levels": 3}, "refinement.levels = 3: a moving grid halves no cells"),
        ({"refinement.regions": [{"lower": [0], "upper": [1]}]}, "refinement.regions"),
        ({"domain.cells": [16]}, "120 to 10,000 cells in all"),
        ({"domain": {"upper": [9, 9]}, "initial.shapes": None}, "only a 1D grid can move"),
        ({"boundary.x": "periodic"}, "ends at a wall or at an open side"),
        ({"boundary.x_lower": {"kind": "inflow", "velocity": [1]}}, "boundary.x_lower"),
        ({"boundary.x_lower": {"contact_angle": 60}}, "far wider than a film"),
        ({"initial.shapes[0].width": 50}, "the fluid's own width"),
        ({"fluid.relaxation": 0.1}, "need no relaxation"),
        ({"fluid.temperature": 1.1, "fluid.interface_width": None, "fluid.capillarity": 1.0,
          "initial": {"density": 1.0}}, "no interface to follow"),
        ({"solver.scheme": "hll"}, "the hll scheme has no cells that move"),
        ({"solver.order": 4}, "use order 2"),
        ({"solids": [{"center": [9e3], "radius": 10}]}, "ends at the domain's sides"),
        ({"domain.upper": [1e17]}, "use a smaller domain"),
    ],
)  # fmt: skip
def test_what_cannot_move_is_refused(changes, words):
    assert words in refusal(front, changes)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([], "the start has none"),
        ([{"center": [5e3], "radius": 20}], "the start has 2, at x = 4980"),
    ],
)
def test_the_start_must_have_one_interface(shapes, words):
    assert words in refusal(parnsk.Simulation, front({"initial.shapes": shapes}))


def test_its_text_gives_the_same_case():
    case = gas_bubble()
    assert "levels" not in case.to_toml() and case.domain.cells == (360,)
    assert parnsk.Case.from_toml(case.to_toml()) == case


#: Between them they have every pair of these features.
DRAWS = [
    Draw(side="no-slip", heat=True, gas=True, fluid="water"),
    Draw(side="open", fluid="double-well"),
    Draw(geometry="spherical", side="open", gas=True, fluid="peng-robinson"),
    Draw(geometry="spherical", side="free-slip", heat=True, fluid="carnahan-starling"),
    Draw(geometry="cylindrical", side="open", heat=True, gas=True),
    Draw(geometry="cylindrical", side="no-slip", fluid="water"),
]


def moving(draw):
    """The bubble has 1,000 widths, and a gust blows through the liquid beyond it."""
    case = case_of(draw)
    width, speed = case.material.interface_width, case.material.speed_scale
    gust = f"{0.1 * speed}*exp(-((x/{4e3 * width} - 0.5)/0.1)**2)"
    changes = {"domain.upper": [4e3 * width], "domain.cells": None, "refinement.moving": True}
    changes |= {"initial.shapes[0].radius": 1e3 * width, "initial.velocity": [gust]}
    changes |= {"time.end": 400 * width / speed, "output.probes": {"p": [1001 * width]}}
    return case.replace(changes | {"output.every": 200 * width / speed})


@pytest.mark.parametrize("draw", DRAWS, ids=str)
def test_it_keeps_its_mass_and_resumes_and_its_files_agree(tmp_path, draw):
    summary = parnsk.run(case := moving(draw), tmp_path / "whole", quiet=True)
    run, series = parnsk.open_run(tmp_path / "whole"), VtkSeries(tmp_path / "whole")
    for total, entering in (("mass", "mass_entered"), *[("gas_mass", "gas_entered")] * draw.gas):
        entered = sum(x for name, x in run.monitors.items() if name.endswith(entering))
        np.testing.assert_allclose(run.history[total] - entered, run.history[total][0], rtol=1e-12)
    places = run.history["interface_position"]
    assert np.ptp(places) > 5 * case.material.interface_width
    for snapshot in run:
        total = (snapshot.density * snapshot.cell_volumes).sum()
        assert total == pytest.approx(run.history["mass"][snapshot.step], rel=1e-12)
        centres, shown = series.at(snapshot.time)
        np.testing.assert_array_equal(shown["density"], snapshot.density)
        np.testing.assert_allclose(centres[:, 0], snapshot.coordinates[0], 1e-6)
        radius = snapshot.bubbles()[0].radius * (2 if draw.geometry == "cartesian" else 1)
        assert radius == pytest.approx(places[snapshot.step], rel=1e-5)
    assert len(run.bubble_tracks()[1]["time"]) == len(run)

    run_until_step(summary["steps"] // 2, case, tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


@pytest.mark.mpi(min_size=3)
@pytest.mark.parametrize("draw", DRAWS[1::3], ids=str)
def test_any_number_of_ranks_gives_the_same_bits(draw):
    case, world = moving(draw), MPI.COMM_WORLD
    with parnsk.Simulation(case, world) as sim:
        sim.advance(case.time.end)
        found = [sim.gather(name) for name in ("density", "velocity")]
    if world.rank == 0:
        with parnsk.Simulation(case, MPI.COMM_SELF) as one:
            one.advance(case.time.end)
        np.testing.assert_array_equal(found[0], one.density)
        np.testing.assert_array_equal(found[1], one.velocity)
        assert sim.diagnostics.interface_position == one.diagnostics.interface_position
        assert sim.monitors == pytest.approx(one.monitors, rel=1e-12)


def test_check_and_plot_show_the_nanometre_and_the_millimetre(tmp_path):
    cli = CliRunner()
    report = cli.invoke(app, ["check", "millimetre-collapse"]).output
    assert "the interface at x = 0.001" in report and "accommodation" in report
    parnsk.run(parnsk.Case.load("millimetre-collapse", {"time.end": 1e-6}), tmp_path, quiet=True)
    assert "interface.png" in cli.invoke(app, ["plot", str(tmp_path), "--every", "9"]).output
    panel = parnsk.open_run(tmp_path)[-1].plot("pressure", Figure().add_subplot())
    shares = panel.transAxes.inverted().transform(
        panel.transData.transform([(0, 0), (1e-9, 0), (1e-3, 0)])
    )
    assert 0.05 < shares[1, 0] - shares[0, 0] < shares[2, 0] - shares[1, 0] < 0.5
    assert -1e4 < panel.get_ylim()[0] < 2339 and 101325 < panel.get_ylim()[1] < 2e5


def test_a_second_interface_stops_the_run_and_a_fixed_grid_goes_on(tmp_path):
    """A wall heats the liquid to its limit of stability."""
    sides = {"x_lower": {"kind": "open"}, "x_upper": {"heat_flux": 0.01}}
    changes = {"heat": HEAT, "boundary": sides, "domain.upper": [300]}
    case = front(changes | {"initial.shapes[0].radius": 100})
    with pytest.raises(
        parnsk.RunError, match=r"unstable at x = 29\d.*second interface.*is kept in"
    ):
        parnsk.run(case, tmp_path / "moving", quiet=True)
    last = parnsk.open_run(tmp_path / "moving")[-1]
    start = {"initial": {"file": str(last.path)}, "refinement": {"levels": 4}, "domain.cells": [90]}
    with parnsk.Simulation(case.replace(start)) as sim:
        assert sim.diagnostics.mass == pytest.approx(last.density @ last.cell_volumes, rel=1e-9)
        sim.advance(600.0)
        assert len(sim.bubbles()) == 2


def test_it_starts_from_its_own_snapshot_and_from_a_function(tmp_path):
    case = shrinking({"time.end": 200.0, "output.every": 100.0})
    parnsk.run(case, tmp_path / "first", quiet=True)
    first = parnsk.open_run(tmp_path / "first")
    later = case.replace({"initial": {"file": str(first[1].path)}, "time.start": 100.0})
    parnsk.run(later, tmp_path / "later", quiet=True)
    ends = [
        parnsk.open_run(tmp_path / x).history["interface_position"][-1] for x in ("first", "later")
    ]
    assert ends[0] < 55 and ends[1] == pytest.approx(ends[0], rel=2e-3)

    vapour, liquid = (getattr(case.material.coexistence, x) for x in ("vapour", "liquid"))
    drawn = front({"initial": {"density": lambda x: np.where(x < 777.7, liquid, vapour)}})
    parnsk.run(drawn, tmp_path / "drawn", quiet=True)
    history = parnsk.open_run(tmp_path / "drawn").history
    np.testing.assert_allclose(history["interface_position"], 777.7, atol=0.1)
    assert history["max_speed"].max() < 1e-9


def test_a_sweep_over_a_signal(tmp_path):
    """A bubble of air follows a slow ramp of the pressure, from a table, by Boyle's law."""
    (tmp_path / "ramp.csv").write_text("t,p\n0,0\n1e-3,1\n3e-3,1\n", encoding="utf-8")
    changes = {"signals": {"ramp": str(tmp_path / "ramp.csv")}, "time.end": 3e-3, "output": None}
    changes |= {"boundary.x_upper.pressure": "2e6*(1 + ramp(t))", "initial.pressure": 2e6}
    changes |= {"gas.covolume": 0.0, "gas.solubility": 1e-3, "heat": None}
    path = case_file(tmp_path, parnsk.Case.load("ultrasound-bubble", changes))
    words = ["--vary", "initial.shapes[0].radius=4e-5", "-o", tmp_path / "all"]
    assert parnsk_command("sweep", path, *words).returncode == 0
    (folder,) = (x for x in (tmp_path / "all").iterdir() if x.is_dir())
    radii = parnsk.open_run(folder).history["interface_position"][[0, -1]]
    np.testing.assert_allclose(radii, 4e-5 * np.array([1, 0.5 ** (1 / 3)]), rtol=3e-3)
