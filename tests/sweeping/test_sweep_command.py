"""`parnsk sweep` as a user starts, interrupts and repeats it."""

import csv
import os
import signal
import time

import numpy as np
import pytest

from parnsk import open_run
from tests.run.setups import case_file, tiny_case
from tests.support import launch

LENGTH = 0.65
ENDLESS = ("--set", "output.every=1e5")


class Sweep:
    def __init__(self, folder):
        self.folder = folder / "a $sweep é"
        self._case = case_file(folder, tiny_case(dimension=1, initial__shapes=[]))

    def start(self, *words, **options):
        return launch.start_parnsk("sweep", self._case, "-o", self.folder, *words, **options)

    def __call__(self, *words, status=0, **options):
        done = launch.finish(self.start(*words, **options))
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def column(self, name):
        with (self.folder / "sweep.csv").open(encoding="utf-8", newline="") as file:
            return [row[name] for row in csv.DictReader(file)]

    def wait_for(self, pattern, count=1):
        deadline = time.monotonic() + 100
        while len(list(self.folder.glob(pattern))) < count:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path)


def test_a_product_is_run_and_more_values_reuse_it(sweep):
    sweep("--vary", "initial.density=1.7,max(1.8,x)", "--vary", "domain.cells=[12]", "-j", "2")
    assert sweep.column("initial.density") == ["1.7", "max(1.8,x)"]
    written = {path: path.stat().st_mtime_ns for path in sweep.folder.glob("*/*")}

    more = ("--vary", "domain.cells=[12],[-1]", "--vary", "initial.density=1.70,1.9,max(1.8,x)")
    done = sweep(*more, status=1)
    assert sweep.column("status") == ["finished"] * 3 + ["invalid"] * 3
    masses = [float(mass) for mass in sweep.column("mass")[:3]]
    assert masses == pytest.approx([LENGTH * density for density in (1.7, 1.9, 1.8)])
    assert sweep.column("time") == ["0.3"] * 3 + [""] * 3
    assert "domain.cells" in sweep.column("reason")[3] and "domain.cells" in done.stderr
    assert {path: path.stat().st_mtime_ns for path in written} == written


def test_a_changed_case_extends_its_runs_or_is_refused_or_replaces_them(sweep):
    vary = ("--vary", "fluid.viscosity=0.03")
    sweep(*vary)
    assert "finished run is kept" in sweep(*vary, "--set", "solver.cfl=0.2").stderr
    sweep(*vary, "--set", "time.end=0.4")
    assert sweep.column("time") == ["0.4"]
    other = (*vary, "--set", "initial.density=1.9")
    assert "--overwrite" in sweep(*other, status=2).stderr
    assert sweep.column("time") == ["0.4"]
    assert not sweep(*other, "--overwrite", "--quiet").stdout
    assert float(*sweep.column("mass")) == pytest.approx(1.9 * LENGTH)


def test_a_run_that_another_rule_finished_goes_on(sweep):
    vary = ("--vary", "time.step=0.01")
    sweep(*vary, "--set", "time.stop_when=step >= 3")
    sweep(*vary, "--set", "time.stop_when=step >= 5")
    assert sweep.column("step") == ["5"]
    sweep(*vary)
    assert sweep.column("time") == ["0.3"]


@pytest.mark.parametrize(("ranks", "jobs"), [(1, 2), (2, 1), (3, 2)])
def test_a_failed_run_does_not_end_the_rest(sweep, ranks, jobs):
    unstable = ("--set", "initial.velocity=[3*sin(2*pi*x/0.65)]", "--set", "output.every=0.3")
    done = sweep(*unstable, "--vary", "time.step=0.3,1e-3,2e-3", "-j", jobs, ranks=ranks, status=1)
    assert sweep.column("status") == ["failed", "finished", "finished"]
    assert sweep.column("step") == ["0", "300", "150"]
    assert done.stderr.count("error: ") == done.stdout.count("The table is") == 1
    used = [open_run(sweep.folder / name).summary["ranks"] for name in sweep.column("run")]
    assert used == ([2, 1, 2] if ranks == 3 else [ranks] * 3)


