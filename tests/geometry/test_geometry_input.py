"""Voxel files as people save them, bad geometry, and what `check` says."""

import shutil

import numpy as np
import pytest
from PIL import Image

import parnsk
from parnsk.case.schema.root import mesh_of
from parnsk.cli.geometry_report import pore_warnings
from parnsk.geometry.solids import labels_at, pore_space
from parnsk.mesh.axes import points_of
from tests.case.samples import describe, refusal, whole
from tests.geometry.samples import ROD, box, channel, pipe
from tests.run.setups import results, run_until_step

ROCK = np.random.default_rng(3).choice([0, 0, 0, 1, 2], (7, 10, 13))


def _labels(solids, dimension, **changes):
    case = box({"solids": solids, **changes}, dimension)
    return labels_at(case, points_of(mesh_of(case), whole(case)))


def _as_pages(path, voxels, dtype):
    first, *rest = (Image.fromarray(page[::-1].astype(dtype)) for page in voxels)
    first.save(path, **({"save_all": True, "append_images": rest} if rest else {}))


SAVED = {
    "a.npy": lambda path, v: np.save(path, v),
    "fortran.npy": lambda path, v: np.save(path, np.asfortranarray(v, ">f4")),
    "bytes.tif": lambda path, v: _as_pages(path, v, np.uint8),
    "words.tif": lambda path, v: _as_pages(path, v, np.uint16),
    "floats.tif": lambda path, v: _as_pages(path, v, np.float32),
    "a.raw": lambda path, v: v.astype(">u2").tofile(path),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_kind_of_file_gives_the_same_solids(tmp_path, name):
    SAVED[name](tmp_path / name, ROCK)
    solid = {"file": tmp_path / name}
    if name.endswith("raw"):
        solid |= {"shape": ROCK.shape, "dtype": ">u2"}
    np.testing.assert_array_equal(_labels([solid], 3), ROCK > 0)
    np.testing.assert_array_equal(_labels([solid | {"invert": True}], 3), ROCK == 0)
    np.testing.assert_array_equal(_labels([solid | {"label": n} for n in (1, 2)], 3), ROCK)


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA"])
def test_an_image_is_read_the_way_up_that_it_is_shown(tmp_path, mode):
    Image.fromarray(ROCK[0, ::-1] > 0).convert(mode).save(tmp_path / "a.png")
    finer = _labels([{"file": tmp_path / "a.png"}], 2, **{"domain.cells": [26, 30]})
    np.testing.assert_array_equal(finer, np.kron(ROCK[0] > 0, np.ones((3, 2))))


def test_a_run_keeps_its_own_copy_of_the_voxels(tmp_path):
    np.save(tmp_path / "rock.npy", ROCK[0])
    solids = [{"file": tmp_path / "rock.npy", "label": n, "contact_angle": 50 * n} for n in (1, 2)]
    case = box({"solids": solids})
    summary = parnsk.run(case, tmp_path / "whole", quiet=True)
    run_until_step(summary["steps"] - 3, case, tmp_path / "parts")
    (tmp_path / "rock.npy").unlink()
    moved = shutil.move(tmp_path / "parts", tmp_path / "moved")
    parnsk.run(moved / "case.toml", moved, resume=True, quiet=True)
    assert results(moved) == results(tmp_path / "whole")
    np.testing.assert_array_equal(parnsk.open_run(moved)[-1].solid, ROCK[0])


@pytest.mark.parametrize(
    ("values", "keys", "cause"),
    [
        (ROCK[0].T, {}, "looks transposed"),
        (ROCK, {}, "needs 2 axes"),
        (ROCK[0] * np.nan, {}, "NaN"),
        (ROCK[0] * 1j, {}, "real numbers"),
        (b"abc" * 40, {}, "for raw bytes give solids[0].shape"),
        (b"abc" * 40, {"shape": [10, 13]}, "has 120 bytes"),
        (b"", {}, "is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, values, keys, cause):
    path = tmp_path / "rock.npy"
    path.write_bytes(values) if isinstance(values, bytes) else np.save(path, values)
    assert cause in refusal(_labels, [{"file": path, **keys}], 2)


@pytest.mark.parametrize(
    ("make", "changes", "cause"),
    [
        (channel, {"solver.scheme": "hll"}, "has no solids"),
        (channel, {"solver.order": 4}, "use order 2"),
        (channel, {"solids[0].formula": "x < 0"}, "takes one of"),
        (channel, {"solids[0].temperature": 1.0}, "isothermal"),
        (channel, {"solids": [{"formula": "x < 9", "name": "rod"}]}, "leave no fluid"),
        (channel, {"solids": [{"formula": "x + 9", "name": "rod"}]}, "must be a condition"),
        (channel, {"output.surfaces": ["rood"]}, '"rod"'),
        (channel, {"boundary.x_lower.velocity": None}, "velocity is missing"),
        (channel, {"boundary.x_upper.pressure": -9.0}, "liquid"),
        (channel, {"boundary.y_upper.absorbing": True}, 'kind = "open"'),
        (pipe, {"domain.geometry": "spherical"}, "the radius alone"),
        (pipe, {"domain.lower": [-1, 0]}, "x is the radius"),
        (pipe, {"boundary.x_lower": "no-slip"}, "there is no wall"),
        (pipe, {"boundary": {"x": "periodic"}}, "cannot be periodic"),
    ],
)
def test_bad_geometry_is_refused_with_its_cause(make, changes, cause):
    assert cause in refusal(lambda: pore_space(make(changes)))


@pytest.mark.parametrize(("gap", "is_narrow"), [(0.05, True), (0.2, False)])
def test_check_gives_the_porosity_and_warns_of_narrow_throats(gap, is_narrow):
    rods = [ROD | {"center": [x, 1], "radius": 0.3} for x in (0.6, 1.2 + gap)]
    domain = {"upper": [2.4, 2.0], "cells": [120, 100]}
    case = box({"domain": domain, "solids": rods, "fluid.interface_width": 0.1})
    pores = pore_space(case)
    assert pores.shares[0] == pytest.approx(1 - 2 * np.pi * 0.09 / 4.8, rel=2e-3)
    assert f"porosity              {pores.shares[0]:.4g}" in describe(case, pores=pores)
    assert ("narrower than the interface" in "".join(pore_warnings(case, pores))) == is_narrow
