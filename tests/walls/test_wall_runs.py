"""Runs with solids that conduct, slip and hot walls: files, resumes, ranks and bad input."""

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from mpi4py import MPI
from typer.testing import CliRunner

import parnsk
from parnsk.cli.app import app
from parnsk.solvers import solver
from tests.case.samples import refusal
from tests.heat.samples import warm_case
from tests.run.setups import case_file, results, run_until_step
from tests.run.vtk_reader import VtkSeries

PLATE = {"lower": [-1, -1], "upper": [2, 0.22], "name": "plate", "contact_angle": 50}
PLATE |= {"conductivity": 2.0, "capacity": 5.0, "source": "2*x", "slip_length": 0.03}
GRAIN = {"center": [0.3, 0.22], "radius": 0.08}
METAL, STIFF = {"solids[0].conductivity": 300.0}, {"solids[0].conductivity": 1e6}
REFINED = {"refinement": {"levels": 1}, "initial.temperature": "0.9 + 0.05*sin(2*pi*x/0.65)"}
WITH_GAS = {"gas": {"gas_constant": 1.7, "solubility": 0.03, "capacity": 4.0, "diffusivity": 0.05}}
WITH_GAS["initial.gas"] = 0.01


def plate_case(changes=()):
    own = {"solids": [PLATE, GRAIN], "boundary.y_upper.slip_length": 0.05}
    own["heat.conductivity"] = {"liquid": "0.2*(0.9/T)", "vapour": "0.05*sqrt(T)"}
    own["fluid.viscosity.liquid"] = "0.05*exp(2*(0.9/T - 1))"
    return warm_case(own).replace(changes)


