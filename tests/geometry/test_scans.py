"""TIFFs as people save them, grey scans, and what ParaView makes of solids."""

import numpy as np
import pytest
import tifffile
from mpi4py import MPI
from PIL import Image
from vtkmodules.vtkFiltersCore import vtkCellDataToPointData, vtkContourFilter

import parnsk
from parnsk.case.schema.root import mesh_of
from parnsk.geometry.solids import labels_at
from parnsk.io.formats import snapshot_path
from parnsk.mesh.axes import points_of
from tests.case.samples import density_of, refusal, whole
from tests.geometry.samples import box
from tests.run.setups import read_snapshot
from tests.run.vtk_reader import VtkSeries

LABELS = np.random.default_rng(0).integers(0, 4, (7, 10, 13))
SLICES = {"imagej": True, "metadata": {"axes": "ZYX"}}


def solid_of(path, dimension=3, **keys):
    case = box({"solids": [{"file": path, **keys}]}, dimension)
    return labels_at(case, points_of(mesh_of(case), whole(case)))[..., ::-1, :] > 0


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u1", {"photometric": "miniswhite"}),
        ("u2", {"photometric": "miniswhite"}),
        ("u2", {"byteorder": ">", "compression": "zlib"}),
        ("i2", {"byteorder": ">", "compression": "lzw", "predictor": True}),
        ("f4", {"byteorder": ">", "compression": "zlib"}),
        ("u1", SLICES),
        ("u2", SLICES | {"truncate": True, "byteorder": ">"}),
        ("u1", {"imagej": True, "metadata": {"axes": "TYX"}}),
        ("u1", {"ome": True, "metadata": {"axes": "ZYX"}}),
        ("u1", {"bigtiff": True, "tile": (16, 16)}),
        ("u1", {"truncate": True}),
        *((dtype, {}) for dtype in ("i1", "i8", "f8")),
    ],
    ids=str,
)
def test_a_tiff_gives_the_labels_that_were_saved(tmp_path, dtype, options):
    tifffile.imwrite(tmp_path / "a.tif", LABELS.astype(dtype), **options)
    np.testing.assert_array_equal(solid_of(tmp_path / "a.tif", label=2), LABELS == 2)
    np.testing.assert_array_equal(solid_of(tmp_path / "a.tif"), LABELS > 0)


def test_a_mask_is_the_same_from_either_library(tmp_path):
    mask = LABELS[0] > 1
    tifffile.imwrite(tmp_path / "a.tif", mask)
    Image.fromarray(mask).save(tmp_path / "b.tif", compression="group4")
    for name in ("a.tif", "b.tif"):
        np.testing.assert_array_equal(solid_of(tmp_path / name, 2), mask)


def test_a_start_is_read_from_a_compressed_big_endian_tiff(tmp_path):
    density = 0.5 + 0.3 * LABELS
    tifffile.imwrite(tmp_path / "a.tif", density, byteorder=">", compression="zlib")
    case = box({"initial": {"file": tmp_path / "a.tif"}}, 3)
    np.testing.assert_array_equal(density_of(case)[:, ::-1], density)


@pytest.mark.parametrize(("axes", "cause"), [("ZCYX", "has 2 channels"), ("TZYX", "hyperstack")])
def test_a_hyperstack_is_refused(tmp_path, axes, cause):
    values = np.stack([LABELS, LABELS], 1).astype("u1")
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, metadata={"axes": axes})
    assert cause in refusal(solid_of, tmp_path / "a.tif")


@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.png"])
def test_a_grey_scan_takes_a_threshold_and_warns_without_one(tmp_path, name):
    path, is_rock = tmp_path / name, LABELS[0] > 1
    grey = (60 + 120 * is_rock + np.random.default_rng(1).integers(-30, 30, is_rock.shape)).astype(
        "u1"
    )
    np.save(path, grey[::-1]) if name == "a.npy" else Image.fromarray(grey).save(path)
    for threshold in (128, "otsu", int(grey[is_rock].min())):
        np.testing.assert_array_equal(solid_of(path, 2, threshold=threshold), is_rock)
    assert any("threshold" in x for x in box({"solids": [{"file": path}]}).warnings())
    assert not box({"solids": [{"file": path, "threshold": 128}]}).warnings()
    assert "keep one" in refusal(lambda: solid_of(path, 2, threshold=128, label=1))


def test_a_run_and_a_simulation_warn_of_a_solid_without_a_cell(tmp_path, capsys):
    case = box({"solids": [{"formula": "x > 0.3"}, {"center": [0.0, 0.4], "radius": 0.001}]})
    parnsk.run(case.replace({"time.end": 1e-3}), tmp_path, quiet=True)
    assert capsys.readouterr().err.count("solids[1] holds no cell") == 1
    with pytest.warns(UserWarning, match=r"solids\[1\] holds no cell"):
        parnsk.Simulation(case).close()


def with_solids(phase, changes=()):
    solids = [{"center": [0.2, 0.4], "radius": 0.16}, {"formula": "x < -0.1 or y < 0.2"}]
    own = {"solids": solids, "initial": {"density": phase}, "time.end": 1e-3}
    return box(own).replace(changes)


@pytest.mark.parametrize("phase", ["liquid", "vapour"])
def test_a_contour_finds_no_interface_along_a_solid(tmp_path, phase):
    parnsk.run(with_solids(phase), tmp_path, quiet=True)
    reader, points, contour = (
        VtkSeries(tmp_path)._reader,
        vtkCellDataToPointData(),
        vtkContourFilter(),
    )
    points.SetInputConnection(reader.GetOutputPort())
    contour.SetInputConnection(points.GetOutputPort())
    contour.SetInputArrayToProcess(0, 0, 0, 0, "density")
    contour.GenerateValues(2, 0.2, 1.0)
    contour.Update()
    low, high = points.GetOutput().GetPointData().GetArray("density").GetRange()
    assert low == pytest.approx(high) and contour.GetOutput().GetNumberOfPoints() == 0
    snapshot = parnsk.open_run(tmp_path)[0]
    assert not snapshot.density[snapshot.solid > 0].any()


@pytest.mark.mpi(min_size=4)
def test_the_solids_are_filled_alike_on_any_ranks(mpi_tmp_path):
    changes = {"domain.cells": [16, 16], "solids[1].formula": "x < 0.14 and y < 0.45"}
    case = with_solids("1.6 + 0.2*x + 0.1*y", changes)
    parnsk.run(case, mpi_tmp_path / "all", quiet=True)
    if MPI.COMM_WORLD.rank == 0:
        parnsk.run(case, mpi_tmp_path / "one", comm=MPI.COMM_SELF, quiet=True)
        many, one = (read_snapshot(snapshot_path(mpi_tmp_path / x, 0)) for x in ("all", "one"))
        np.testing.assert_array_equal(many["density_continued"], one["density_continued"])
        assert one["density_continued"].min() > 1.5
