"""Thermal noise: its input, its random numbers, resumes and ranks."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import stats

import parnsk
from parnsk.jit.decorators import kernel
from parnsk.jit.elementary import normal
from parnsk.splitmix import splitmix
from tests.case.samples import describe, refusal
from tests.fluids.samples import named
from tests.geometry.samples import box, warm_channel
from tests.run.setups import results, run_until_step

NOISE = {"fluctuations": {"boltzmann": 1e-6, "seed": 3}, "time.end": 0.1, "output.every": 0.05}


@kernel
def _fill(out):
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = normal(splitmix(7, row), i)


def test_the_draws_are_normal_and_independent():
    _fill(draws := np.zeros((2, 500_000)))
    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(draws.ravel()) == pytest.approx(0, abs=0.02)
    assert abs(np.mean(draws[0] * draws[1])) < 5e-3 > abs(np.mean(draws[0, 1:] * draws[0, :-1]))


@pytest.mark.parametrize("make", [box, warm_channel])
def test_a_resume_meets_the_same_noise(tmp_path, make):
    summary = parnsk.run(make(NOISE), tmp_path / "whole", quiet=True)
    run_until_step(summary["steps"] - 3, make(NOISE), tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


def _density(case, comm=None):
    with parnsk.Simulation(case, comm) as sim:
        sim.advance(case.time.end)
        return sim.density, sim.block


def test_the_seed_chooses_the_noise():
    first, other = (_density(box(NOISE).replace({"fluctuations.seed": n}))[0] for n in (1, 2))
    assert np.abs(first - other).max() > 1e-3


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize(
    ("make", "changes"),
    [(warm_channel, {}), (box, {"solver.order": 6}), (box, {"boundary.all": "periodic"})],
)
def test_the_ranks_meet_the_same_noise(make, changes):
    case = make(NOISE | changes | {"solver.rtol": 1e-12})
    (part, block), (whole, _) = _density(case), _density(case, MPI.COMM_SELF)
    np.testing.assert_allclose(part, whole[block], atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fluctuations.boltzmann": None}, "fluctuations.boltzmann is missing"),
        ({"solver.scheme": "hll"}, "has no thermal noise"),
        ({"time.steady": 1e-6}, "never steady"),
        ({"domain.geometry": "cylindrical", "domain.lower": [0, 0]}, "has no symmetry"),
        (
            {
                "fluid": {
                    **{"eos": "double-well", "liquid_density": 2, "vapour_density": 1},
                    **{"interface_width": 0.25, "surface_tension": 0.1, "viscosity": 0.1},
                }
            },
            "fluid.temperature is missing",
        ),
    ],
)
def test_mistakes(changes, words):
    assert words in refusal(box(NOISE).replace, changes)


def test_the_depth_counts_once_for_each_missing_axis():
    deep, weak = {"fluctuations.depth": 3.0}, {"fluctuations.boltzmann": 1e-6 / 9}
    first, second = (_density(box(NOISE, 1).replace(changes))[0] for changes in (deep, weak))
    np.testing.assert_allclose(first, second, atol=1e-6)
    assert "a 3D cell has its own" in refusal(box(NOISE, 3).replace, deep)


def test_cells_that_noise_would_empty_get_a_warning():
    """A cell of the vapour holds a twentieth of a molecule, or a thousand."""
    thin, thick = (named(changes={"fluctuations.depth": depth}) for depth in (5e-10, 8e-8))
    assert thin.fluctuations.boltzmann == 1.380649e-23
    assert "would empty them" in thin.warnings()[0] and not thick.warnings()
    assert "% in the vapour" in describe(thick)