def test_more_jobs_than_ranks_are_refused(sweep):
    done = sweep("--vary", "time.end=1,2,3", "--jobs", "3", ranks=2, status=2)
    assert done.stderr.count("--jobs is 3") == 1
    assert not sweep.folder.exists()


def test_ctrl_c_leaves_checkpoints_from_which_it_goes_on(sweep):
    vary = ("--vary", "initial.density=1.7,1.8,1.9", "--jobs", "2", *ENDLESS)
    process = sweep.start(*vary, "--set", "time.end=1e6", start_new_session=True)
    with process:
        sweep.wait_for("*/snapshots/000000.h5", 2)
        assert "in use" in sweep(*vary, "--set", "time.end=1e6", status=2).stderr
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert launch.finish(process).returncode == 75
    assert sweep.column("status") == ["stopped", "stopped", "waiting"]
    reached = float(sweep.column("time")[0])

    sweep("--vary", "initial.density=1.7", *ENDLESS, "--set", f"time.end={reached + 1}")
    folder = sweep.folder / "initial.density=1.7"
    assert "Resuming" in (folder / "run.log").read_text("utf-8")
    steps = open_run(folder).history["step"]
    assert list(steps) == list(range(len(steps)))


def test_a_killed_run_ends_alone_and_a_killed_sweep_leaves_no_run_going(sweep):
    with sweep.start("--vary", "time.end=1e6,2e6", *ENDLESS) as process:
        sweep.wait_for("*/snapshots/000000.h5")
        os.kill(launch.descendants(process.pid)[0], signal.SIGKILL)
        sweep.wait_for("*/snapshots/000000.h5", 2)
        process.kill()
        sweep.wait_for("*/summary.json")
    assert sweep.column("status")[0] == "failed" and "signal 9" in sweep.column("reason")[0]
    assert open_run(sweep.folder / "time.end=2000000").summary["status"] == "stopped"


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_walltime_holds_for_the_whole_sweep(sweep, ranks):
    sweep("--vary", "time.end=1e6,2e6", *ENDLESS, "--walltime", "3s", ranks=ranks, status=75)
    first, second = sweep.column("status")
    assert first in ("stopped", "waiting") and second == "waiting"


def test_an_interrupted_overwrite_leaves_no_old_run_for_a_finished_one(sweep):
    vary = ("--vary", "initial.density=1.7,1.8,1.9")
    sweep(*vary)
    changed = (*vary, "--set", "domain.upper=[1.8]")
    sweep(*changed, "--overwrite", "--walltime", "0.001s", status=75)
    sweep(*changed)
    assert [float(mass) for mass in sweep.column("mass")] == pytest.approx([3.4, 3.6, 3.8])
    assert not list(sweep.folder.glob("*/superseded"))


def test_another_start_file_of_the_same_name_is_noticed(sweep, tmp_path):
    for name, density in (("a", 1.7), ("b", 1.9)):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "start.npy", np.full(13, density))
    first, second = (f"{tmp_path / name}/start.npy" for name in "ab")
    vary = ("--vary", "fluid.viscosity=0.03")
    sweep(*vary, "--set", f"initial.file={first}")
    refused = sweep(*vary, "--set", f"initial.file={second}", status=2)
    assert "initial.file does not hold what that run began with" in refused.stderr
    sweep("--vary", f"initial.file={first},{second}", "--overwrite")
    assert [float(mass) / LENGTH for mass in sweep.column("mass")] == pytest.approx([1.7, 1.9])


def test_the_lock_is_refreshed_under_a_launcher(sweep):
    with sweep.start("--vary", "time.end=1e6", *ENDLESS, ranks=2):
        sweep.wait_for("*/fields.xdmf")
        first, deadline = (sweep.folder / "run.lock").read_text(), time.monotonic() + 60
        while (sweep.folder / "run.lock").read_text() == first:
            assert time.monotonic() < deadline
            time.sleep(0.1)
