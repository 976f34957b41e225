"""Start files as people have them: arrays, text tables and images."""

import io
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from PIL import Image

from parnsk import CaseError
from parnsk.initial import remap
from parnsk.initial.condition import initial_scalars, initial_velocity
from parnsk.io.readers import tables
from tests.case.samples import box_case, density_of, refusal, whole
from tests.case.test_initial import centres

FIELD = 1 + np.arange(12).reshape(3, 4) / 8
X, Y = np.meshgrid(centres(4), centres(3))
ROWS = "1.0,1.125,1.25,1.375\n1.5,1.625,1.75,1.875\n2.0,2.125,2.25,2.375\n"
LINES = "".join(
    f"{x:.4f},{y:.4f},{v}\n" for x, y, v in zip(X.T.flat, Y.T.flat, FIELD.T.flat, strict=True)
)
PIXELS = np.array([[255, 0, 0, 51], [0, 0, 0, 0], [0, 102, 0, 0]], np.uint8)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def read(path, cells=(4, 3), **keys):
    return density_of(box_case(cells, file=path, **keys))


@pytest.fixture(params=[np.savez, np.savez_compressed, save_hdf5])
def named(request, tmp_path):
    def save(**arrays):
        request.param(tmp_path / "a.npz", **arrays)
        return tmp_path / "a.npz"

    return save


@pytest.fixture
def text(tmp_path):
    def save(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a.csv"

    return save


def test_named_arrays(named):
    for arrays in {"arr_0": FIELD}, {"Rho": FIELD, "p": X}, {"density": FIELD, "x": X, "y": Y}:
        assert np.array_equal(read(named(**arrays)), FIELD)
    for flow in {"velocity": np.stack([X, Y], -1)}, {"u": X, "v": Y}:
        case = box_case([4, 3], file=named(density=FIELD, **flow))
        assert np.array_equal(initial_velocity(case, whole(case), 1, False), Y)
    assert "replaces the flow" in case.replace({"initial.velocity": [0, 0]}).warnings()[-1]
    x, y = np.linspace(0, 1, 5), np.linspace(0, 1, 4)
    np.testing.assert_allclose(read(named(density=1 + x + y[:, None] / 2, x=x, y=y)), 1 + X + Y / 2)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"a": FIELD, "b": FIELD}, 'named "density"; it holds "a" and "b"'),
        ({"pressure": FIELD}, 'named "density"'),
        ({"density": FIELD, "rho": FIELD}, "keep one"),
        ({"density": FIELD.T}, "transposed"),
        ({"density": FIELD.T, "x": X.T, "y": Y.T}, "transposed"),
        ({"density": FIELD, "x": 2 * centres(4)}, "covers x from 0 to 2"),
        ({"density": FIELD, "x": centres(4) ** 2}, "equal steps"),
        ({"density": FIELD, "velocity": np.stack([X, Y])}, "(3, 4, 2) or (3, 4, 3)"),
        ({"density": FIELD > 1}, "real numbers"),
    ],
)
def test_unclear_arrays_are_refused(named, arrays, words):
    assert words in refusal(read, named(**arrays))


def test_a_file_with_only_a_density_leaves_the_velocity_alone(tmp_path):
    save_hdf5(tmp_path / "a.h5", density=FIELD)
    case = box_case([4, 3], velocity=[5, 0], noise=0.1).replace({"initial.file": tmp_path / "a.h5"})
    assert case.initial.velocity == (5, 0)
    assert not any("initial" in warning for warning in case.warnings())


def test_every_format_is_remapped_alike(tmp_path, text, monkeypatch):
    np.save(tmp_path / "a.npy", FIELD)
    save_hdf5(tmp_path / "a.h5", density=FIELD)
    Image.fromarray(FIELD[::-1].astype("f4")).save(tmp_path / "a.tif")
    expected = read(tmp_path / "a.npy", [10, 7])
    assert expected.mean() == pytest.approx(FIELD.mean(), rel=1e-14)
    np.testing.assert_allclose(expected[0, 3:7], 1 + (4 * centres(10)[3:7] - 0.5) / 8)
    monkeypatch.setattr(remap, "_VALUES_PER_READ", 2)
    for path in tmp_path / "a.h5", tmp_path / "a.tif", text(ROWS):
        assert np.array_equal(read(path, [10, 7]), expected)
    assert "4 x 3 values" in box_case([40, 40], file=text(ROWS)).warnings()[-1]


def test_a_large_plain_npz_is_read_by_blocks(tmp_path):
    field = np.asfortranarray(1 + np.random.default_rng(0).random((1100, 1000)))
    np.savez(tmp_path / "a.npz", x=centres(1000), density=field)
    tracemalloc.start()
    block = initial_scalars(box_case([1000, 1100], file=tmp_path / "a.npz"), np.s_[5:9, 990:1000])[
        "density"
    ]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(block, field[5:9, 990:])
    assert peak < field.nbytes / 2


