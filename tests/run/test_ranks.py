"""Files and resumes on several ranks."""

import errno
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import parnsk
from parnsk.io.checkpoint import checkpoint_path
from parnsk.io.formats import snapshot_path
from parnsk.parallel.collective import agreed
from parnsk.parallel.launch import world
from tests.run.setups import SCHEMES, history, read_snapshot, results, run_until_step, tiny_case
from tests.run.test_checkpoints import DAMAGE, VERSION_1

pytestmark = [pytest.mark.mpi(min_size=4), pytest.mark.timeout(200)]

FIELDS = ("density", "pressure", "order_parameter", "velocity")
SHORT = {"time__end": 0.04, "time__step": 0.004, "output__every": 0.02}


@pytest.fixture
def folder():
    comm = world()
    path = Path(comm.bcast(tempfile.mkdtemp(prefix="é & ") if comm.rank == 0 else None))
    yield path
    comm.Barrier()
    if comm.rank == 0:
        shutil.rmtree(path)


@contextmanager
def first(ranks):
    """A communicator of the first ranks, and None on the others, which wait for them."""
    comm = world().Split(int(world().rank < ranks))
    yield comm if world().rank < ranks else None
    comm.Free()
    world().Barrier()


def assert_last_snapshot_holds_each_ranks_block(case, folder):
    with parnsk.Simulation(case) as sim:
        sim.advance(0.02)
        sim.advance(0.04)
        snapshot = read_snapshot(snapshot_path(folder, 2))
        for name in FIELDS:
            np.testing.assert_array_equal(snapshot[name][sim.block], getattr(sim, name))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_mpi_io_writes_the_files(folder, dimension, monkeypatch):
    if not h5py.get_config().mpi:
        pytest.skip("h5py has no MPI")
    written, assign = [], h5py.Dataset.__setitem__

    def spy(dataset, where, values):
        written.append((dataset.file.driver, where))
        assign(dataset, where, values)

    monkeypatch.setattr(h5py.Dataset, "__setitem__", spy)
    case = tiny_case(dimension=dimension, domain__cells=[23, 10, 7][:dimension], **SHORT)
    summary = parnsk.run(case, folder, quiet=True)
    assert (summary["hdf5_writer"], summary["ranks"]) == ("mpi-io", 4)
    assert {driver for driver, _ in written} == {"mpio"}
    assert len(set(world().allgather(str(written[0][1])))) == 4
    assert_last_snapshot_holds_each_ranks_block(case, folder)


def test_without_mpi_in_h5py_the_files_are_the_same_with_one_note(folder, monkeypatch, capsys):
    case = tiny_case(**SHORT)
    parnsk.run(case, folder / "together", quiet=True)
    capsys.readouterr()
    monkeypatch.setattr(h5py, "get_config", lambda: SimpleNamespace(mpi=False))
    run_until_step(3, case, folder / "in turn")
    assert world().allreduce(capsys.readouterr().err.count("block by block")) == 1
    summary = parnsk.run(case, folder / "in turn", resume=True, quiet=True)
    assert summary["hdf5_writer"] == "block-by-block"
    assert results(folder / "in turn") == results(folder / "together")
    assert_last_snapshot_holds_each_ranks_block(case, folder / "in turn")


def test_a_disk_that_fills_up_between_two_blocks_stops_all_ranks(folder, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "Can't write data")

    monkeypatch.setattr(h5py, "get_config", lambda: SimpleNamespace(mpi=False))
    run_until_step(3, tiny_case(**SHORT), folder)
    monkeypatch.setattr(h5py.Dataset, "__setitem__", refuse)
    with pytest.raises(parnsk.RunError, match=r"000001\.h5: No space left.*Step 3 is kept"):
        parnsk.run(tiny_case(**SHORT), folder, resume=True, quiet=True)
    assert not list(folder.rglob("*.partial"))


@pytest.mark.parametrize("name", ["at 12:30", "/".join(["long" * 25] * 4)], ids=["colon", "long"])
def test_paths_that_mpi_io_dislikes(folder, name):
    case = tiny_case(**SHORT)
    parnsk.run(case, folder / name, quiet=True)
    assert_last_snapshot_holds_each_ranks_block(case, folder / name)