def test_a_conductors_temperature_reaches_every_output(tmp_path):
    case = plate_case({"output.probes": {"deep": [-0.075, 0.13]}, "output.surfaces": ["plate"]})
    parnsk.run(case, tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    last = run[-1]
    t, solid = last.temperature, last.solid
    assert (
        (t[solid == 1] > 0.9).all()
        and not t[solid == 2].any()
        and not last.density[solid > 0].any()
    )
    assert run.history["max_temperature"][-1] == t.max()
    assert run.monitors["deep.temperature"][-1] == pytest.approx(t[0, 2])

    in_vtk = VtkSeries(tmp_path).at(0.3)[1]
    np.testing.assert_array_equal(in_vtk["temperature"][solid.ravel() < 2], t[solid < 2])
    with h5py.File(last.path) as stored:
        np.testing.assert_array_equal(stored["vtkGhostType"][...] > 0, solid == 2)
    for field, hidden in (("temperature", solid == 2), ("density", solid > 0)):
        (image,) = last.plot(field, Figure().add_subplot()).images
        np.testing.assert_array_equal(np.ma.getmaskarray(image.get_array()), hidden)

    with parnsk.Simulation(case.replace({"initial": {"file": last.path}})) as again:
        np.testing.assert_array_equal(again.temperature, t)
        again.set(temperature=1.0)
        np.testing.assert_array_equal(again.temperature, solid < 2)


@pytest.mark.parametrize("changes", [{}, STIFF, REFINED], ids=["plain", "stiff", "refined"])
def test_a_resume_gives_the_same_bits(tmp_path, changes):
    case = plate_case(changes)
    summary = parnsk.run(case, tmp_path / "whole", quiet=True)
    assert (summary["linear_solvers"]["heat"]["pc"] == "gamg") == (changes is STIFF)
    run_until_step(summary["steps"] - 3, case, tmp_path / "parts")
    parnsk.run(tmp_path / "parts" / "case.toml", tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("changes", [{}, METAL, WITH_GAS], ids=["plain", "multigrid", "gas"])
def test_ranks_agree(monkeypatch, changes):
    if changes is METAL:
        # Where it takes over by itself, round-off in the solid's rows hides the fluid's digits.
        monkeypatch.setattr(solver, "_STIFF", 100.0)
    output = {"probes": {"surface": [0.125, 0.22]}, "surfaces": ["plate", "y_lower"]}
    case = plate_case(changes).replace({"solver.rtol": 1e-10, "time.end": 0.1, "output": output})
    found = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        with parnsk.Simulation(case, comm) as sim:
            sim.advance(0.1)
            found.append([sim.gather(name) for name in ("temperature", "velocity", "vorticity")])
            found[-1] += [sim.diagnostics.energy, list(sim.monitors.values())]
            assert changes is not METAL or sim._engine.scheme.solvers["heat"].multigrid.built_from
    for many, alone in zip(*found, strict=True) if MPI.COMM_WORLD.rank == 0 else ():
        np.testing.assert_allclose(many, alone, rtol=0, atol=1e-6 * np.abs(alone).max())


def test_a_script_that_sets_the_first_temperature_sets_the_walls_too():
    changes = {"initial.shapes[0].temperature": None, "solids[0].contact_angle": 20}
    with parnsk.Simulation(plate_case(changes | {"initial.temperature": 0.97})) as given:
        pass
    with parnsk.Simulation(plate_case(changes)) as sim:
        sim.set(temperature=0.97)
        assert sim.diagnostics.energy == pytest.approx(given.diagnostics.energy, rel=1e-13)


def test_a_solid_that_runs_out_of_heat_says_so():
    case = plate_case({"solids[0].source": -3e3, "boundary.y_lower": "no-slip"})
    with (
        parnsk.Simulation(case) as sim,
        pytest.raises(parnsk.RunError, match=r"solids\[0\].source"),
    ):
        sim.advance(0.3)


def test_check_names_the_new_keys(tmp_path):
    done = CliRunner().invoke(app, ["check", str(case_file(tmp_path, plate_case()))])
    text = " ".join(done.output.split())
    assert 'slip length 0.03, conductivity 2, capacity 5 and source "2*x"' in text
    assert "conductivity at 1 liquid 0.18, vapour 0.05" in text
    assert "staircase" in " ".join(plate_case({"solids[1].slip_length": 0.01}).warnings())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"solids[0].capacity": None}, "solids[0].capacity is missing"),
        ({"solids[1].source": 1.0}, "solids[1].conductivity is missing"),
        ({"solids[0].temperature": 1.0}, "starts from initial.temperature"),
        ({"solids[0].heat_flux": 1.0}, "heat it with a source"),
        ({"solids[0].conductivity": 0}, "must be a positive number"),
        ({"solids[0].source": "1/(x - x)"}, "it must be finite"),
        ({"solids": [PLATE | {"source": f"{n}*t"} for n in range(101)]}, "the limit is 100"),
        ({"solids[0].slip_length": -1}, "zero or a positive"),
        ({"boundary.y_upper.kind": "free-slip"}, 'only a side of kind = "no-slip"'),
        ({"solids": [], "solver.order": 4}, "has no slip length"),
        ({"heat": None}, "the case is isothermal"),
        ({"fluid.viscosity.liquid": "0.1*t"}, "knows T"),
        ({"fluid.viscosity.liquid": "0.1*x"}, "knows T"),
        ({"fluid.viscosity.liquid": "T - 1"}, "at fluid.temperature"),
        ({"heat.conductivity": "0.96 - T"}, "undefined above 0.9"),
        ({"fluid.temperature_range": [0.8, 1.0]}, "needs fluid.name"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, words):
    assert words in refusal(plate_case, changes)


def test_a_formula_in_t_needs_heat():
    changes = {"heat": None, "solids": [], "boundary": {}, "initial.shapes[0].temperature": None}
    assert "needs a [heat] table" in refusal(plate_case, changes)


def test_a_formula_that_turns_negative_keeps_its_last_value_and_warns_once():
    case = warm_case({"fluid.viscosity": "0.05*(1.05 - T)", "heat.source": 6.0})
    with parnsk.Simulation(case) as sim, pytest.warns(UserWarning, match="keeps its last") as told:
        sim.advance(0.3)
    assert sim.diagnostics.max_temperature > 1.1
    assert sum("keeps its last" in str(x.message) for x in told) == 1
