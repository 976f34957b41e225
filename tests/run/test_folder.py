"""A run destroys nothing that it was not told to, and keeps other runs out."""

import errno
import fcntl
import os
import threading

import pytest

import parnsk
from parnsk.io import lock
from parnsk.io.lock import FolderLock
from tests.run.setups import before_each_step, contents, tiny_case

SHORT = {"time__end": 0.01}


def test_a_folder_with_a_run_is_refused(tmp_path):
    parnsk.run(tiny_case(**SHORT), tmp_path, quiet=True)
    before = contents(tmp_path)
    with pytest.raises(parnsk.CaseError, match=r"already holds a run.*resume=True"):
        parnsk.run(tiny_case(**SHORT), tmp_path)
    assert contents(tmp_path) == before


def test_overwrite_removes_the_old_run_and_nothing_else(tmp_path):
    parnsk.run(tiny_case(**SHORT), tmp_path / "fresh", quiet=True)
    folder = tmp_path / "used"
    parnsk.run(tiny_case(), folder, quiet=True)
    (folder / "snapshots/000004.h5.0badf00d.partial").touch()
    (folder / "plots").mkdir()
    mine = ["notes.txt", "plots/a.png", "snapshots/best.h5", "snapshots/7.h5", "checkpoints/1.h5"]
    for name in mine:
        (folder / name).write_text("mine")
    parnsk.run(tiny_case(**SHORT), folder, overwrite=True, quiet=True)
    assert set(contents(folder)) == {*contents(tmp_path / "fresh"), *mine, "plots"}
    parnsk.run(tiny_case(output__checkpoint_every="1e-6s"), folder, resume=True, quiet=True)
    assert all((folder / name).read_text() == "mine" for name in mine)


@pytest.mark.parametrize("options", [{}, {"overwrite": True}, {"resume": True}])
def test_the_users_own_case_toml_is_never_replaced(tmp_path, options):
    (tmp_path / "case.toml").write_text("# my notes\n" + tiny_case().to_toml())
    before = contents(tmp_path)
    with pytest.raises(parnsk.CaseError, match=r"case\.toml that no run wrote"):
        parnsk.run(tmp_path / "case.toml", tmp_path, **options)
    assert contents(tmp_path) == before


def test_overwrite_spares_the_snapshot_that_the_new_run_starts_from(tmp_path):
    parnsk.run(tiny_case(**SHORT), tmp_path, quiet=True)
    case = tiny_case(initial__density=None, initial__file=str(tmp_path / "snapshots/000001.h5"))
    with pytest.raises(parnsk.CaseError, match=r"initial\.file"):
        parnsk.run(case, tmp_path, overwrite=True)
    assert (tmp_path / "snapshots/000001.h5").exists()


def test_input_that_proves_bad_only_on_the_grid_writes_and_removes_nothing(tmp_path):
    parnsk.run(tiny_case(**SHORT), tmp_path / "old", quiet=True)
    before = contents(tmp_path)
    for folder in ("old", "new/deeper"):
        with pytest.raises(parnsk.CaseError, match=r"initial\.density"):
            parnsk.run(tiny_case(initial__density="9*x"), tmp_path / folder, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"resume": True, "overwrite": True}, "^resume=True and overwrite=True"),
        ({"walltime": "soon"}, "^walltime"),
        ({"walltime": -1}, "walltime"),
        ({"walltime": float("nan")}, "walltime"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, named):
    with pytest.raises(parnsk.CaseError, match=named):
        parnsk.run(tiny_case(), tmp_path / "out", **options)
    assert not contents(tmp_path)


@pytest.mark.parametrize("name", ["file", "file/below"])
def test_a_file_in_the_way_of_the_folder(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(parnsk.CaseError, match="cannot write to the folder"):
        parnsk.run(tiny_case(), tmp_path / name)
    assert contents(tmp_path) == {"file": b"mine"}


@pytest.mark.parametrize("option", ["resume", "overwrite"])
def test_a_folder_in_use_is_refused(tmp_path, option):
    def intrude(sim):
        if sim.steps == 0:
            with pytest.raises(parnsk.CaseError, match=f"in use .*process {os.getpid()}"):
                parnsk.run(tiny_case(**SHORT), tmp_path, **{option: True})

    with before_each_step(intrude):
        assert parnsk.run(tiny_case(**SHORT), tmp_path, quiet=True)["status"] == "finished"


def test_without_kernel_locks_the_owners_beat_keeps_others_out(tmp_path, monkeypatch):
    def no_locks(descriptor, operation):
        raise OSError(errno.ENOSYS, "as on Lustre without flock")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    owner, killed = FolderLock(tmp_path), threading.Event()

    def live():
        while not killed.wait(0.01):
            owner.beat()

    thread = threading.Thread(target=live)
    thread.start()
    try:
        with pytest.raises(parnsk.CaseError, match="in use"):
            FolderLock(tmp_path)
    finally:
        killed.set()
        thread.join()
    FolderLock(tmp_path).release()
    assert not contents(tmp_path)


def test_a_lock_left_on_another_node_does_not_block(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.01)
    (tmp_path / "run.lock").write_text("another-node 4321 17\n")
    assert parnsk.run(tiny_case(**SHORT), tmp_path, resume=True, quiet=True)["status"] == "finished"
    assert not (tmp_path / "run.lock").exists()
