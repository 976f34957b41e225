"""SIGKILL at any moment: every visible file opens, and the resume is exact."""

import random
import shutil
import sys
from pathlib import Path
from unittest import mock

import pytest

import parnsk
from parnsk.io.checkpoint import checkpoint_paths
from parnsk.io.formats import snapshot_paths
from tests.run.faulty import writes_files
from tests.run.setups import (
    case_file,
    contents,
    open_every_visible_file,
    results,
    run_until_step,
    tiny_case,
)
from tests.run.test_faults import FAULTY
from tests.support.launch import mpirun, parnsk_command, run


@pytest.mark.parametrize(("scheme", "ranks"), [("hll", 2), ("balanced", 1)])
def test_killed_at_random_moments(tmp_path, scheme, ranks):
    case = tiny_case(
        scheme,
        solver__preconditioner="gamg",
        output__every=0.01,
        output__probes={"p": [0.1, 0.4]},
        output__surfaces=["y_lower"],
        output__checkpoint_every="1e-6s",
    )
    command = ("run", case_file(tmp_path, case), "--resume", "-o")
    folder, chance = tmp_path / "killed", random.Random(4)
    faults = [f"sigkill={2 * chance.randrange(200, 900) + rank}" for rank in range(2)]
    for fault in (*faults, f"sigkill_in_a_write={chance.randrange(10, 30)}"):
        faulty = (*FAULTY, fault, *command, folder)
        result = run(*faulty) if ranks == 1 else mpirun(ranks, *faulty)
        # As Python, Open MPI and MPICH report SIGKILL.
        assert result.returncode in (-9, 128 + 9, 9), result.stderr
        open_every_visible_file(folder)
    assert list(folder.rglob("*.h5.*.partial"))
    assert (folder / "run.lock").exists()

    for target in (folder, tmp_path / "straight"):
        if ranks == 1:
            parnsk.run(case, target, resume=True, quiet=True)
        else:
            assert parnsk_command(*command, target, ranks=ranks).returncode == 0
    assert results(folder) == results(tmp_path / "straight")
    assert contents(folder)["monitors.csv"] == contents(tmp_path / "straight")["monitors.csv"]
    assert set(contents(folder)) == set(contents(tmp_path / "straight"))


def test_every_state_that_the_folder_passes_through_can_be_resumed(tmp_path):
    case = tiny_case(
        dimension=1,
        time__end=0.004,
        time__step=0.001,
        output__every=0.002,
        output__checkpoint_every="1e-6s",
    )
    folder, states = tmp_path / "run", [{}]

    def copy_if_changed(frame, event, argument):
        if writes_files(frame) and contents(folder) != states[-1]:
            states.append(contents(folder))
            shutil.copytree(folder, tmp_path / f"state-{len(states)}")

    parnsk.run(case, tmp_path / "straight", quiet=True)
    sys.setprofile(copy_if_changed)
    try:
        parnsk.run(case, folder, quiet=True)
    finally:
        sys.setprofile(None)

    assert len(states) > 30
    for copy in tmp_path.glob("state-*"):
        open_every_visible_file(copy)
        parnsk.run(case, copy, resume=True, quiet=True)
        assert results(copy) == results(folder), copy


def test_a_resume_that_takes_snapshots_back_never_leaves_them_in_the_series(tmp_path):
    case = tiny_case(dimension=1, time__end=0.006, time__step=0.001, output__every=0.001)
    folder = tmp_path / "run"
    run_until_step(2, case, folder)
    parnsk.run(case, folder, resume=True, quiet=True)
    (folder / "summary.json").unlink()
    checkpoint_paths(folder)[-1].unlink()
    states, unlink = [], Path.unlink

    def watched(path, **options):
        unlink(path, **options)
        states.append(shutil.copytree(folder, tmp_path / f"state-{len(states)}"))

    with mock.patch.object(Path, "unlink", watched):
        parnsk.run(case, folder, resume=True, quiet=True)
    assert min(len(snapshot_paths(state)) for state in states) == 3
    for state in states:
        open_every_visible_file(state)
