"""The note on compiling, the warnings of a Simulation, and whose words a message uses."""

import re
import sys
import warnings

import pytest

import parnsk
from parnsk.errors import wording_for_command
from tests.case.samples import describe, refusal
from tests.run.setups import pretend_to_compile, tiny_case
from tests.support.launch import mpirun


@pytest.mark.parametrize("quiet", [False, True])
def test_compiling_is_announced_once_and_before_it_is_done(tmp_path, capsys, monkeypatch, quiet):
    case = tiny_case(dimension=1)
    parnsk.run(case, tmp_path / "fills the cache", quiet=True)
    parnsk.run(case, tmp_path / "warm")
    assert "Compiling" not in capsys.readouterr().out

    printed = []
    pretend_to_compile(monkeypatch, lambda: printed.append(capsys.readouterr().out))
    parnsk.run(case, tmp_path / "cold", quiet=quiet)
    printed.append(capsys.readouterr().out)
    assert len(printed) > 5
    assert printed[0].count("Compiling") == "".join(printed).count("Compiling") == (not quiet)


def test_a_simulation_says_that_it_compiles(caplog, monkeypatch):
    case = tiny_case(dimension=1)
    parnsk.Simulation(case).close()
    caplog.clear()
    parnsk.Simulation(case).close()
    assert not caplog.messages
    pretend_to_compile(monkeypatch, lambda: None)
    parnsk.Simulation(case).close()
    assert [message.split(".")[0] for message in caplog.messages] == ["Compiling kernels"]


def test_a_simulation_gives_the_warnings_of_its_case():
    coarse = tiny_case(dimension=1, fluid__interface_width=0.1)
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", UserWarning)
        for case in coarse, tiny_case(dimension=1):
            with parnsk.Simulation(case) as simulation:
                simulation.step(1)
    (warning,) = (each for each in given if each.category is UserWarning)
    assert ([str(warning.message)], warning.filename) == (coarse.warnings(), __file__)


def test_two_ranks_warn_once_and_fail_together_if_that_is_an_error():
    script = """if True:
        import sys, warnings, parnsk
        case = parnsk.Case.load("sharp-limit-1d")
        parnsk.Simulation(case).close()
        warnings.simplefilter("error", UserWarning)
        try:
            parnsk.Simulation(case)
        except parnsk.RunError:
            sys.stdout.write("raised\\n")
    """
    done = mpirun(2, sys.executable, "-c", script)
    assert (done.stderr.count("cells wide"), done.stdout.count("raised")) == (1, 2), done.stderr


def test_a_script_is_told_of_arguments_and_the_command_of_flags(tmp_path):
    case = tiny_case(dimension=1, time__end=0.01)
    parnsk.run(case, tmp_path, quiet=True)
    snapshot = parnsk.open_run(tmp_path)[0]
    for action, argument, flag in [
        (lambda: parnsk.run(case, tmp_path), "resume=True", "--resume"),
        (
            lambda: parnsk.run(case, tmp_path, resume=True, overwrite=True),
            "overwrite=True",
            "--overwrite",
        ),
        (lambda: parnsk.run(case, tmp_path, walltime="soon"), "walltime", "--walltime"),
        (lambda: parnsk.run(case, tmp_path / "case.toml"), "argument directory", "with -o"),
        (lambda: case.replace(["time.end"]), "override", "--set"),
        (lambda: case.replace({"fluid.capillarity": 1}), "None", "--set KEY="),
        (lambda: snapshot.bubbles(threshold=-1), "threshold", "--threshold"),
    ]:
        message = refusal(action)
        assert argument in message and not re.search(r"(^|[ (])--?[a-z]", message), message
        with wording_for_command():
            assert flag in refusal(action)


def test_a_run_that_gets_hll_by_default_says_that_balanced_is_faster(tmp_path, capsys):
    named = tiny_case(dimension=1, time__end=0.01)
    for case, count in ((named, 0), (named.replace({"solver.scheme": None}), 1)):
        parnsk.run(case, tmp_path, overwrite=True)
        assert capsys.readouterr().out.count('"balanced" is faster') == count


@pytest.mark.parametrize("sink", ["heat.source", "boundary.x_lower.heat_flux"])
def test_fluid_that_is_cooled_to_nothing_gets_advice_on_its_heat(sink):
    changes = {"heat": {"capacity": 4.0, "conductivity": 0.01}, sink: -20.0, "boundary.x": None}
    case = tiny_case("balanced", 1, initial__shapes=[]).replace(changes)
    with parnsk.Simulation(case) as sim, pytest.raises(parnsk.RunError) as error:
        sim.advance(50.0)
    assert f"Take less with {sink}" in str(error.value) and "viscosity" not in str(error.value)


def test_assigning_to_a_key_says_how_to_change_a_case():
    case = tiny_case()
    assert 'case.replace({"fluid.viscosity": 0.1})' in refusal(
        setattr, case.fluid, "viscosity", 0.1
    )
    assert 'case.replace({"heat": None})' in refusal(delattr, case, "heat")


def test_check_gives_the_mach_number_of_the_fastest_cause():
    lid = {"boundary.y_upper.velocity": ["9*sin(pi*t/0.6)", 0]}
    case = tiny_case().replace(lid)
    sound = case.material.eos.pressure_slope(case.material.coexistence.liquid) ** 0.5
    assert f"about {9 / sound:.2g} in the liquid" in describe(case)
    assert "at a speed of 9 from y_upper" in describe(case)
    assert "from surface tension" in describe(tiny_case())