@pytest.mark.parametrize("preconditioner", ["gamg", "auto"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_resume_on_the_same_ranks_has_the_same_bits(folder, scheme, preconditioner):
    end = {"hll": 0.01, "balanced": 0.008}[scheme]
    case = tiny_case(
        scheme,
        domain__cells=[89, 70],  # enough for GAMG to sum entries from several ranks
        solver__preconditioner=preconditioner,
        time__end=end,
        output__every=end / 2,
    )
    steps = parnsk.run(case, folder / "straight", quiet=True)["steps"]
    for stop in (2, steps // 2, steps - 1):
        run_until_step(stop, case, folder / "resumed", resume=True)
    parnsk.run(case, folder / "resumed", resume=True, quiet=True)
    assert results(folder / "resumed") == results(folder / "straight")


@pytest.mark.parametrize("preconditioner", ["gamg", "auto"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_resume_on_other_ranks_agrees_to_the_solvers_tolerance(folder, scheme, preconditioner):
    case = tiny_case(scheme, solver__preconditioner=preconditioner, solver__rtol=1e-12, **SHORT)
    parnsk.run(case, folder / "straight", quiet=True)
    for ranks, stop in ((3, 2), (1, 4), (2, 7)):
        with first(ranks) as comm:
            if comm:
                run_until_step(stop, case, folder / "resumed", comm=comm, resume=True)
    parnsk.run(case, folder / "resumed", resume=True, quiet=True)
    straight, resumed = (
        read_snapshot(snapshot_path(folder / name, 2)) for name in ("straight", "resumed")
    )
    for name in FIELDS:
        np.testing.assert_allclose(resumed[name], straight[name], rtol=0, atol=1e-9)
    assert history(folder / "resumed")["step"].tolist() == list(range(11))


def test_all_ranks_fall_back_when_one_reads_damage(folder, capsys):
    case = tiny_case(**SHORT)
    parnsk.run(case, folder / "straight", quiet=True)
    for stop in (2, 7):
        run_until_step(stop, case, folder / "resumed", resume=True)
    if world().rank == 0:
        DAMAGE["a field"](checkpoint_path(folder / "resumed", 7))
    parnsk.run(case, folder / "resumed", resume=True, quiet=True)
    assert world().allreduce(capsys.readouterr().err.count("falling back")) == 1
    assert results(folder / "resumed") == results(folder / "straight")


def test_every_rank_raises_the_lowest_failed_ranks_error():
    with pytest.raises(parnsk.CaseError, match="seen by 2"), agreed(world()):
        if world().rank >= 2:
            raise parnsk.CaseError(f"seen by {world().rank}")
    with pytest.raises(parnsk.RunError, match=r"KeyError.* on rank 3"), agreed(world()):
        assert [0, 1, 2].count(world().rank) or {}["missing"]


def test_a_refusal_reaches_every_rank_and_the_script_can_go_on(folder):
    case = tiny_case(**SHORT)
    parnsk.run(case, folder, quiet=True)
    with pytest.raises(parnsk.CaseError, match="already holds a run"):
        parnsk.run(case, folder)
    assert parnsk.run(case, folder, overwrite=True, quiet=True)["status"] == "finished"


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_version_1_checkpoint_resumes_on_two_ranks_as_on_one(folder, scheme):
    for ranks in (1, 2):
        with first(ranks) as comm:
            if comm is not None:
                copy = folder / str(ranks)
                if comm.rank == 0:
                    shutil.copytree(VERSION_1 / scheme, copy)
                comm.Barrier()
                summary = parnsk.run(copy / "case.toml", copy, comm=comm, resume=True, quiet=True)
                assert (summary["status"], summary["steps"]) == ("finished", 10)
    one, two = (read_snapshot(snapshot_path(folder / ranks, 1)) for ranks in "12")
    for name in FIELDS:
        np.testing.assert_allclose(two[name], one[name], rtol=1e-9, atol=1e-11)
    old, new = history(VERSION_1 / scheme), history(folder / "2")
    np.testing.assert_array_equal(new[: len(old)], old)
    np.testing.assert_allclose(new["mass"], old["mass"][0], rtol=1e-13)
