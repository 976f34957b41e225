"""Stopping and going on, on one rank."""

import shutil
import signal

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_path, snapshot_paths
from tests.run.setups import (
    SCHEMES,
    checkpoint_steps,
    contents,
    history,
    read_snapshot,
    results,
    run_until_step,
    tiny_case,
)


def snapshot_times(folder):
    return [read_snapshot(path)["time"] for path in snapshot_paths(folder)]


@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("preconditioner", ["gamg", "auto", "jacobi"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_resumed_again_and_again_has_the_same_bits(
    tmp_path, scheme, preconditioner, dimension
):
    case = tiny_case(
        scheme,
        dimension,
        domain__cells=[30, 22][:dimension],
        solver__preconditioner=preconditioner,
        time__end={"hll": 0.15, "balanced": 0.9}[scheme],
        output__every={"hll": 0.05, "balanced": 0.3}[scheme],
    )
    steps = parnsk.run(case, tmp_path / "straight", quiet=True)["steps"]
    at_an_output = int(read_snapshot(snapshot_path(tmp_path / "straight", 1))["step"])
    stop = 0
    for later in sorted({2, 4, at_an_output, steps // 2, 3 * steps // 4, steps - 1}):
        if later >= stop + 2:
            stop = later
            run_until_step(stop, case, tmp_path / "resumed", resume=True)
    summary = parnsk.run(case, tmp_path / "resumed", resume=True, quiet=True)
    assert (summary["status"], summary["steps"]) == ("finished", steps)
    assert results(tmp_path / "resumed") == results(tmp_path / "straight")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_checkpoints_by_the_clock_change_nothing_and_two_are_kept(tmp_path, scheme):
    case = tiny_case(scheme, solver__preconditioner="gamg", time__end=0.1)
    parnsk.run(case, tmp_path / "rare", quiet=True)
    eager = case.replace({"output.checkpoint_every": "1e-6s"})
    steps = parnsk.run(eager, tmp_path / "often", quiet=True)["steps"]
    assert checkpoint_steps(tmp_path / "often") == [steps - 1, steps]
    assert results(tmp_path / "often") == results(tmp_path / "rare")


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_run_and_its_handler_is_put_back(tmp_path, number):
    before = signal.getsignal(number)
    assert run_until_step(3, tiny_case(), tmp_path, number)["reason"] == number.name
    assert checkpoint_steps(tmp_path) == [3]
    assert signal.getsignal(number) == before


def test_resume_starts_in_an_empty_folder_and_does_nothing_in_a_finished_one(tmp_path, capsys):
    summary = parnsk.run(tiny_case(), tmp_path, resume=True, quiet=True)
    assert summary["status"] == "finished"
    before = contents(tmp_path)
    assert parnsk.run(tiny_case(), tmp_path, resume=True) == summary
    assert contents(tmp_path) == before
    assert "already finished" in capsys.readouterr().out


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_finished_run_goes_on_to_a_later_end(tmp_path, scheme):
    longer = tiny_case(scheme, time__end=0.5)
    parnsk.run(longer, tmp_path / "straight", quiet=True)
    parnsk.run(tiny_case(scheme), tmp_path / "extended", quiet=True)
    parnsk.run(longer, tmp_path / "extended", resume=True, quiet=True)
    assert results(tmp_path / "extended") == results(tmp_path / "straight")


def test_rounding_in_the_output_times_makes_no_duplicate(tmp_path):
    parnsk.run(tiny_case(dimension=1), tmp_path, quiet=True)
    later = tiny_case(dimension=1, time__end=0.4, output__every=None, output__times=[3 * 0.1])
    parnsk.run(later, tmp_path, resume=True, quiet=True)
    assert snapshot_times(tmp_path) == [0.0, 0.1, 0.2, 0.3, 0.4]


def test_the_output_times_may_change(tmp_path):
    run_until_step(2, tiny_case(), tmp_path)
    changed = tiny_case(output__every=0.125)
    parnsk.run(changed, tmp_path, resume=True, quiet=True)
    assert snapshot_times(tmp_path) == [0.0, 0.125, 0.25, 0.3]
    assert (tmp_path / "case.toml").read_text() == changed.to_toml()


def test_the_end_may_move_to_where_the_run_stopped_but_not_before(tmp_path):
    time = run_until_step(3, tiny_case(), tmp_path)["time"]
    with pytest.raises(parnsk.CaseError, match=r"time\.end is .* already at"):
        parnsk.run(tiny_case(time__end=time / 2), tmp_path, resume=True)
    summary = parnsk.run(tiny_case(time__end=time), tmp_path, resume=True, quiet=True)
    assert (summary["status"], summary["steps"]) == ("finished", 3)
    assert snapshot_times(tmp_path) == [0.0, time]


def test_the_step_control_may_change_with_a_warning(tmp_path, capsys):
    run_until_step(3, tiny_case(), tmp_path)
    run_until_step(5, tiny_case(solver__cfl=0.1), tmp_path, resume=True)
    assert "solver.cfl was 0.4 and is now 0.1" in capsys.readouterr().err
    dt = history(tmp_path)["dt"]
    assert dt[4] / dt[3] == pytest.approx(0.25, rel=0.2)


@pytest.mark.parametrize("finished", [False, True])
def test_another_grid_or_fluid_is_refused_by_its_key(tmp_path, finished):
    case = tiny_case(time__end=0.05)
    run_until_step(2, case, tmp_path)
    if finished:
        parnsk.run(case, tmp_path, resume=True, quiet=True)
    before = contents(tmp_path)
    for key, value in {
        "domain.cells": [14, 10],
        "domain.upper": [0.5, 0.7],
        "fluid.temperature": 0.91,
        "fluid.viscosity": 0.03,
        "boundary.x": "free-slip",
        "initial.noise": 0.01,
        "solver.scheme": "balanced",
    }.items():
        with pytest.raises(parnsk.CaseError, match=f"cannot resume.*: {key}.* was"):
            parnsk.run(case.replace({key: value}), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_what_a_killed_run_wrote_after_its_checkpoint_is_replaced(tmp_path):
    case, folder = tiny_case(), tmp_path / "killed"
    run_until_step(3, case, folder)
    parnsk.run(case, folder, resume=True, quiet=True)
    expected = results(folder)
    newest = max((folder / "checkpoints").iterdir())
    newest.rename(f"{newest}.0badf00d.partial")
    (folder / "summary.json").unlink()
    with (folder / "history.csv").open("a") as file:
        file.write("99,0.4")

    parnsk.run(case, folder, resume=True, quiet=True)
    assert results(folder) == expected
    assert not list(folder.rglob("*.partial"))


def test_a_run_killed_before_its_first_checkpoint_starts_again(tmp_path):
    parnsk.run(tiny_case(), tmp_path, quiet=True)
    expected = results(tmp_path)
    shutil.rmtree(tmp_path / "checkpoints")
    with pytest.raises(parnsk.CaseError, match=r"checkpoints in .* are gone"):
        parnsk.run(tiny_case(time__end=0.4), tmp_path, resume=True)

    (tmp_path / "summary.json").unlink()
    with pytest.raises(parnsk.CaseError, match=r"fluid\.viscosity"):
        parnsk.run(tiny_case(fluid__viscosity=0.5), tmp_path, resume=True)
    parnsk.run(tiny_case(), tmp_path, resume=True, quiet=True)
    assert results(tmp_path) == expected


def test_a_tidied_and_moved_folder_resumes(tmp_path, capsys):
    parnsk.run(tiny_case(), tmp_path / "here", quiet=True)
    folder = (tmp_path / "here").rename(tmp_path / "there")
    snapshot_path(folder, 1).unlink()
    (folder / "history.csv").unlink()
    steps = parnsk.run(tiny_case(time__end=0.4), folder, resume=True, quiet=True)["steps"]
    assert [int(path.stem) for path in snapshot_paths(folder)] == [0, 2, 3, 4]
    assert "000001.h5" not in (folder / "fields.xdmf").read_text()
    assert "history.csv has lost steps 0 to" in capsys.readouterr().err
    rows = history(folder)
    assert (rows["time"][0], rows["step"][-1]) == (0.3, steps)
    assert np.all(np.diff(rows["step"]) == 1)


@pytest.mark.parametrize(
    "changes",
    [
        {"solver__order": 4},
        {"solver__order": 6, "fluid__relaxation": 0.1, "solver__preconditioner": "gamg"},
        {"initial__shapes": [], "initial__noise": 1e-6},
    ],
    ids=["order 4", "order 6", "a faint signal"],
)
def test_balanced_resumes_with_the_same_bits(tmp_path, changes):
    case = tiny_case("balanced", **changes)
    steps = parnsk.run(case, tmp_path / "straight", quiet=True)["steps"]
    for stop in (3, steps - 2):
        run_until_step(stop, case, tmp_path / "resumed", resume=True)
    parnsk.run(case, tmp_path / "resumed", resume=True, quiet=True)
    assert results(tmp_path / "resumed") == results(tmp_path / "straight")
