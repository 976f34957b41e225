"""Naming a fluid: spellings, mistakes, stored cases, and life without CoolProp."""

import sys
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import parnsk
from parnsk.case.checks.substances import substances
from parnsk.cli.app import app
from tests.case.samples import describe, refusal
from tests.fluids.samples import named
from tests.run.setups import results, the_one_error
from tests.support import launch

CASE = """
domain = { upper = [6e-9], cells = [40] }
fluid = { name = "H2O", temperature = 550 }
initial = { shapes = [{ lower = [3e-9], upper = [6e-9] }] }
time = { end = 2e-12 }
solver = { scheme = "balanced" }
"""


@pytest.mark.parametrize(
    ("alias", "name", "t"),
    [
        *[(alias, "water", 400) for alias in ("WATER", " h2o", "H₂O", "R-718", "Steam")],
        *[(alias, "CarbonDioxide", 280) for alias in ("co2", "carbon dioxide", "CO₂")],
        ("propane", "n-Propane", 280),
    ],
)
def test_aliases(alias, name, t):
    assert named(alias, t) == named(name, t)


@pytest.mark.parametrize(
    ("name", "t", "changes", "words"),
    [
        ("watr", 400, {}, 'no such fluid (did you mean "water"?)'),
        ("air", 80, {}, "is a mixture"),
        (
            "water",
            100,
            {},
            "647.096 K; if you meant degrees Celsius, give 373.15",
        ),
        ("nitrogen", -196, {}, "degrees Celsius, give 77.15"),
        ("water", 700, {}, "fluid.temperature = 700.0: Water has a liquid and a vapour from"),
        ("water", 400, {"fluid.temperature": None}, "fluid.temperature is missing"),
        ("water", 400, {"fluid.critical_density": 322}, "stands in place of"),
        ("water", 400, {"fluid.eos": "water"}, 'give fluid.name = "water"'),
        ("neon", 30, {"fluid.surface_tension": -1}, "must be a positive number"),
        ("acetone", 300, {}, "fluid.viscosity is missing: CoolProp gives none for acetone"),
        ("acetone", 300, {"fluid.viscosity.liquid": 3e-4}, "fluid.viscosity.vapour is missing"),
        ("acetone", 300, {"fluid.viscosity": 3e-4, "heat": {}}, "heat.conductivity is missing"),
        ("MethylOleate", 255, {"fluid.viscosity": 0.01}, "give a higher temperature"),
    ],
)
def test_mistakes(name, t, changes, words):
    assert words in refusal(named, name, t, changes)


def test_given_values_win_and_the_others_follow_the_temperature():
    given = {"fluid.viscosity.vapour": 1e-4, "fluid.interface_width": 1e-9, "heat": {}}
    case, warmer = named("water", 400, given), named("water", 500, given)
    assert case.material.vapour_viscosity == 1e-4
    assert case.material.liquid_viscosity == pytest.approx(2.186e-4, rel=1e-3)
    assert case.material.interface_width == pytest.approx(1e-9)
    assert case.replace({"fluid.temperature": 500}) == warmer
    assert parnsk.Case.from_toml(case.to_toml(), ["fluid.temperature=500"]) == warmer


def test_a_name_replaces_an_equation_of_state():
    case = parnsk.Case.load("nanobubble-water", ["fluid.name=water"])
    assert case.material.coexistence.liquid == pytest.approx(755.8, rel=1e-3)


def test_the_classes_take_a_name():
    plain = named(changes={"heat": {}})
    tables = {key: getattr(plain, key) for key in ("domain", "initial", "time")}
    fluid = parnsk.Fluid(name="water", temperature=550)
    assert parnsk.Case(fluid=fluid, heat=parnsk.Heat(), **tables).material == plain.material


def test_check_says_what_matches():
    lines = describe(named(changes={"heat": {}, "fluid.viscosity.liquid": 1e-3})).splitlines()

    def line(start):
        return next(line for line in lines if line.strip().startswith(start))

    assert all(line(name).endswith("matches") for name in ("liquid density", "latent heat"))
    assert "differs by +95" in line("liquid viscosity")
    assert "saturation pressure 1." in line("worst errors there")
    assert "saturation pressure off by" in describe(named())


