"""A table of measured values drives a case."""

import pickle

import numpy as np
import pytest

import parnsk
from parnsk.case.schema import formulas
from parnsk.case.schema.intervals import Interval, bounds
from parnsk.io.readers import tables
from tests.case.samples import describe, refusal
from tests.run.setups import SCHEMES, results, run_until_step

CLEAN = "0,0\n0.5,1500.25\n2,-1\n"


def driven(folder, text=CLEAN, formula="pulse", changes=(), encoding="utf-8"):
    """A uniform fluid in a periodic line, so that its velocity is the integral of the formula."""
    (folder / "trace.csv").write_bytes(text.encode(encoding))
    toml = f"""
        domain = {{ upper = [1.0], cells = [16] }}
        boundary.all = "periodic"
        signals.Pulse = "trace.csv"
        fluid = {{ capillarity = 1e-2, viscosity = 0.01, gravity = ["{formula}"] }}
        initial.density = 1.9
        time.end = 2.0
    """
    return parnsk.Case.from_toml(toml, changes, folder=folder)


def values_of(case, times):
    return formulas.evaluate(case.fluid.gravity[0], {"t": np.array(times), "x": 0.25})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        ("Time [s],Pressure [Pa]\r\n0,0\r\n0.5,1500.25\r\n2,-1\r\n\r\n", "utf-8-sig"),
        ("Zeit;Druck\n0;0\n0,5;1.500,25\n2;-1\n", "cp1252"),
        ("t (µs)\tp\n0\t0\n5e-1\t1.50025E+3\n2\t−1", "utf-16"),
        ("# a scope\n# 3 points\n  0   0\n 0.5 1500.25  # peak\n 2 -1\n", "utf-8"),
        (",time,p\n0,0,0\n1,0.5,1500.25\n2,2,-1\n", "utf-8"),
        ('"","t","p"\n"1",0,0\n"2",0.5,1500.25\n"3",2,-1\n', "utf-8"),
        ("p,time,note\n0,0,calm\n1500.25,0.5,peak\n-1,2,\n", "utf-8"),
        ("Model,TDS2024\nUnits,s,V\n,0,0,\n,0.5,1500.25,\n,2,-1,\n", "utf-8"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    found = values_of(driven(tmp_path, text, encoding=encoding), [-1, 0.25, 0.5, 1.25, 9])
    np.testing.assert_allclose(found, [0, 750.125, 1500.25, 749.625, -1], rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "formula", "changes", "words"),
    [
        ("0,1\n2,1\n1,1\n", "pulse", [], "line 3 goes back in time"),
        ("t,p\n0,1\n1,nan\n", "pulse", [], "line 3 has a value that is not finite"),
        ("0,1.5\n1,\n", "pulse", [], "line 2, column 2, is empty"),
        ("0.5,1,2\n1,1,2\n", "pulse", [], "has 3 columns"),
        ("1\n2\n", "pulse", [], "has 1 column of"),
        ("t,p\nabout 0,1\n1,1\n2,1\n", "pulse", [], '"about 0" in its first row'),
        ("0,1\n", "pulse", [], "only one row"),
        ("", "pulse", [], "is empty"),
        (CLEAN, "puls", [], 'did you mean "pulse"'),
        (CLEAN, "pulse(t, x)", [], "takes a time"),
        (CLEAN, "pulse", ["signals.pulse=absent.csv"], "there is no such file"),
        (CLEAN, "pulse", ["signals.sin=trace.csv"], "already has a meaning"),
        (CLEAN, "0", ["signals={'a b' = 'trace.csv'}"], "is no name for a formula"),
        (CLEAN, "0", ["initial.density=pulse"], "unknown name"),
        (CLEAN, "log(pulse - 1)", [], "must be finite"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, formula, changes, words):
    message = refusal(driven, tmp_path, text, formula, changes)
    assert words in message and "mistakes" not in message


@pytest.mark.parametrize("limit", ["MAX_TEXT_BYTES", "MAX_TEXT_VALUES"])
def test_a_long_table_gets_advice_that_a_signal_can_follow(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 4)
    assert "keep fewer of its rows" in refusal(driven, tmp_path)


def test_a_case_keeps_its_own_signals(tmp_path):
    case = driven(tmp_path, formula="2*pulse(t - x)")
    (tmp_path / "other.csv").write_text("0 1\n1 1\n")
    other = case.replace({"signals.pulse": tmp_path / "other.csv"})
    for same in (case, parnsk.Case.from_toml(case.to_toml()), pickle.loads(pickle.dumps(case))):
        assert values_of(same, 0.75) == 3000.5
    assert values_of(other, 0.75) == 2
    tables = {name: getattr(case, name) for name in ("domain", "fluid", "initial", "time")}
    assert "that of another case" in refusal(parnsk.Case, **tables, signals=other.signals)


def test_check_shows_a_signal_and_doubts_its_units(tmp_path):
    case = driven(tmp_path)
    assert "pulse: 3 rows from t = 0 to 2, with values from -1 to 1500.25" in describe(case)
    assert not case.warnings()
    assert "other units" in case.replace({"time.end": 2e-6}).warnings()[0]
    assert not driven(tmp_path, CLEAN, "pulse(1e6*t)", {"time.end": 2e-6}).warnings()
    noisy = "\n".join(f"{n / 1000} {n % 2}" for n in range(2001))
    assert "is noisy" in driven(tmp_path, noisy).warnings()[0]
    assert "uses signals.pulse" in driven(tmp_path, formula="t").warnings()[0]


def test_the_bounds_of_a_signal_are_its_extremes(tmp_path):
    chance = np.random.default_rng(0)
    table = np.column_stack([np.arange(30), chance.normal(size=30)])
    formula = driven(tmp_path, "\n".join(f"{t} {x}" for t, x in table)).fluid.gravity[0]
    ends = np.sort(chance.integers(-8, 128, (2, 200)), axis=0) / 4
    low, high, _ = bounds(formula, {"t": Interval(*ends)})
    sampled = [np.interp(np.arange(a, b + 0.1, 0.25), *table.T) for a, b in ends.T]
    np.testing.assert_allclose([low, high], np.transpose([(x.min(), x.max()) for x in sampled]))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("rows", "impulse"),
    [("1.3 0\n1.30001 2000\n1.30003 0", 0.03), ("0 0\n0.7 0\n0.7 0.1\n1.1 0.1\n1.1 0", 0.04)],
    ids=["a short pulse", "two jumps"],
)
def test_the_steps_miss_nothing_of_a_signal(tmp_path, scheme, rows, impulse):
    with parnsk.Simulation(driven(tmp_path, rows, changes={"solver.scheme": scheme})) as sim:
        sim.advance(2.0)
    assert sim.velocity[:, 0] == pytest.approx(impulse, rel=0.01)


def test_a_table_of_a_formula_acts_as_that_formula(tmp_path):
    """On an open side of a sphere, and on a refined grid."""
    rows = "\n".join(f"{t} {np.sin(5 * t)}" for t in np.linspace(0, 2, 4001))
    changes = {"domain.geometry": "spherical", "refinement.levels": 1, "fluid.gravity": None}
    changes["solver.tolerance"] = 1e-3
    found = []
    for wave in ("pulse", "sin(5*t)"):
        side = {"x_upper": {"kind": "open", "pressure": f"0.9 + 0.1*{wave}", "absorbing": True}}
        start = {"initial": {"pressure": 0.9}, "boundary": side, "signals": {"pulse": "trace.csv"}}
        start["signals"] = start["signals"] if wave == "pulse" else None
        with parnsk.Simulation(driven(tmp_path, rows, "0", changes | start)) as sim:
            sim.advance(2.0)
        found.append(sim.pressure[0] - 0.9)
    assert found[0] == pytest.approx(found[1], rel=1e-3) and abs(found[1]) > 0.01


@pytest.mark.parametrize("since", ["gone", "changed"])
def test_a_run_goes_on_with_its_own_copy(tmp_path, since):
    case = driven(tmp_path, formula="1e-4*pulse*sin(2*pi*x)", changes={"solver.scheme": "balanced"})
    (tmp_path / "case.toml").write_text(case.to_toml())
    summary = parnsk.run(case, tmp_path / "whole", quiet=True)
    run_until_step(summary["steps"] // 2, case, tmp_path / "parts")
    (tmp_path / "trace.csv").write_text("0 1\n1 2\n")
    if since == "gone":
        (tmp_path / "trace.csv").unlink()
    moved = (tmp_path / "parts").rename(tmp_path / "moved")
    source = moved if since == "gone" else tmp_path
    parnsk.run(source / "case.toml", moved, resume=True, quiet=True)
    assert results(moved) == results(tmp_path / "whole")
    assert (moved / "signal-copy-pulse.trace.csv").read_text() == CLEAN
    (moved / "signal-copy-pulse.trace.csv").unlink()
    stored = parnsk.open_run(moved).case
    assert "there is no such file" in refusal(parnsk.Simulation, stored)


@pytest.mark.mpi(min_size=2)
def test_the_ranks_do_not_matter(tmp_path):
    from mpi4py import MPI

    changes = {"solver.scheme": "balanced", "solver.rtol": 1e-12, "domain.cells": [32]}
    case = driven(tmp_path, formula="1e-4*pulse(t - x)", changes=changes)
    with parnsk.Simulation(case) as shared, parnsk.Simulation(case, MPI.COMM_SELF) as alone:
        shared.advance(1.0)
        alone.advance(1.0)
    np.testing.assert_allclose(shared.velocity, alone.velocity[shared.block], atol=1e-9)
