"""The runs that a release stored open, resume, and come out again as they did then."""

import shutil

import numpy as np
import pytest

import parnsk
from parnsk.boundaries.wetting import Wetting
from tests.run.release_samples import CHANGES, DATA, OUTCOME, outcome

RELEASE = DATA / "871815d"


def doubled(folder):
    case = parnsk.Case.load(folder / "case.toml")
    return case.replace({"time.end": 2 * case.time.end})


def check_against_release(folder, name):
    found, stored = outcome(folder), np.load(RELEASE / name / OUTCOME)
    assert set(stored) <= set(found)
    # The default solves are in single precision, and so is their round-off.
    rounding = 1e-9 if doubled(RELEASE / name).solver.rtol < 1e-9 else 1e-5
    for key in set(stored) - {"table.plate_iterations"}:
        siblings = [x for x in stored if x[:-1] == key[:-1]]  # a vector's components share a scale
        scale = max(np.abs(stored[x]).max() for x in siblings)
        np.testing.assert_allclose(found[key], stored[key], 0, rounding * scale, err_msg=key)


@pytest.mark.parametrize("name", CHANGES)
def test_it_resumes_and_repeats(tmp_path, name, monkeypatch):
    folder = shutil.copytree(RELEASE / name, tmp_path / "resumed")
    assert len(parnsk.open_run(folder)) == 2
    parnsk.run(doubled(folder), folder, resume=True, quiet=True)
    check_against_release(folder, name)

    # That release took a warm wall's phases at the reference temperature, and so missed its angle.
    monkeypatch.setattr(Wetting, "start_from", lambda *_: None)
    parnsk.run(doubled(RELEASE / name), tmp_path / "anew", quiet=True)
    check_against_release(tmp_path / "anew", name)
