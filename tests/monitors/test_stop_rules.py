"""time.steady and time.stop_when."""

import math

import pytest

import parnsk
from parnsk.io.formats import snapshot_paths
from tests.monitors.samples import case_of, table
from tests.run.setups import contents, history, read_snapshot, results, run_until_step, tiny_case


def couette(solver, steady):
    changes = {
        "boundary.x": "periodic",
        "boundary.y_upper.velocity": [0.2, 0],
        "fluid.viscosity": 0.1,
        "time.steady": steady,
    }
    return case_of(solver, [1, 16], [0.5, 0.5], changes)


@pytest.mark.parametrize("solver", ["hll", "order-2"])
def test_couette_flow_is_steady_when_its_slowest_mode_says(tmp_path, solver, capsys):
    case, decay = couette(solver, 1e-3), 0.1 / 1.8 * (math.pi / 0.5) ** 2
    summary = parnsk.run(case, tmp_path / "run")
    assert (summary["status"], summary["reason"]) == ("finished", "steady")
    assert "because the flow is steady" in capsys.readouterr().out
    quiet_from = math.log(0.4 / math.pi * decay / 1e-3) / decay
    assert 0.98 * quiet_from < summary["time"] < 1.3 * quiet_from
    assert read_snapshot(snapshot_paths(tmp_path / "run")[-1])["time"] == summary["time"]

    run_until_step(summary["steps"] - 1, case, tmp_path / "stopped")
    parnsk.run(case, tmp_path / "stopped", resume=True, quiet=True)
    assert results(tmp_path / "stopped") == results(tmp_path / "run")

    before = contents(tmp_path / "run")
    assert parnsk.run(case.replace({"time.end": 200}), tmp_path / "run", resume=True) == summary
    assert "time.steady to go further" in capsys.readouterr().out
    assert contents(tmp_path / "run") == before
    further = parnsk.run(couette(solver, 1e-4), tmp_path / "run", resume=True, quiet=True)
    assert further["reason"] == "steady"
    assert further["time"] == pytest.approx(summary["time"] + math.log(10) / decay, rel=0.1)


@pytest.mark.parametrize("solver", ["hll", "order-2"])
def test_a_quiet_start_is_not_steady(tmp_path, solver):
    """An unstable fluid at rest changes far more slowly than the limit, until it separates."""
    changes = {"boundary.x": "periodic", "time": {"end": 10, "steady": 1e-4, "step": 0.004}}
    changes |= {"initial.density": "1 + 1e-7*cos(2*pi*x)", "time.stop_when": "max_density > 1.1"}
    summary = parnsk.run(case_of(solver, [32], [1], changes), tmp_path, quiet=True)
    assert summary["reason"] == "stop_when"


def test_a_fluid_that_stays_at_rest_is_steady_once_sound_has_crossed_it(tmp_path):
    case = case_of("hll", [16], [2], {"time.steady": 1e-9})
    summary = parnsk.run(case, tmp_path, quiet=True)
    assert summary["reason"] == "steady"
    assert 2 <= summary["time"] < 2.2


def test_stop_when_reads_both_files_and_holds_until_it_is_changed(tmp_path):
    rule = "Top.density < 0.9*liquid and t > 0.01 or Vapour > 0.25"
    output = {"output__probes": {"Top": [0.1]}, "output__integrals": {"Vapour": "10*t/0.65"}}
    case = tiny_case(dimension=1, time__step=0.002, time__stop_when=rule, **output)
    summary = parnsk.run(
        case.replace({"time.stop_when": "max_speed < 1e-30 | step >= 2"}), tmp_path, quiet=True
    )
    assert (summary["status"], summary["reason"], summary["steps"]) == ("finished", "stop_when", 2)

    # The stored case may be edited too.
    (tmp_path / "case.toml").write_text(case.to_toml(), encoding="utf-8")
    assert parnsk.run(tmp_path / "case.toml", tmp_path, resume=True, quiet=True)["steps"] == 6
    before = contents(tmp_path)
    assert (
        parnsk.run(case.replace({"output.every": 1}), tmp_path, resume=True, quiet=True)["steps"]
        == 6
    )
    assert contents(tmp_path) == before
    assert table(tmp_path)["step"].tolist() == list(range(7))

    moved = case.replace({"output.probes": {"Top": [0.44]}})
    assert parnsk.run(moved, tmp_path, resume=True, quiet=True)["steps"] == 13
    free = moved.replace({"time.stop_when": None, "time.end": 0.03})
    assert parnsk.run(free, tmp_path, resume=True, quiet=True)["reason"] is None
    assert history(tmp_path)["step"].tolist() == list(range(16))
    steps = [read_snapshot(path)["step"] for path in snapshot_paths(tmp_path)]
    assert steps == [0, 2, 6, 13, 15]
