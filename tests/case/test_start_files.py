import h5py
import numpy as np
import pytest

from parnsk import Case
from parnsk.initial.condition import initial_velocity
from tests.case.samples import TEXT, box_case, density_of, initial_density, refusal, whole


def wave(cells, shift=0.0):
    """The exact cell averages of 1 + sin(2πx) sin(2πy + 1)/2 on the unit square."""
    along_x, along_y = (
        np.sinc(1 / n) * np.sin(2 * np.pi * (np.arange(n) + 0.5 + offset) / n + phase)
        for n, offset, phase in zip(cells, (shift, 0), (0, 1), strict=True)
    )
    return 1 + np.outer(along_y, along_x) / 2


def snapshot(path, density, version=1):
    """On the unit box, with the velocity (ρ, 2ρ, 3ρ)."""
    with h5py.File(path, "w") as file:
        file.attrs["format_version"] = version
        file["density"], file["velocity"] = density, density[..., None] * [1, 2, 3]
        for name, cells in zip("xyz", density.shape[::-1], strict=False):
            file[name] = (np.arange(cells) + 0.5) / cells
    return path


@pytest.mark.parametrize(("dtype", "order"), [("<f8", "C"), (">f4", "F"), ("i2", "C")])
def test_an_array_is_read_by_block(dtype, order, tmp_path):
    array = np.asarray(1 + np.arange(12).reshape(3, 4) / 8, dtype, order)
    np.save(tmp_path / "a.npy", array)
    case = box_case([4, 3], file=tmp_path / "a.npy")
    block = slice(1, 3), slice(2, 4)
    assert np.array_equal(initial_density(case, block), array[block])
    assert not initial_velocity(case, block, 1, True).any()


def test_the_path_starts_at_the_case_file_and_survives_a_copy_elsewhere(tmp_path, monkeypatch):
    folder = tmp_path / "a & é"
    (folder / "data").mkdir(parents=True)
    np.save(folder / "data" / "ρ.npy", np.ones((24, 30)))
    text = TEXT.replace('density = "liquid"', "file = 'data\\ρ.npy'")
    (folder / "mine.toml").write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    case = Case.load("a & é/mine.toml")
    assert case == Case.load("a & é/mine.toml", ["initial.file=data/ρ.npy"])
    assert case == Case.load("a & é/mine.toml", ["initial.file=a & é/data/ρ.npy"])
    monkeypatch.chdir(folder / "data")
    (tmp_path / "case.toml").write_text(case.to_toml(), encoding="utf-8")
    assert np.array_equal(density_of(Case.load(tmp_path / "case.toml")), density_of(case))
    (folder / "data" / "ρ.npy").unlink()
    assert Case.load(tmp_path / "case.toml", check_files=False) == case
    assert "no such file" in refusal(Case.load, tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (np.ones((4, 3)), "looks transposed"),
        (np.ones(12), "has the shape (12,), but domain.cells = [4, 3] needs (3, 4)"),
        (np.ones((3, 4), complex), "real numbers"),
        (np.ones((3, 4), object), "cannot be read"),
        (np.full((3, 4), np.nan), "density nan"),
        (np.full((3, 4), 3.5), "density 3.5"),
    ],
)
def test_a_bad_array_is_refused(array, words, tmp_path):
    np.save(tmp_path / "a.npy", array)
    message = refusal(lambda: density_of(box_case([4, 3], file=tmp_path / "a.npy")))
    assert message.startswith("initial.file")
    assert words in message


def test_other_bad_files_are_refused(tmp_path):
    def message(path, cells=(8, 8), **keys):
        return refusal(box_case, cells, file=path, **keys)

    good = snapshot(tmp_path / "good.h5", wave([8, 8]))
    assert "only one" in message(good, density=1)
    assert "covers y from 0 to 1, and the domain from 0 to 2" in message(good, upper=[1, 2])
    assert "snapshot in 2D" in message(good, cells=[8])
    assert "folder" in message(tmp_path)
    assert "version 2" in message(snapshot(tmp_path / "new.h5", wave([8, 8]), version=2))
    h5py.File(tmp_path / "other.h5", "w").close()
    assert "not a snapshot" in message(tmp_path / "other.h5")
    np.ones(64).tofile(tmp_path / "a.raw")
    assert "numpy.save" in message(tmp_path / "a.raw")
    np.save(tmp_path / "a.npy", np.ones((8, 8)))
    for path in (good, tmp_path / "a.npy"):
        path.write_bytes(path.read_bytes()[:300])
        assert "cannot be read" in message(path)


