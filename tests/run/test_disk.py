"""A full disk, and a folder that cannot be written."""

import os
import re
import resource
import shutil
import sys
from contextlib import contextmanager

import pytest

import parnsk
from parnsk.io.checkpoint import checkpoint_path
from tests.run.setups import (
    SCHEMES,
    before_each_step,
    case_file,
    checkpoint_steps,
    contents,
    history,
    results,
    run_until_step,
    the_one_error,
    tiny_case,
)
from tests.run.test_faults import FAULTY
from tests.support.launch import mpirun, run

NOBODY = 65534


@contextmanager
def file_size_limit():
    """Yields a function that sets the limit."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("limit", "victim"), [(7000, r"\.h5"), (500, r"history\.csv")])
def test_a_write_that_is_refused_spares_the_checkpoints(tmp_path, scheme, limit, victim):
    case, folder = tiny_case(scheme), tmp_path / "full"
    parnsk.run(case, tmp_path / "roomy", quiet=True)
    run_until_step(2, case, folder)
    earlier = checkpoint_path(folder, 2).read_bytes()
    with (
        pytest.raises(parnsk.RunError, match=f"cannot write .*{victim}: File too large. Free"),
        file_size_limit() as set_limit,
        before_each_step(lambda sim: set_limit(limit)),
    ):
        parnsk.run(case, folder, resume=True, quiet=True)
    assert checkpoint_path(folder, 2).read_bytes() == earlier
    assert not list(folder.rglob("*.partial"))
    assert history(folder)["step"][-1] >= 2  # and no row is torn
    parnsk.run(case, folder, resume=True, quiet=True)
    assert results(folder) == results(tmp_path / "roomy")


def test_a_disk_that_fills_up_under_mpi_io(tmp_path):
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=400k tmpfs disk"
    in_namespace = ("unshare", "--map-root-user", "--mount", "sh", "-c")
    if not shutil.which("unshare") or run(*in_namespace, mount, cwd=tmp_path).returncode:
        pytest.skip("this system lets no user mount a tmpfs")
    case = tiny_case(output__every=0.005, output__checkpoint_every="1e-6s")
    script = f'{mount} && mpirun -n 2 "$0" -m parnsk run "$1" -o disk/out; status=$?'
    script += "; cp -r disk/out .; exit $status"
    result = run(*in_namespace, script, sys.executable, case_file(tmp_path, case), cwd=tmp_path)

    message = the_one_error(result, 1)
    assert re.search(r"cannot write disk/out/.*: No space left on device.*--resume", message)
    assert len(checkpoint_steps(tmp_path / "out")) == 2
    assert not list((tmp_path / "out").rglob("*.partial"))
    steps = parnsk.run(case, tmp_path / "out", resume=True, quiet=True)["steps"]
    assert history(tmp_path / "out")["step"].tolist() == list(range(steps + 1))


@pytest.mark.parametrize("fault", ["failed_mpi_io=3", "failed_mpi_io_off_rank_0=3"])
def test_a_failed_collective_write_neither_hangs_nor_passes_for_good(tmp_path, fault):
    case, out = tiny_case(output__checkpoint_every="1e-6s"), tmp_path / "out"
    result = mpirun(2, *FAULTY, fault, "run", case_file(tmp_path, case), "-o", out)
    if "built without MPI" in result.stderr:
        pytest.skip("h5py has no MPI")
    assert re.search(r"cannot write .*0004\.h5.*Step 3 is kept", the_one_error(result, 1))
    assert checkpoint_steps(out) == [2, 3]
    assert parnsk.run(case, out, resume=True, quiet=True)["status"] == "finished"


@contextmanager
def read_only(folder):
    """Root may write anywhere, so it becomes an ordinary user meanwhile."""
    user = os.geteuid()
    folder.chmod(0o555)
    try:
        os.seteuid(user or NOBODY)
        yield
    finally:
        os.seteuid(user)
        folder.chmod(0o755)


@pytest.mark.parametrize("name", [".", "new"])
def test_a_folder_that_cannot_be_written(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    case = tiny_case()
    run_until_step(2, case, tmp_path)
    before = contents(tmp_path)
    with (
        pytest.raises(parnsk.CaseError, match=r"cannot write to the folder .*Permission denied"),
        read_only(tmp_path),
    ):
        parnsk.run(case, name, resume=True)
    assert contents(tmp_path) == before


def test_a_snapshot_folder_that_vanishes_costs_no_step(tmp_path):
    case, folder = tiny_case(), tmp_path / "out"
    parnsk.run(case, tmp_path / "sound", quiet=True)

    def take_away(sim):
        if sim.steps == 1:
            (folder / "snapshots").rename(tmp_path / "away")

    with before_each_step(take_away), pytest.raises(parnsk.RunError, match="last good state"):
        parnsk.run(case, folder, quiet=True)
    (tmp_path / "away").rename(folder / "snapshots")
    parnsk.run(case, folder, resume=True, quiet=True)
    assert results(folder) == results(tmp_path / "sound")
