"""A start or voxel file, however it is damaged, is read or refused with a CaseError."""

import contextlib
import io
import tempfile
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import parnsk
from parnsk.geometry.solids import pore_space
from tests.case.samples import describe, refusal
from tests.case.test_properties import numbers, seeded, values
from tests.geometry.samples import box

VALUES = 1 + np.random.default_rng(0).integers(0, 2, (10, 13)) * 0.5


def _picture(kind, dtype):
    return lambda file: Image.fromarray((VALUES * 200 - 200).astype(dtype)).save(file, kind)


def _snapshot(file, **changes):
    import h5py

    edges = {"x": np.linspace(-0.2, 0.45, 14), "y": np.linspace(0.1, 0.7, 11)}
    datasets = {"density": VALUES, "velocity": np.zeros((10, 13, 3))}
    for name, x in edges.items():
        datasets |= {name: (x[1:] + x[:-1]) / 2, f"{name}_edges": x}
    with h5py.File(file, "w", libver="v108") as target:
        target.attrs["format_version"] = 1
        for name, array in (datasets | changes).items():
            if array is not None:
                target[name] = array


WRITERS = {
    "npy": lambda file: np.save(file, VALUES),
    "npz": lambda file: np.savez_compressed(file, density=VALUES, u=VALUES),
    "csv": lambda file: np.savetxt(file, VALUES, "%g", ","),
    "png": _picture("PNG", np.uint8),
    "tiff": _picture("TIFF", np.uint16),
    "jpeg": _picture("JPEG", np.uint8),
    "hdf5": _snapshot,
}


@cache
def intact(kind):
    WRITERS[kind](file := io.BytesIO())
    return file.getvalue()


def reads_or_refuses(content, role, **keys):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(parnsk.CaseError):
        (path := Path(folder, "a")).write_bytes(content)
        table = {"file": path, **keys}
        case = box({"initial": table} if role == "initial" else {"solids": [table]})
        assert "nan" not in describe(case, pores=pore_space(case))
        assert all(isinstance(warning, str) for warning in case.warnings())


#: Most of what a reader decides on is in the first bytes.
places = st.floats(0, 1) | st.floats(0, 0.15)
damages = st.lists(
    st.tuples(places, st.sampled_from([0, 1, 1, 4, 10**6]), st.binary(max_size=4)), max_size=3
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("role", ["initial", "solid"])
@settings(seeded, max_examples=500)
@given(st.sampled_from(sorted(WRITERS)), damages, st.booleans())
def test_any_damage(role, kind, damages, keeps_length):
    content = intact(kind)
    for place, removed, inserted in damages:
        at = int(place * len(content))
        content = (
            content[:at] + inserted + content[at + (len(inserted) if keeps_length else removed) :]
        )
    reads_or_refuses(content, role)


@seeded
@given(
    st.dictionaries(
        st.sampled_from(["shape", "dtype", "label", "invert"]),
        values | st.lists(numbers, max_size=3) | st.just([10, 13]),
    )
)
def test_any_description_of_raw_bytes(keys):
    reads_or_refuses(bytes(range(130)), "solid", **keys)


@seeded
@given(
    st.sampled_from(["x_edges", "y_edges", "x", "density", "velocity"]),
    st.none() | st.text("ab") | st.floats() | st.lists(st.floats(), min_size=10, max_size=14),
)
def test_any_edges_in_a_snapshot(name, array):
    _snapshot(file := io.BytesIO(), **{name: array})
    reads_or_refuses(file.getvalue(), "initial")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("side", [8000, 12_000, 10**6])
@pytest.mark.parametrize("key", ["initial", "solids"])
def test_a_small_image_that_unpacks_to_a_huge_one_is_refused_unread(tmp_path, key, side):
    """Only its header is true, so any attempt to unpack it would give another message."""
    content = bytearray(intact("png"))
    content[16:24] = side.to_bytes(4) * 2
    content[29:33] = zlib.crc32(content[12:29]).to_bytes(4)
    (path := tmp_path / "bomb.png").write_bytes(content)
    table = {"file": path}
    message = refusal(box, {key: table if key == "initial" else [table]})
    assert "pixels" in message and "33,554,432" in message


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"solids": [{"formula": "x < 0"}] * 5001}, "5,000"),
        ({"solids": [{"file": "a", "label": list(range(1001))}]}, "1,000"),
        (
            {"refinement": {"levels": 1, "regions": [{"lower": [0, 0], "upper": [1, 1]}] * 1001}},
            "1,000",
        ),
        ({"refinement.levels": 31}, "30"),
        ({"fluid": {"name": "w" * 101, "temperature": 300}}, "100 characters"),
    ],
)
def test_each_list_has_a_limit(changes, limit):
    assert limit in refusal(box, changes)
