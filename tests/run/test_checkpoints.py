"""Checksums, damage, and the version of the format."""

import itertools
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import parnsk
from parnsk.io.checkpoint import (
    MODULUS,
    DamagedCheckpointError,
    block_checksum,
    checkpoint_path,
    read_checkpoint,
)
from parnsk.io.formats import snapshot_path
from parnsk.parallel.launch import world
from tests.run.setups import (
    SCHEMES,
    contents,
    history,
    read_snapshot,
    results,
    run_until_step,
    tiny_case,
)

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1"


def checksum(field, cuts=((), (), ())):
    edges = [[0, *inner, size] for inner, size in zip(cuts, field.shape, strict=True)]
    parts = [[slice(*pair) for pair in itertools.pairwise(along)] for along in edges]
    blocks = itertools.product(*parts)
    return sum(block_checksum(field[block], block, field.shape) for block in blocks) % MODULUS


def test_the_checksum_ignores_the_split_but_no_bit_and_no_place():
    field = np.random.default_rng(1).normal(size=(50, 41, 37))
    whole = checksum(field)
    assert checksum(field, ([7], [1, 30], [20])) == checksum(field, ([], [], [5, 6])) == whole
    nudged, swapped = field.copy(), field.copy()
    nudged[49, 3, 2] = np.nextafter(nudged[49, 3, 2], 9)
    swapped[0, 0, :2] = field[0, 0, 1::-1]
    assert len({whole, checksum(nudged), checksum(swapped), checksum(-field)}) == 4


def flip_a_bit(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


def flip_a_bit_in(dataset):
    def damage(path):
        with h5py.File(path, "r") as file:
            found = next(iter(file[dataset].values())) if dataset == "fields" else file[dataset]
            offset = found.id.get_offset() + found.nbytes - 8
        flip_a_bit(path, offset)

    return damage


DAMAGE = {
    "a field": flip_a_bit_in("fields"),
    "the record": flip_a_bit_in("record"),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "empty": lambda path: path.write_bytes(b""),
}


@pytest.fixture(scope="module")
def stopped_twice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    run_until_step(2, tiny_case(), folder)
    run_until_step(20, tiny_case(), folder, resume=True)
    straight = tmp_path_factory.mktemp("straight")
    parnsk.run(tiny_case(), straight, quiet=True)
    return folder, results(straight)


@pytest.fixture
def folder(stopped_twice, tmp_path):
    return shutil.copytree(stopped_twice[0], tmp_path / "run")


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_checkpoint_gives_way_to_the_older_one(stopped_twice, folder, kind, capsys):
    DAMAGE[kind](checkpoint_path(folder, 20))
    parnsk.run(tiny_case(), folder, resume=True, quiet=True)
    warning = capsys.readouterr().err
    assert "0000000020.h5 is damaged" in warning
    assert warning.count("falling back to 0000000002.h5") == 1
    assert results(folder) == stopped_twice[1]


def test_a_flipped_bit_anywhere_is_caught_or_harmless(folder):
    path = checkpoint_path(folder, 20)
    record, caught = read_checkpoint(world(), path), 0
    offsets = range(0, path.stat().st_size, 53)
    for offset in offsets:
        flip_a_bit(path, offset)
        try:
            assert read_checkpoint(world(), path) == record
        except DamagedCheckpointError:
            caught += 1
        flip_a_bit(path, offset)
    assert caught > len(offsets) / 2  # The rest is padding.


def test_with_both_damaged_nothing_is_touched(folder):
    for step in (2, 20):
        DAMAGE["a field"](checkpoint_path(folder, step))
    before = contents(folder)
    with pytest.raises(parnsk.CaseError, match=r"20\.h5 is damaged.*02\.h5 is damaged"):
        parnsk.run(tiny_case(), folder, resume=True)
    assert contents(folder) == before


def test_a_newer_format_is_refused_and_not_taken_for_damage(folder):
    with h5py.File(checkpoint_path(folder, 20), "r+") as file:
        file.attrs["format_version"] = 2
    before = contents(folder)
    with pytest.raises(parnsk.CaseError, match=r"format version 2.*Upgrade"):
        parnsk.run(tiny_case(), folder, resume=True)
    assert contents(folder) == before


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_version_1_checkpoint_resumes(tmp_path, scheme):
    folder = shutil.copytree(VERSION_1 / scheme, tmp_path / "old")
    parnsk.run(folder / "case.toml", folder, resume=True, quiet=True)
    parnsk.run(folder / "case.toml", tmp_path / "new", quiet=True)
    old, new = (parnsk.open_run(path)[-1] for path in (folder, tmp_path / "new"))
    assert old.time == new.time
    # The stored cases have a fixed step and a tight rtol, so only rounding may differ.
    np.testing.assert_allclose(old.density, new.density, rtol=1e-8)
    np.testing.assert_array_equal(history(folder)["step"], history(tmp_path / "new")["step"])


def test_snapshots_still_have_all_that_version_1_has(tmp_path):
    parnsk.run(VERSION_1 / "hll" / "case.toml", tmp_path, quiet=True)
    old, new = (read_snapshot(snapshot_path(path, 0)) for path in (VERSION_1 / "hll", tmp_path))
    assert old.pop("format_version") == 1
    del old["case"]
    for name, values in old.items():
        np.testing.assert_allclose(new[name], values, rtol=1e-8, atol=1e-12)
    np.testing.assert_array_equal(parnsk.open_run(VERSION_1 / "hll")[0].density, old["density"])
