"""Good files open, whoever else has them open and however old HDF5 is."""

import errno
import fcntl
import os

import h5py
import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_path
from tests.case.samples import density_of
from tests.run.setups import results, run_until_step, tiny_case


@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
@pytest.mark.parametrize("mode", ["r", "r+"])
def test_files_that_this_process_has_open(tmp_path, capsys, mode, locking):
    case = tiny_case(dimension=1)
    run_until_step(2, case, tmp_path)
    first, (checkpoint,) = snapshot_path(tmp_path, 0), (tmp_path / "checkpoints").iterdir()
    with (
        h5py.File(first, mode, locking=locking) as mine,
        h5py.File(checkpoint, mode, locking=locking),
    ):
        started = density_of(case.replace({"initial": {"file": first}}))
        assert np.array_equal(started, mine["density"])
        assert np.array_equal(parnsk.open_run(tmp_path)[0].density, mine["density"])
        run_until_step(4, case, tmp_path, resume=True)
    assert "damaged" not in capsys.readouterr().err


def test_a_snapshot_that_another_program_has_locked(tmp_path):
    parnsk.run(tiny_case(dimension=1, time__end=0.01), tmp_path, quiet=True)
    with snapshot_path(tmp_path, 1).open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert parnsk.open_run(tmp_path)[1].time == 0.01


@pytest.mark.parametrize("file_system_locks", [True, False])
def test_an_hdf5_that_cannot_be_told_not_to_lock(tmp_path, monkeypatch, file_system_locks):
    class OldFile(h5py.File):
        def __init__(self, name, *arguments, locking=None, **options):
            if locking is not None:
                raise ValueError(
                    "HDF version >= 1.12.1 or 1.10.x >= 1.10.7 required for file locking."
                )
            if isinstance(name, str | os.PathLike) and not file_system_locks:
                raise OSError(errno.ENOLCK, "Unable to open file (unable to lock file, errno = 37)")
            super().__init__(name, *arguments, **options)

    case = tiny_case(dimension=1)
    parnsk.run(case, tmp_path / "new", quiet=True)
    with monkeypatch.context() as patch:
        patch.setattr(h5py, "File", OldFile)
        run_until_step(2, case, tmp_path / "old")
        parnsk.run(case, tmp_path / "old", resume=True, quiet=True)
        assert parnsk.open_run(tmp_path / "old")[-1].time == 0.3
    assert results(tmp_path / "old") == results(tmp_path / "new")