def labelled(head, labels):
    return head + "".join(f"{k},{row}\n" for k, row in zip(labels, ROWS.split(), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        "########\n" + ROWS.replace(",", "   "),
        ROWS.replace(",", " ").replace(".", ","),
        ROWS.replace(",", "\t").replace("\n", "\r").encode("utf-16"),
        "\ufeffsep=;\r\n" + ROWS.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        "Density,,,\n# at 20 °C\n,,,\n" + ROWS.replace("\n", " # row\n\n"),
        ROWS.replace(",", "D+00, "),
        "0,1,2,3\n" + ROWS,
        labelled(",0,1,2,3\n", "012"),
        labelled('"","V1","V2","V3","V4"\n', "123"),
        labelled("", ["", "", ""]),
        f"```csv\n{ROWS}```\n".replace("1.5", "１．５"),
        LINES,
        "x,y,density\n-,-,kg/m3\n" + LINES,
        "X (m),Y (m),Density (kg/m3)\n" + LINES,
        "# x y rho\n" + LINES.replace(",", " "),
        '"Points:0","Points:1","density","Points:2",note\n' + LINES.replace("\n", ',0,"a, b"\n'),
    ],
)
def test_a_table_has_its_lowest_row_first_however_it_was_saved(text, content):
    assert np.array_equal(read(text(content)), FIELD)


@pytest.mark.parametrize(
    "content", ['"1,012.5",998.5,1200', "1.012,5;998,5;1.200", "1\u00a0012,5;998,5;1 200"]
)
def test_separators_for_thousands(text, content):
    case = box_case([3], file=text(content)).replace({"fluid.critical_density": 1000})
    assert density_of(case).tolist() == [1012.5, 998.5, 1200]


def test_a_table_that_is_a_column_short_warns(text):
    case = box_case([5, 3], file=text(ROWS.replace("\n", ",\n")))
    assert "may be missing" in case.warnings()[-1]


def test_tables_in_one_and_three_dimensions(text):
    for content in (
        "1.5\n2\n",
        "1.5,2",
        "density\n1.5\n2",
        "0.25 1.5\n0.75 2",
        "x;rho\n0,75;2\n0,25;1,5",
    ):
        assert read(text(content), [2]).tolist() == [1.5, 2]
    assert read(text("0 1\n0.5 2\n1 2"), [2]).tolist() == [1.5, 2]
    lines = [f"{z},{x},0.5,{1 + x + z / 2},{x}" for x in centres(2) for z in centres(4)]
    case = box_case([2, 1, 4], file=text("\n".join(["z,x,y,density,w", *lines])))
    assert np.array_equal(density_of(case)[:, 0], 1 + centres(2) + centres(4)[:, None] / 2)
    assert initial_velocity(case, whole(case), 2, False)[3, 0].tolist() == [0.25, 0.75]


@pytest.mark.parametrize(
    ("content", "cells", "words"),
    [
        ("", [4, 3], "is empty"),
        (ROWS.replace("1.625", ""), [4, 3], "line 2, column 2, is empty"),
        (ROWS.replace("1.0,", ","), [4, 3], "line 1, column 1, is empty"),
        (ROWS.replace("1.0,", "#N/A,"), [4, 3], 'line 1, column 1, has "#N/A"'),
        (ROWS.replace("1.0,", "l.0,"), [4, 3], "no number"),
        (ROWS.replace(",1.625", "").replace(",", " "), [4, 3], "line 2 has 3 columns, not 4"),
        (ROWS + "Total,1,2,3", [4, 3], "line 4"),
        (ROWS, [3, 4], "transposed"),
        (ROWS, [12], "one row or one column"),
        (ROWS, [4, 3, 2], "header x,y,z,density"),
        ("1.5\n" * 12, [4, 3], "a row for each y"),
        ("NA\n1.5\n1.5\n", [3], "no number"),
        ("1,2\n2,1\n", [2], "decimal commas"),
        ("1,250\t1,500\n", [2], "decimals or thousands"),
        ("1,250;1.5\n", [2], "also has points"),
        ("x,y,density\n" + LINES.partition("\n")[2], [4, 3], "each cell of a regular grid once"),
        (LINES.partition("\n")[2], [4, 3], "each cell of a regular grid once"),
        ("x,y,a,b\n" + LINES.replace("\n", ",1\n"), [4, 3], 'no column named "density"'),
        ("x,y,density\n" + LINES, [4], "varies along y"),
    ],
)
def test_an_unclear_table_is_refused(text, content, cells, words):
    assert words in refusal(read, text(content), cells)


def grey(path, cells=(4, 3)):
    return read(path, cells, black=1, white=2) - 1


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "LA", "P", "16", "ink"])
def test_an_image_is_upright_and_white_is_liquid(tmp_path, suffix, mode):
    if mode == "16":
        image = Image.fromarray(PIXELS.astype(np.uint16) * 257)
    elif mode == "ink":
        image = Image.fromarray(np.stack([0 * PIXELS] * 3 + [255 - PIXELS], -1))
    else:
        image = Image.fromarray(PIXELS).convert("RGB").convert(mode, palette=Image.ADAPTIVE)
    image.save(path := tmp_path / f"a.{suffix}")
    np.testing.assert_allclose(grey(path), PIXELS[::-1] / 255, atol=1e-15)
    case = box_case([4, 3], file=path)
    phases, density = case.material.coexistence, density_of(case)
    assert (density[-1, 0], density[0, 0]) == (phases.liquid, phases.vapour)


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg"])
@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, 1), (8, 3)])
def test_a_turned_camera_gives_what_a_viewer_shows(tmp_path, suffix, orientation, turns):
    shown = np.kron(PIXELS, np.ones((8, 8), np.uint8))
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(np.rot90(shown, turns)).save(path := tmp_path / f"a.{suffix}", exif=exif)
    np.testing.assert_allclose(grey(path, [32, 24]), shown[::-1] / 255, atol=0.01)


