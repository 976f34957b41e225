"""What a good case means: defaults, overrides and the ways to write one."""

import codecs
import pickle
import subprocess
import sys

import numpy as np
import pytest

from parnsk import Ball, Boundary, Case, Domain, Fluid, Initial, Time, Wall
from parnsk.case.schema.durations import parse_duration
from tests.case.samples import TEXT, refusal, sample


def test_typed_objects_give_the_case_of_the_file():
    case = Case(
        domain=Domain(upper=np.array([1.5, 1.0]), cells=(np.int64(30), 24)),
        fluid=Fluid(interface_width=0.2, viscosity=0.01),
        initial=Initial(shapes=[Ball(center=(0.5, 0.5), radius=0.25)]),
        time=Time(end=1),
    )
    assert case == sample() == pickle.loads(pickle.dumps(case))
    assert hash(case) == hash(sample())
    assert case != sample("time.end=2")


def test_defaults_are_filled_in_and_stored():
    case = sample()
    assert case.domain.lower == case.fluid.gravity == case.initial.velocity == (0, 0)
    assert case.domain.spacing == (1.5 / 30, 1 / 24)
    assert case.output.checkpoint_seconds == 900
    assert case.initial.shapes[0].width == pytest.approx(0.2)
    for line in ("lower = [0.0, 0.0]", "critical_density = 1.0", "beta = 0.25", "\nwidth = 0.2"):
        assert line in case.to_toml()


def test_defaults_follow_a_change_but_given_values_stay():
    case = sample()
    assert (case.solver.preconditioner, case.solver.rtol) == ("gamg", 1e-4)
    solver = case.replace({"solver.scheme": "balanced"}).solver
    assert (solver.preconditioner, solver.rtol) == ("auto", 1e-2)
    assert sample("solver.rtol=1e-4").replace({"solver.scheme": "balanced"}).solver.rtol == 1e-4
    thinner = case.replace({"fluid.interface_width": 0.1})
    assert thinner.initial.shapes[0].width == pytest.approx(0.1)
    line = case.replace({"domain.upper": [1], "domain.cells": [9], "initial.shapes": []})
    assert line.fluid.gravity == line.initial.velocity == line.domain.lower == (0,)
    assert case == sample()


def test_the_most_specific_side_wins():
    boundary = Boundary(all="free-slip", y="no-slip", y_upper=Wall(velocity=(1, 0)))
    assert boundary.side(0, True) == Wall(kind="free-slip")
    assert boundary.side(1, False) == Wall(kind="no-slip")
    assert boundary.side(1, True).velocity == (1, 0)


@pytest.mark.parametrize(
    ("override", "read", "expected"),
    [
        ("domain.cells=[400,200]", lambda c: c.domain.cells, (400, 200)),
        ("domain.cells[1]=7", lambda c: c.domain.cells, (30, 7)),
        (" time.end = .5 ", lambda c: c.time.end, 0.5),
        ("solver.scheme=Balanced", lambda c: c.solver.scheme, "balanced"),
        ("solver.scheme='balanced'", lambda c: c.solver.scheme, "balanced"),
        ("initial.density=1 + (x<=0.5)", lambda c: c.initial.density, "1 + (x<=0.5)"),
        ("initial.velocity=[max(x,y), .5]", lambda c: c.initial.velocity, ("max(x,y)", 0.5)),
        ("initial.shapes.0.centre=[1,1]", lambda c: c.initial.shapes[0].center, (1, 1)),
        ("initial.shapes[0]=", lambda c: c.initial.shapes, ()),
        ("fluid.viscosity.vapor=0.5", lambda c: c.material.vapour_viscosity, 0.5),
        ("fluid.viscosity.vapor=0.5", lambda c: c.material.liquid_viscosity, 0.01),
        ("boundary.all.contact_angle=90", lambda c: c.boundary.all, Wall(contact_angle=90)),
        ("boundary.y_upper={velocity=[1,0]}", lambda c: c.boundary.y_upper.velocity, (1, 0)),
        ("output.checkpoint_every=01:30:00", lambda c: c.output.checkpoint_seconds, 5400),
        ("output.checkpoint_every=30", lambda c: c.output.checkpoint_seconds, 1800),
    ],
)
def test_overrides(override, read, expected):
    assert read(sample(override)) == expected


