"""Signals from outside, and the wall clock."""

import json
import os
import re
import signal
import time

import pytest

import parnsk
from parnsk.runner import loop, progress, stopping, summary
from tests.run.setups import before_each_step, case_file, checkpoint_steps, endless_case, history
from tests.support.launch import descendants, finish, parnsk_command, start_parnsk


def wait_for(path, process):
    deadline = time.monotonic() + 200
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize(
    ("scheme", "ranks", "number", "target"),
    [
        ("hll", 1, signal.SIGINT, "the process"),
        ("balanced", 2, signal.SIGTERM, "one rank"),
        ("hll", 2, signal.SIGUSR1, "the launcher"),
    ],
)
def test_a_signal_stops_the_run_with_a_checkpoint(tmp_path, scheme, ranks, number, target):
    path, out = case_file(tmp_path, endless_case(scheme)), tmp_path / "out"
    with start_parnsk("run", path, "-o", out, ranks=ranks) as process:
        wait_for(out / "fields.xdmf", process)
        os.kill(descendants(process.pid)[-1] if target == "one rank" else process.pid, number)
        result = finish(process)
    assert result.returncode == 75, result.stderr
    assert result.stdout.count(f"Stopped by {number.name}") == 1
    stopped = json.loads((out / "summary.json").read_text())
    assert stopped["status"] == "stopped"
    assert checkpoint_steps(out) == [stopped["steps"]] == [history(out)["step"][-1]]


def test_walltime_gives_status_75_and_at_least_one_step(tmp_path):
    path = case_file(tmp_path, endless_case())
    result = parnsk_command("run", path, "--walltime", "0.01s", "--quiet", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr) == (75, "", "")
    assert checkpoint_steps(tmp_path / "runs" / "input") == [1]


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    perf_counter = monotonic


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    for module in (loop, progress, stopping, summary):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.mark.parametrize(("step", "write"), [(60, 0), (10, 200), (200, 100)])
def test_walltime_leaves_time_to_finish_writing(tmp_path, clock, monkeypatch, step, write):
    checkpoint = loop.Recorder.checkpoint

    def slow_checkpoint(*arguments):
        clock.now += write
        return checkpoint(*arguments)

    def slow_step(sim):
        clock.now += step

    monkeypatch.setattr(loop.Recorder, "checkpoint", slow_checkpoint)
    with before_each_step(slow_step):
        # The second job ends before it has written anything that it could have timed.
        for interval in ("15min", "2h"):
            clock.now, case = 0.0, endless_case(output__checkpoint_every=interval)
            stopped = parnsk.run(case, tmp_path, walltime="1:00:00", resume=True, quiet=True)
            assert (stopped["status"], stopped["reason"]) == ("stopped", "walltime")
            assert 0.75 * 3600 < clock.now < 3600


def test_checkpoints_follow_the_wall_clock(tmp_path, clock):
    seen = set()

    def minute_long_step(sim):
        clock.now += 60
        seen.update(checkpoint_steps(tmp_path))

    with before_each_step(minute_long_step):
        parnsk.run(endless_case(), tmp_path, walltime="1h", quiet=True)
    # Every 15 minutes, and the step that carries the vote.
    assert sorted(seen) == [16, 32, 48]


def test_compiling_counts_neither_as_a_step_nor_in_the_time_left(
    tmp_path, clock, capsys, monkeypatch
):
    from parnsk.jit import decorators

    monkeypatch.setattr(decorators, "time", clock)
    monkeypatch.setattr(decorators, "_compile_seconds", 0.0)

    def slow_step(sim):
        clock.now += 10
        with decorators.compiling():
            clock.now += 2000 * (sim.steps == 1)

    case = endless_case().replace({"time.end": 1.0, "time.step": 0.001})
    with before_each_step(slow_step):
        parnsk.run(case, tmp_path, walltime="1h")
    assert 3300 < clock.now < 3600
    left = re.findall(r"step (\d+), .* about (\d+) h (\d+) min left", capsys.readouterr().out)
    assert left
    for steps, hours, minutes in left:
        assert 60 * int(hours) + int(minutes) == pytest.approx((1000 - int(steps)) / 6, abs=1)


def test_a_log_gets_plain_lines_with_the_time_left(tmp_path, clock, capsys):
    case = endless_case().replace({"time.end": 0.1, "time.step": 0.001})

    def slow_step(sim):
        clock.now += 10

    with before_each_step(slow_step):
        parnsk.run(case, tmp_path)
    first, *lines, last = capsys.readouterr().out.splitlines()
    assert first == f"Running {tmp_path}: 13 x 10 cells, hll, 1 rank, from t = 0 to 0.1"
    assert lines[0] == "  2%  t = 0.002 of 0.1, step 2, dt = 0.001, about 16 min 20 s left"
    assert 5 < len(lines) < 30
    assert last.startswith("Finished at t = 0.1 after 100 steps and 16 min 40 s.")