def test_the_same_grid_gives_the_same_bits(tmp_path):
    stored = wave([7, 5])
    case = box_case([7, 5], file=snapshot(tmp_path / "s.h5", stored))
    assert np.array_equal(density_of(case), stored)
    assert np.array_equal(initial_velocity(case, whole(case), 1, False), 2 * stored)


@pytest.mark.parametrize("boundary", ["periodic", "no-slip"])
@pytest.mark.parametrize("cells", [[20, 12, 8], [23, 7, 5], [3, 17, 1], [1, 1, 9]])
def test_another_grid_keeps_mass_and_range_on_any_blocks(cells, boundary, tmp_path):
    stored = np.random.default_rng(0).choice([0.002, 0.9, 2.6], (4, 6, 10))
    case = box_case(cells, boundary=boundary, file=snapshot(tmp_path / "s.h5", stored))
    density = density_of(case)
    assert density.mean() == pytest.approx(stored.mean(), rel=1e-14)
    assert 0.002 - 1e-15 <= density.min() <= density.max() <= 2.6 + 1e-15
    velocity = initial_velocity(case, whole(case), 0, True)
    for part in (lambda n: slice(0, 1), lambda n: slice(n // 2, n), lambda n: slice(n - 1, n)):
        block = tuple(map(part, cells[::-1]))
        assert np.array_equal(initial_density(case, block), density[block])
        assert np.array_equal(initial_velocity(case, block, 0, True), velocity[block])


def test_refining_is_second_order_at_centres_and_on_faces(tmp_path):
    def errors(n):
        cells = [5 * n // 2, 2 * n]
        path = snapshot(tmp_path / f"{n}.h5", wave([n, n]))
        case = box_case(cells, boundary="periodic", file=path)
        on_faces = initial_velocity(case, whole(case), 0, True) - wave(cells, shift=0.5)
        return np.array([abs(density_of(case) - wave(cells)).mean(), abs(on_faces).mean()])

    assert (np.log2(errors(32) / errors(64)) > 1.9).all()


def test_a_shear_flow_is_refined_exactly_up_to_the_walls(tmp_path):
    def line(cells):
        return 1 + (np.arange(cells) + 0.5) / cells

    case = box_case([12], file=snapshot(tmp_path / "s.h5", line(4)))
    np.testing.assert_allclose(initial_velocity(case, whole(case), 0, False), line(12))


def test_shapes_and_a_given_velocity_lie_over_a_snapshot(tmp_path):
    ball = {"center": [0.5, 0.5], "radius": 0.2, "density": 0.25, "width": 0}
    case = box_case([8, 8], file=snapshot(tmp_path / "s.h5", wave([8, 8])), shapes=[ball])
    case = Case.from_toml(case.to_toml())
    assert (density_of(case)[3:5, 3:5] == 0.25).all()
    assert np.array_equal(density_of(case)[:2], wave([8, 8])[:2])
    assert np.array_equal(initial_velocity(case, whole(case), 0, False), wave([8, 8]))
    stopped = case.replace({"initial.velocity": [0, 0]})
    assert not initial_velocity(stopped, whole(case), 0, False).any()


def test_a_stored_case_turned_to_a_snapshot_takes_its_flow(tmp_path):
    stored = box_case([8, 8], velocity=[5, 0]).to_toml()
    np.save(tmp_path / "a.npy", np.ones((8, 8)))
    case = Case.from_toml(stored, {"initial.file": snapshot(tmp_path / "s.h5", wave([8, 8]))})
    assert np.array_equal(initial_velocity(case, whole(case), 0, False), wave([8, 8]))
    assert Case.from_toml(stored, {"initial.file": tmp_path / "a.npy"}).initial.velocity == (5, 0)