def test_setting_one_kind_of_output_times_drops_the_other():
    case = sample("output.times=[0.3]").replace({"output.every": 0.5})
    assert case.output_times() == [0, 0.5, 1]
    assert case.replace({"output.times": [0.2]}).output_times() == [0, 0.2, 1]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([], [0, 1]),
        (["output.every=0.1"], [k / 10 for k in range(11)]),
        (["output.every=0.3"], [0, 0.3, 0.6, 0.9, 1]),
        (["output.every=0.333333"], [0, 0.333333, 0.666666, 1]),
        (["output.every=1e6"], [0, 1]),
        (["output.every=1e-12", "time.end=3e-12"], [0, 1e-12, 2e-12, 3e-12]),
        (["output.times=[0.5, 0, 7, 0.25, 0.5, 1]"], [0, 0.25, 0.5, 1]),
    ],
)
def test_output_times_neither_drift_nor_leave_a_sliver(overrides, expected):
    assert sample(*overrides).output_times() == expected


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *[("90s", 90), ("10min", 600), ("2h", 7200), ("1.5 Hours", 5400), ("1h30min", 5400)],
        *[("30", 1800), ("5:30", 330), ("1:30:00", 5400), ("2-12", 216000), ("0.01s", 0.01)],
        *[("1-0:30", 88200), ("1-00:00:05", 86405)],
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "soon", "0", "-5min", "1.5", "3 weeks", "1:2:3:4", "1,5h"])
def test_bad_durations(text):
    assert "such as 90s" in refusal(parse_duration, text)


SAVED_AS = {
    "utf-8 with a mark": codecs.BOM_UTF8 + TEXT.encode(),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "utf-16": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "western code page": TEXT.encode("cp1252"),
    "cyrillic code page": ("# пузырь\n" + TEXT.partition("\n")[2]).encode("cp1251"),
    "japanese code page": ("# 気泡の表\n" + TEXT.partition("\n")[2]).encode("cp932"),
    "no-break spaces": TEXT.replace(" = ", "\u00a0=\u00a0").encode(),
    "Vapor": TEXT.replace('"vapour"', '"Vapor"').encode(),
    "no_slip": TEXT.replace("no-slip", "no_slip").encode(),
    "full-width letters": TEXT.replace("no-slip", "ｎｏ－ｓｌｉｐ").encode(),
    "centre": TEXT.replace("center", "centre").encode(),
    "capitals": TEXT.replace("[fluid]", "[Fluid]").replace('kind = "b', 'Kind = "B').encode(),
    "cells with a point": TEXT.replace("[30, 24]", "[30.0, 2.4e1]").encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_case(form, tmp_path):
    path = tmp_path / "my case & é.toml"
    path.write_bytes(SAVED_AS[form])
    assert Case.load(path).to_toml() == sample().to_toml()


def test_a_file_wins_over_a_bundled_name_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bubbles-2d").mkdir()
    (tmp_path / "ripening").write_text(TEXT, encoding="utf-8")
    assert Case.load("bubbles-2d").domain.cells == (200, 200)
    assert Case.load("ripening") == sample()


def test_warnings():
    assert sample().warnings() == []
    (thin,) = sample("fluid.interface_width=0.1").warnings()
    assert "only 2 cells wide" in thin
    assert "[60, 40]" in thin
    (outside,) = sample("initial.shapes[0].center=[5, 5]").warnings()
    assert "initial.shapes[0] lies outside" in outside
    assert sample("initial.shapes[0].center=[5, 5]", "boundary.all=periodic").warnings() == []
    assert "decimal comma" in sample("output.times=[0,5, 1,5]").warnings()[0]
    wells = "fluid.vapour_density=0.1", "fluid.liquid_density=1", "fluid.surface_tension=1"
    (idle,) = sample("fluid.eos=double-well", *wells).warnings()
    assert "does not use fluid.temperature" in idle


def test_checking_a_case_loads_no_mpi_petsc_or_numba():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['mpi4py', 'petsc4py', 'numba', 'h5py']));"
        "from parnsk.case import Case; from parnsk.cli.check_report import report;"
        "print(report(Case.load('bubbles-2d'), 1, None))"
    )
    command = [sys.executable, "-c", code]
    assert "0.31973" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
