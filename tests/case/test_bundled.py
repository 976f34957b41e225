"""Every bundled case loads, says what it is, and runs."""

import numpy as np
import pytest

import parnsk
from parnsk.case.schema.domain import passable_sides, side_name
from parnsk.case.toml import bundled
from tests.case.samples import refusal

PAPER = ["two-bubbles-1d", "large-density-1d", "sharp-limit-1d", "bubbles-2d"]
PAPER += ["collapsing-bubble-1d"]
AT_REST = [name for name in bundled.names() if "[equilibrium]" in bundled.text(name)]
IN_TIME = [name for name in bundled.names() if name not in AT_REST]
RUNS = [(name, None) for name in IN_TIME] + [(name, "balanced") for name in PAPER]


@pytest.mark.parametrize("name", bundled.names())
def test_a_case_says_what_it_shows_and_how_long_it_takes(name):
    comment = bundled.text(name).partition("\n\n")[0].splitlines()
    assert comment[0] == f"# {bundled.summary(name)}"
    assert comment[-1].startswith("# Takes about ")
    case = parnsk.Case.load(name)
    assert parnsk.Case.from_toml(case.to_toml()) == case
    assert case.solver.scheme == ("hll" if name in PAPER else "balanced")
    assert bool(case.warnings()) == (name == "sharp-limit-1d")


def test_an_unknown_name_gets_a_suggestion():
    assert 'did you mean "spinodal"?' in refusal(bundled.text, "spinodel")


@pytest.mark.parametrize(("name", "scheme"), RUNS)
def test_the_first_steps_keep_the_mass_and_move_the_fluid(name, scheme):
    case = parnsk.Case.load(name, {"solver.scheme": scheme} if scheme else {})
    passable = [side_name(*side) for side in passable_sides(case.boundary, case.domain.dimension)]
    case = case.replace({"output.surfaces": passable}) if passable else case
    with parnsk.Simulation(case) as simulation:
        start, mass = simulation.density, simulation.diagnostics.mass
        for _ in range(10):
            simulation.step(case.time.end)
        assert simulation.time > 0
        entered = sum(simulation.monitors[f"{side}.mass_entered"] for side in passable)
        assert simulation.diagnostics.mass == pytest.approx(mass + entered, rel=1e-12, abs=0)
        assert np.isfinite(simulation.velocity).all()
        assert (simulation.density[simulation.solid == 0] > 0).all()
        assert simulation.density.max() < case.material.eos.max_density
        assert not np.array_equal(simulation.density, start)


@pytest.mark.parametrize("name", AT_REST)
def test_the_first_state_of_rest_does_not_move_with_the_tolerance(tmp_path, name):
    case = parnsk.Case.load(name)
    case, states = case.replace({"equilibrium.pressure": case.equilibrium.pressure[0]}), []
    for tolerance in (1e-6, 1e-7):
        changed = case.replace({"equilibrium.tolerance": tolerance})
        parnsk.run(changed, tmp_path, overwrite=True, quiet=True)
        states.append(parnsk.open_run(tmp_path).equilibria)
    for column in {"mass", "barrier"}.intersection(states[0]):
        assert states[0][column] == pytest.approx(states[1][column], rel=1e-5, abs=0)
