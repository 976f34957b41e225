"""A run's folder repeats and resumes by itself, wherever its start file has gone."""

import shutil

import numpy as np
import pytest
from PIL import Image

import parnsk
from parnsk.io.formats import snapshot_path
from parnsk.runner import input_copies
from tests.run.setups import CELLS, contents, read_snapshot, results, run_until_step, tiny_case

RAMP = np.linspace(1.6, 1.7, CELLS[0])


def from_file(path):
    return tiny_case(dimension=1).replace({"initial": {"file": path}})


def from_array(path, values=RAMP):
    np.save(path, values)
    return from_file(path)


def first_density(folder):
    return read_snapshot(snapshot_path(folder, 0))["density"]


@pytest.mark.parametrize("kind", ["array", "snapshot", "npz", "table", "image"])
def test_a_moved_folder_resumes_and_repeats(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(input_copies, "_BYTES_PER_READ", 100)
    here, there = tmp_path / "here", tmp_path / "l'autre machine"
    here.mkdir()
    if kind == "array":
        case = from_array(here / "ρ 0.npy")
    elif kind != "snapshot":
        with (here / "start").open("wb") as file:
            if kind == "image":
                Image.fromarray(np.uint8([[255, 240, 250]])).save(file, "PNG")
            else:
                (np.savez if kind == "npz" else np.savetxt)(file, RAMP[::2])
        case = from_file(here / "start")
    else:
        parnsk.run(tiny_case(dimension=1), here / "first", quiet=True)
        case = from_file(snapshot_path(here / "first", 1))
    parnsk.run(case, tmp_path / "straight", quiet=True)
    run_until_step(2, case, here / "run")
    (here / "run").rename(there)
    shutil.rmtree(here)
    assert not any(str(here).encode() in (data or b"") for data in contents(there).values())

    parnsk.run(there / "case.toml", there, resume=True, quiet=True)
    assert results(there) == results(tmp_path / "straight")
    parnsk.run(there / "case.toml", there, overwrite=True, quiet=True)
    parnsk.run(parnsk.open_run(there).case, tmp_path / "repeated", quiet=True)
    assert results(there) == results(tmp_path / "repeated") == results(tmp_path / "straight")
    assert (there / "case.toml").read_text() == (tmp_path / "repeated/case.toml").read_text()


def test_a_resume_keeps_the_copy_and_overwrite_replaces_it(tmp_path):
    folder = tmp_path / "run"
    run_until_step(2, from_array(tmp_path / "a.npy"), folder)
    changed = from_array(tmp_path / "a.npy", RAMP[::-1])
    parnsk.run(changed, folder, resume=True, quiet=True)
    assert np.array_equal(np.load(folder / "start-copy.a.npy"), RAMP)
    parnsk.run(changed, folder, overwrite=True, quiet=True)
    assert np.array_equal(np.load(folder / "start-copy.a.npy"), RAMP[::-1])
    parnsk.run(tiny_case(dimension=1), folder, overwrite=True, quiet=True)
    assert not list(folder.glob("start*"))


def test_the_users_file_in_the_folder_stays_the_users(tmp_path):
    parnsk.run(from_array(tmp_path / "start.npy"), tmp_path, quiet=True)
    np.save(tmp_path / "start.npy", RAMP[::-1])
    parnsk.run(tmp_path / "case.toml", tmp_path, overwrite=True, quiet=True)
    assert np.array_equal(first_density(tmp_path), RAMP)
    parnsk.run(tiny_case(dimension=1), tmp_path, overwrite=True, quiet=True)
    assert np.array_equal(np.load(tmp_path / "start.npy"), RAMP[::-1])


def test_a_run_killed_before_its_first_checkpoint_starts_from_its_copy(tmp_path):
    case, folder = from_array(tmp_path / "a.npy"), tmp_path / "run"
    run_until_step(2, case, folder)
    shutil.rmtree(folder / "checkpoints")
    (folder / "summary.json").unlink()
    (tmp_path / "a.npy").unlink()
    parnsk.run(case, folder, resume=True, quiet=True)
    assert np.array_equal(first_density(folder), RAMP)


@pytest.mark.parametrize("file_is_gone", [False, True])
def test_a_folder_that_names_its_start_absolutely_resumes(tmp_path, monkeypatch, file_is_gone):
    case, folder = from_array(tmp_path / "a.npy"), tmp_path / "old"
    parnsk.run(case, tmp_path / "straight", quiet=True)
    with monkeypatch.context() as patch:
        patch.setattr(input_copies, "store_copies", lambda *_: None)
        run_until_step(2, case, folder)
    assert str(tmp_path / "a.npy") in (folder / "case.toml").read_text()
    if file_is_gone:
        (tmp_path / "a.npy").unlink()
    parnsk.run(folder / "case.toml", folder, resume=True, quiet=True)
    assert results(folder) == results(tmp_path / "straight")
    named = tmp_path / "a.npy" if file_is_gone else folder / "start-copy.a.npy"
    assert parnsk.open_run(folder).case.initial.file == str(named)
