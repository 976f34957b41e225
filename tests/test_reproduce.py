"""tools/reproduce, and the baseline solver that it measures the product against."""

import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.accuracy.fourier import FourierSolution
from tests.analysis.folders import pressure
from tests.support import launch
from tools.reproduction import page
from tools.reproduction.checks import Checks
from tools.reproduction.implicit_ldg import ImplicitNsk
from tools.reproduction.jobs import IMPLICIT, SCHEMES, Job
from tools.reproduction.ldg import Baseline, Model, projected, spread
from tools.reproduction.nsk_ldg import ExplicitNsk
from tools.reproduction.readings import smooth_start

TOP = Path(__file__).parents[1]


def bump(x):
    """Even about 0 and 1, so that walls there act like a period of 2. It spans the spinodal."""
    return 1.2 + 0.5 * np.cos(np.pi * x) + 0.1 * np.cos(3 * np.pi * x)


@pytest.mark.parametrize("stiffness", [10.0, 1e4])
def test_the_baseline_converges_to_a_fourier_solution(stiffness):
    exact = FourierSolution(
        [2.0],
        64,
        lambda x: (bump(x), [0 * x]),
        0.1,
        pressure=pressure,
        capillarity=1e-2,
        relaxation=1 / stiffness,
        viscosity=lambda density: 0.03,
        bulk=0.0,
    )
    errors = []
    for cells in 50, 100, 200:
        x = (np.arange(cells) + 0.5) / cells
        solver = Baseline(Model(0.85, 1e-2, 0.04, stiffness, 1 / cells), spread(bump(x)))
        solver.advance(0.1)
        density, velocity = exact.at([x])
        assert solver.density.sum() == pytest.approx(bump(x).sum(), rel=1e-12)
        errors.append(np.std(solver.state[[0, 2]] - [density, density * velocity], axis=1))
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.8
    assert errors[-1].max() < 0.01 * np.std(density - bump(x))


def smooth_solution():
    given = {"pressure": pressure, "capillarity": 1e-2, "viscosity": lambda density: 0.03}
    start = lambda x: (bump(x), [0 * x])  # noqa: E731
    return FourierSolution([2.0], 64, start, 0.1, relaxation=0.0, bulk=0.0, **given)


@pytest.mark.parametrize("kind", [ExplicitNsk, partial(ImplicitNsk, tolerance=1e-6)])
def test_the_galerkin_solvers_for_nsk_have_second_order(kind):
    exact, errors = smooth_solution(), []

    def rows(field, edges):
        return projected(lambda x: field(*exact.at([x.ravel()])).reshape(x.shape), edges)

    for cells in 25, 50, 100:
        edges = np.linspace(0, 1, cells + 1)
        solver = kind(Model(0.85, 1e-2, 0.04, np.inf, 1 / cells), projected(bump, edges))
        solver.advance(0.1)
        assert solver.density.mean() == pytest.approx(1.2, rel=1e-11)
        miss = solver.state - np.vstack([rows(lambda rho, v: rho, edges), rows(np.multiply, edges)])
        errors.append(np.sqrt(np.mean(miss[::2] ** 2 + miss[1::2] ** 2 / 3, axis=1)))
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.9
    assert errors[-1].max() < 1e-4