def test_a_16_bit_tiff_may_count_from_white(tmp_path):
    Image.fromarray(PIXELS.astype(np.uint16) * 257).save(tmp_path / "a.tif", tiffinfo={262: 0})
    np.testing.assert_allclose(grey(tmp_path / "a.tif"), 1 - PIXELS[::-1] / 255, atol=1e-15)


def test_pages_are_planes_and_a_row_is_a_line(tmp_path):
    first, second = Image.fromarray(PIXELS), Image.fromarray(255 - PIXELS)
    first.save(stack := tmp_path / "a.tif", save_all=True, append_images=[second])
    np.testing.assert_allclose(grey(stack, [4, 3, 2])[1], 1 - PIXELS[::-1] / 255)
    assert "has 2 pages" in refusal(grey, stack)
    first.save(single := tmp_path / "a.png")
    assert "a page for each plane" in refusal(grey, single, [4, 3, 2])
    assert "rows that differ" in refusal(grey, single, [4])
    Image.fromarray(PIXELS[:1]).save(single)
    np.testing.assert_allclose(grey(single, [4]), [1, 0, 0, 0.2])


def test_unclear_images(tmp_path, text):
    path = tmp_path / "a.tif"
    Image.fromarray(PIXELS // 255).save(path)
    case = box_case([4, 3], file=path)
    assert "almost black" in case.warnings()[-1]
    hot = {"fluid.temperature": 1.2, "fluid.interface_width": None, "fluid.capillarity": 1e-4}
    assert "initial.black and initial.white" in refusal(density_of, case.replace(hot))
    Image.fromarray(PIXELS.astype("i4")).save(path)
    assert "32-bit" in refusal(read, path)
    Image.fromarray(np.stack([0 * PIXELS + 255, PIXELS], -1)).save(path)
    assert "transparent" in refusal(read, path)
    assert "is for an image" in refusal(grey, text(ROWS))


def test_a_small_file_that_unpacks_to_a_huge_one_is_refused(tmp_path, text, monkeypatch):
    Image.fromarray(PIXELS).save(path := tmp_path / "a.png")
    data = bytearray(path.read_bytes())
    for side in 6000, 10000, 100000:
        data[16:24] = struct.pack(">II", side, side)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
        path.write_bytes(data)
        assert "33,554,432" in refusal(read, path)
    np.savez_compressed(tmp_path / "a.npz", np.ones((4097, 4096), "u1"))
    assert "16,777,216" in refusal(read, tmp_path / "a.npz")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("density.npy", header.getvalue())
    assert "cut short" in refusal(read, tmp_path / "a.npz")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("density", (10**5, 10**5), "f8", chunks=(100, 100), fillvalue=1)
    assert "67,108,864" in refusal(read, tmp_path / "a.h5")
    assert "limit of 4,194,304" in refusal(read, text("1," * 5_000_000))
    assert "first 10,000 lines" in refusal(read, text("words\n" * 20_000 + ROWS))
    monkeypatch.setattr(tables, "MAX_TEXT_VALUES", 11)
    assert "limit of 11" in refusal(read, text(ROWS))
    monkeypatch.setattr(tables, "MAX_TEXT_BYTES", 20)
    assert "limit is 20" in refusal(read, text(ROWS))


def test_a_link_to_another_file_is_refused(tmp_path):
    save_hdf5(tmp_path / "b.h5", density=FIELD)
    save_hdf5(tmp_path / "a.h5", density=h5py.ExternalLink("b.h5", "density"))
    assert "another file" in refusal(read, tmp_path / "a.h5")


@pytest.mark.parametrize("suffix", ["npy", "npz", "csv", "png", "tif", "jpg"])
def test_a_damaged_file_raises_only_a_case_error(tmp_path, suffix):
    path, rng = tmp_path / f"a.{suffix}", np.random.default_rng(0)
    writers = {"npy": np.save, "npz": np.savez_compressed, "csv": np.savetxt}
    writers.get(suffix, lambda path, _: Image.fromarray(PIXELS).save(path))(path, FIELD)
    case, good, refusals = box_case([4, 3], file=path), path.read_bytes(), 0
    for at in rng.integers(0, len(good), 40):
        for data in good[:at], good[:at] + rng.bytes(2) + good[at + 2 :]:
            path.write_bytes(data)
            try:
                assert np.isfinite(density_of(case)).all()
            except CaseError as error:
                assert str(error).startswith("initial.file")
                refusals += 1
    assert refusals >= 30