def test_the_list_of_fluids():
    listed, gases = (
        x.splitlines() for x in CliRunner().invoke(app, ["fluids"]).output.split("\n\n")
    )
    assert {"air", "argon", "carbon"} <= {line.split()[0] for line in gases}
    assert [line.split()[0] for line in listed[1:]] == [s.name for s in substances()]
    assert 'name = "water"' in CliRunner().invoke(app, ["fluids", "h2o"]).output
    assert "lacks fluid.viscosity" in CliRunner().invoke(app, ["fluids", "acetone"]).output


def test_a_damaged_fit_is_refused():
    assert "remove it" in refusal(named().replace, {"fluid.fit.attraction": 1e-9})


def test_a_run_needs_coolprop_only_once(tmp_path, monkeypatch):
    (source := tmp_path / "mine.toml").write_text(CASE)
    parnsk.run(source, tmp_path / "first", quiet=True)
    monkeypatch.setitem(sys.modules, "CoolProp", None)
    assert "-m pip install CoolProp" in refusal(parnsk.Case.load, source)
    parnsk.run(tmp_path / "first" / "case.toml", tmp_path / "again", quiet=True)
    assert results(tmp_path / "again") == results(tmp_path / "first")
    source.write_text(CASE.replace("2e-12", "3e-12"))
    assert parnsk.run(source, tmp_path / "first", resume=True, quiet=True)["time"] == 3e-12
    run = parnsk.open_run(tmp_path / "first")
    assert len(run[-1].bubbles()) == 1 and "matches" in describe(run.case)


@pytest.mark.parametrize("name", ["H2O", "watr"])
def test_only_one_rank_imports_coolprop(tmp_path, name):
    (tmp_path / "mine.toml").write_text(CASE.replace("H2O", name))
    script = (
        "import atexit, os, sys; from parnsk.cli import main\n"
        "atexit.register(lambda: 'CoolProp' in sys.modules and open(f'{os.getpid()}.x', 'w'))\n"
        "sys.exit(main())"
    )
    done = launch.mpirun(2, sys.executable, "-c", script, "run", "mine.toml", cwd=tmp_path)
    if name == "watr":
        assert "did you mean" in the_one_error(done, 2)
    else:
        assert (done.returncode, len(list(tmp_path.glob("*.x")))) == (0, 1), done.stderr


@pytest.mark.parametrize(
    ("name", "cold", "warm", "key"),
    [
        ("pentane", 150.0, 250.0, "fluid.viscosity.liquid"),
        ("R152a", 154.6, 250.0, "heat.conductivity.vapour"),
    ],
)
def test_a_correlation_far_outside_its_range_is_not_trusted(name, cold, warm, key):
    assert f"{key} is missing" in refusal(named, name, cold, {"heat": {}})
    assert named(name, cold, {"heat": {}, key: 3e-3}).fluid.temperature == cold
    assert named(name, warm, {"heat": {}}).material.liquid_viscosity > 1e-4


def test_the_least_temperature_is_not_called_a_triple_point():
    message = refusal(named, "cyclopropane", 200.0)  # Its triple point is at 145.7 K.
    assert "from 273 K" in message and "triple" not in message


def test_aliases_are_whole_however_coolprop_splits_them():
    from parnsk.case.checks.substances import _aliases

    for given in (["R150", "1", "2-dichloroethane", ""], ["R150", "1,2-dichloroethane"]):
        coolprop = SimpleNamespace(get_aliases=lambda name, given=given: given)
        assert _aliases(coolprop, "") == ["R150", "1,2-dichloroethane"]


def test_a_width_that_multiplies_the_real_tension_is_warned_of():
    real = named().material.interface_width
    (caution,) = named(changes={"fluid.interface_width": 1000 * real}).warnings()
    assert "1e+03 times that of real water" in caution
    assert not named(changes={"fluid.interface_width": 1.5 * real}).warnings()