def test_the_implicit_solvers_steps_do_not_follow_the_grid():
    steps = []
    for cells in 50, 800:
        start = projected(bump, np.linspace(0, 1, cells + 1))
        solver = ImplicitNsk(Model(0.85, 1e-2, 0.04, np.inf, 1 / cells), start)
        solver.advance(0.1)
        steps.append(solver.steps)
    assert steps[1] < 1.3 * steps[0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_converges_to_the_implicit_solution(tmp_path, scheme):
    setup = {"fluid.capillarity": 1.6e-3, "fluid.viscosity": 0.04, "solver.tolerance": 1e-5}
    setup["initial"] = {"density": smooth_start(0.2)}

    def density(solver, cells):
        return (
            Job.of("two-bubbles-1d", solver, cells, [0.1], np.inf, setup).run(tmp_path).density[-1]
        )

    reference = density(IMPLICIT, 2400)
    errors = [
        np.std(density(scheme, n) - reference.reshape(n, -1).mean(axis=1)) for n in (300, 600)
    ]
    assert np.log2(errors[0] / errors[1]) > 1.8 and errors[1] < 1e-3


def test_the_bundled_bubble_collapses_when_the_papers_does(tmp_path):
    found = Job.of("collapsing-bubble-1d", IMPLICIT, 300, [0.04, 0.4, 1.0, 4.0]).run(tmp_path)
    ours = Job.of("collapsing-bubble-1d", "hll", 300, [0.04, 0.4, 1.0]).run(tmp_path)
    assert found.bubbles.tolist() == [2, 2, 2, 1, 1] and ours.bubbles.tolist() == [2, 2, 2, 1]
    assert np.abs(ours.density[-1] - found.density[-2]).max() < 0.1


def test_the_baseline_takes_steps_in_proportion_to_one_over_alpha():
    steps = []
    for stiffness in 1e3, 1e5:
        solver = Baseline(Model(0.85, 1e-4, 1e-4, stiffness, 0.02), spread(np.full(50, 1.8)))
        solver.advance(0.1)
        steps.append(solver.steps)
    assert steps[1] / steps[0] == pytest.approx(10, rel=0.01)


def test_only_the_marked_block_is_rewritten():
    text = "a\n<!-- generated: x -->\nold\n<!-- end -->\nb\n<!-- generated: y -->\n<!-- end -->\n"
    new = page.table(["|v|"], [[r"\1"]])
    assert page.fill(text, {"x": new}) == text.replace("old", "\n| \\|v\\| |\n| --- |\n| \\1 |\n")
    for broken in text.replace(": x", ": z"), text.replace("<!-- end -->", "", 1):
        with pytest.raises(ValueError, match="generated: x"):
            page.fill(broken, {"x": new})


def test_a_job_that_fails_is_tabulated_without_figures(tmp_path):
    job = Job.of("bubbles-2d", "hll", 16, [1.0], changes={"time.step": 0.5})
    result = job.run(tmp_path)
    assert "t = " in result.failure
    assert result.density.shape == (2, 16, 16)
    assert {page.plain(result.seconds), page.whole(result.bubbles[-1])} == {page.ABSENT}


def test_quick_mode_fills_every_block_goes_on_and_leaves_the_docs_alone(tmp_path):
    def reproduce(*words):
        return launch.run(
            *(TOP / "tools/reproduce", "--quick", "--work", "a folder", *words),
            env={"PARNSK_PYTHON": sys.executable},
            cwd=tmp_path,
            timeout=280,
        )

    def docs():
        return {path: path.stat().st_mtime_ns for path in (TOP / "docs").rglob("*.*")}

    before, work = docs(), tmp_path / "a folder"
    first = reproduce()
    assert first.returncode == 0, first.stdout + first.stderr
    assert docs() == before

    text = (work / "validation.md").read_text()
    committed = blocks_of((TOP / "docs/validation.md").read_text())
    for name, block in blocks_of(text).items():
        assert block.strip() not in ("", committed[name].strip()), name
        assert "nan" not in block
    assert re.search(r"\| `balanced`, 64² \| 22 \|", text)
    assert re.search(r"\| sound, shear.*\| \d\.\de-\d+ \|", text)
    assert re.search(r"\| Shear wave.*\| \d\.\de-\d+ \| ≤", (work / "checks.md").read_text())
    for picture in re.findall(r"\]\((images/.*?)\)", text):
        assert (work / picture).is_file()

    next((work / "jobs").glob("sharp-limit-1d_hll_*.npz")).unlink()
    (work / "validation.md").unlink()
    second = reproduce("sharp-limit", "ripening")
    assert re.findall(r"\[\d+/\d+\]", second.stdout) == ["[1/1]"]
    again = blocks_of((work / "validation.md").read_text())
    for name in "sharp states", "ripening":
        assert again[name] == blocks_of(text)[name]


def test_every_long_test_is_run(tmp_path):
    listing = sys.executable, "-m", "pytest", "--collect-only", "-q", "-n0", "--long", "--with-mpi"
    lines = launch.run(*listing, "--assert=plain", cwd=TOP).stdout.splitlines()
    files = {TOP / line.partition("::")[0] for line in lines if "::" in line}
    commands = Checks(TOP, tmp_path, quick=False, workers=1)._commands.values()
    assert len(files) > 5
    assert files <= {words[-2] for words in commands if words[-1] == "--long"}


def blocks_of(text):
    return dict(re.findall(r"<!-- generated: (.*?) -->(.*?)<!-- end -->", text, re.DOTALL))
