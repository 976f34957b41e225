"""A start that a script gives as arrays or functions."""

import math
import sys

import numpy as np
import pytest

import parnsk
from parnsk.case.schema.initial import COPY_NAME
from parnsk.initial.condition import initial_velocity
from tests.case.samples import box_case, density_of, refusal, whole
from tests.run.setups import CELLS, SCHEMES, contents, results, run_until_step, tiny_case
from tests.support.launch import mpirun

RAMP = np.linspace(1.6, 1.7, CELLS[0])


def started(scheme="hll", **initial):
    return tiny_case(scheme, dimension=1).replace({"initial": parnsk.Initial(**initial)})


def test_a_function_gives_what_its_formula_gives():
    formulas = box_case([4, 3, 2], density="1 + x*y - z/2", velocity=["x + 2*z", 3, "y"])
    velocity = [lambda x, y, z: x + 2 * z, lambda *_: 3, "y"]
    case = box_case([4, 3, 2], density=lambda x, y, z: 1 + x * y - z / 2, velocity=velocity)
    assert np.array_equal(density_of(case), density_of(formulas))
    for axis in range(3):
        flows = [initial_velocity(c, whole(c), axis, True) for c in (case, formulas)]
        assert np.array_equal(*flows)


def test_an_array_is_copied_and_follows_the_grid():
    array = 1 + np.arange(12.0).reshape(3, 4) / 8
    case = box_case([4, 3], density=array, velocity=array[..., None] * [1, 2, 3])
    kept, array[:] = array.copy(), 2
    assert np.array_equal(density_of(case), kept)
    assert np.array_equal(initial_velocity(case, whole(case), 1, False), 2 * kept)
    finer = case.replace({"domain.cells": [9, 7]})
    assert density_of(finer).mean() == pytest.approx(kept.mean(), rel=1e-14)
    assert case != case.replace({"initial.density": array})
    assert {parnsk.Case.from_toml(case.to_toml())} == {case}


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ({"density": np.ones((4, 3))}, "transposed"),
        ({"density": np.ones(12)}, "has the shape (12,)"),
        ({"density": np.ones((3, 4), complex)}, "real numbers"),
        ({"density": np.ma.masked_all((3, 4))}, "density nan"),
        ({"density": lambda x: x}, "called as f(x, y)"),
        ({"density": lambda x, y: math.exp(x)}, "numpy.vectorize"),
        ({"density": lambda x, y: None}, "returned None"),
        ({"density": lambda x, y: x.T}, "shape of x"),
        ({"density": lambda x, y: -x}, "initial.density = <function lambda>: gives the density"),
        ({"velocity": lambda x, y: (x, y)}, "for each axis"),
        ({"velocity": [0, np.ones(5)]}, "initial.velocity[1]"),
    ],
)
def test_mistakes(initial, words):
    assert words in refusal(lambda: density_of(box_case([4, 3], **initial)))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_folder_opens_resumes_and_repeats_even_a_random_function(tmp_path, scheme):
    def case():
        rng = np.random.default_rng(0)
        return started(scheme, density=RAMP, velocity=[lambda x: 0.01 * rng.random(x.shape)])

    straight, moved = tmp_path / "straight", tmp_path / "moved"
    parnsk.run(case(), straight, quiet=True)
    assert np.array_equal(parnsk.open_run(straight)[0].density, RAMP)
    run_until_step(2, case(), tmp_path / "run")
    (tmp_path / "run").rename(moved)
    other = started(scheme, density=RAMP[::-1])
    assert "initial.density was" in refusal(parnsk.run, other, moved, resume=True)
    parnsk.run(case() if scheme == "hll" else moved / "case.toml", moved, resume=True, quiet=True)
    assert results(moved) == results(straight)
    parnsk.run(moved / "case.toml", moved, overwrite=True, quiet=True)
    parnsk.run(parnsk.open_run(moved).case, tmp_path / "again", quiet=True)
    assert results(moved) == results(tmp_path / "again") == results(straight)
    assert (tmp_path / "again" / COPY_NAME).exists()

    (moved / COPY_NAME).unlink()
    before = contents(moved)
    assert "run the script" in refusal(parnsk.run, moved / "case.toml", moved, overwrite=True)
    assert contents(moved) == before
    assert np.array_equal(parnsk.open_run(moved)[0].density, RAMP)


def test_two_ranks_write_a_copy_that_one_repeats(tmp_path):
    script = f"""
import parnsk
from tests.run.test_script_start import RAMP, started
try:
    parnsk.Simulation(started(density=lambda x: 1.6 + 1 / int(x[0] < 0) + 0 * x - 1))
except parnsk.CaseError as error:
    print(error)
parnsk.run(started(density=lambda x: 1.6 + x / 9, velocity=[RAMP / 99]), {str(tmp_path / "two")!r})
"""
    done = mpirun(2, sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("raised ZeroDivisionError") == 2
    parnsk.run(tmp_path / "two" / "case.toml", tmp_path / "one", quiet=True)
    for name in "one", "two":
        first = parnsk.open_run(tmp_path / name)[0]
        np.testing.assert_allclose(first.density, 1.6 + np.linspace(-0.175, 0.425, 13) / 9)
        np.testing.assert_allclose(first.velocity[:, 0], RAMP / 99)
