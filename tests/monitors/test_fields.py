"""Probes, integrals and the fields on request, against formulas."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_path
from tests.monitors.samples import SOLVERS, case_of, coarse
from tests.run.setups import read_snapshot, tiny_case
from tests.run.vtk_reader import VtkSeries

pytestmark = coarse

WAVES = {
    "boundary.all": "periodic",
    "initial.density": "1.8 + 0.1*sin(x)*cos(2*y)",
    "initial.velocity": ["sin(2*y)*cos(x)", "cos(x + 2*y)"],
}


def errors(solver, n):
    output = {"probes": {"p": [0.0, np.pi / 2], "q": [2 * np.pi, 0.0]}}
    case = case_of(solver, [n, n + 8], [2 * np.pi, np.pi], WAVES, **output)
    with parnsk.Simulation(case) as sim:
        x, y = np.meshgrid(*sim.coordinates)
        wave, eos = 0.1 * np.sin(x) * np.cos(2 * y), case.material.eos
        potential = eos.chemical_potential(1.8 + wave) + 5 * case.material.capillarity * wave
        curl = -np.sin(x + 2 * y) - 2 * np.cos(2 * y) * np.cos(x)
        assert not sim.gather("vorticity")[..., :2].any()
        return np.array(
            [
                abs(sim.monitors["p.velocity_y"] + 1),
                abs(sim.monitors["q.velocity_y"] - 1),
                abs(sim.gather("vorticity")[..., 2] - curl).max(),
                abs(sim.gather("chemical_potential") - potential).max(),
            ]
        )


@pytest.mark.parametrize("solver", SOLVERS)
def test_probes_and_fields_have_the_schemes_order(solver):
    order = SOLVERS[solver].get("order", 2)
    rates = np.log2(errors(solver, 24) / errors(solver, 56)) / np.log2(64 / 32)
    assert (rates > order - 0.15).all(), rates


@pytest.mark.parametrize("solver", ["hll", "order-2"])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_linear_fields_are_exact(solver, dimension):
    axes, upper = "xyz"[:dimension], [1, 0.8, 0.7][:dimension]
    point, slopes = np.array([0.43, 0.37, 0.31][:dimension]), [0.1, -0.2, 0.15][:dimension]
    ramp = "".join(f" + {slope}*{axis}" for slope, axis in zip(slopes, axes, strict=True))
    changes = {
        "initial.density": "1.8" + ramp,
        "initial.velocity": [f"{k + 1}*{axes[k - 1]}" for k in range(dimension)],
    }
    integrals = {"size": 1, "M": "density", "fast": "speed**2 - velocity_x**2", "dry": "x < 0.5"}
    case = case_of(
        solver, [8, 7, 6][:dimension], upper, changes, probes={"p": point}, integrals=integrals
    )
    with parnsk.Simulation(case) as sim:
        found, volume = sim.monitors, np.prod(upper)
        assert found["p.density"] == pytest.approx(1.8 + point @ slopes)
        assert found["p.pressure"] == pytest.approx(
            case.material.eos.pressure(found["p.density"]), rel=0.01
        )
        for k, axis in enumerate(axes):
            assert found[f"p.velocity_{axis}"] == pytest.approx((k + 1) * point[k - 1])
        assert (found["size"], found["dry"]) == pytest.approx((volume, volume / 2))
        assert found["M"] == pytest.approx(volume * (1.8 + np.dot(slopes, upper) / 2))
        assert found["fast"] == pytest.approx(volume * (sim.velocity[..., 1:] ** 2).sum(-1).mean())
        inner = sim.gather("vorticity")[(3,) * dimension]
        assert inner == pytest.approx([(0, 0, 0), (0, 0, 1), (3, 1, 2)][dimension - 1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_probe_on_a_wall_moves_with_it(solver):
    changes = {"boundary.x": "periodic", "boundary.y_upper.velocity": [0.2, 0]}
    case = case_of(solver, [3, 12], [0.6, 0.5], changes, probes={"lid": [0.6, 0.5]})
    with parnsk.Simulation(case) as sim:
        sim.step(1)
        assert sim.monitors["lid.velocity_x"] == pytest.approx(0.2)
        assert sim.monitors["lid.velocity_y"] == pytest.approx(0, abs=1e-12)


def test_the_chemical_potential_is_level_where_the_pressure_swings():
    changes = {"initial.density": "where(x < 1, liquid, vapour)", "fluid.viscosity": 0.2}
    case = case_of("order-2", [48], [2], changes)
    with parnsk.Simulation(case) as sim:
        sim.advance(100)
        level = case.material.eos.chemical_potential(case.material.coexistence.liquid)
        np.testing.assert_allclose(sim.gather("chemical_potential"), level, atol=1e-3)
        assert np.ptp(sim.pressure) > 0.2


def test_fields_reach_paraview_also_when_they_change_at_a_resume(tmp_path):
    case = tiny_case(time__end=0.01, output__fields=["vorticity"])
    parnsk.run(case, tmp_path, quiet=True)
    both = {"time.end": 0.02, "output.fields": ["chemical_potential", "vorticity"]}
    for changes in (both, {"time.end": 0.03, "output.fields": None}):
        parnsk.run(case.replace(changes), tmp_path, resume=True, quiet=True)
    series, usual = VtkSeries(tmp_path), {"density", "pressure", "order_parameter", "velocity"}
    expected = [{"vorticity"}, {"vorticity"}, {"chemical_potential", "vorticity"}, set()]
    for index, (time, further) in enumerate(zip(series.times, expected, strict=True)):
        fields, snapshot = series.at(time)[1], read_snapshot(snapshot_path(tmp_path, index))
        assert set(fields) == usual | further
        for name, values in fields.items():
            np.testing.assert_array_equal(values.ravel(), snapshot[name].ravel())
    assert read_snapshot(snapshot_path(tmp_path, 1))["vorticity"].shape == (10, 13, 3)


def test_a_new_carried_scalar_is_advanced_monitored_gathered_and_set(monkeypatch):
    parnsk.Simulation  # noqa: B018  # It starts MPI.
    from parnsk.case.schema import root
    from parnsk.fields.state import Field
    from parnsk.io.formats import CarriedScalar
    from parnsk.models.balanced.scalar import ScalarEquation
    from parnsk.models.balanced.terms.term import Term

    class Fading(Term):
        def add_rates(self, loop, flow, rates):
            rates.named["dye"][slice(*loop.span)] -= flow.state.named["dye"][slice(*loop.span)]

    class DyeEquation(ScalarEquation):
        def __init__(self, *given):
            self.terms = [Fading()]

        @staticmethod
        def fields(case):
            return [Field("dye")]

    # Every case has the table [time], which here stands for the dye's own.
    monkeypatch.setattr(root, "CARRIED_SCALARS", [CarriedScalar("dye", "time", (), ())])
    package = SimpleNamespace(EQUATION=DyeEquation)
    monkeypatch.setitem(sys.modules, "parnsk.models.balanced.time", package)
    output = {"probes": {"p": [0.3]}, "integrals": {"all": "dye"}}
    changes = {"time.steady": 1, "time.step": 1e-3}
    with parnsk.Simulation(case_of("order-2", [8], [1], changes, **output)) as sim:
        sim.set(dye=lambda x: 2 * x)
        assert (sim.monitors["p.dye"], sim.monitors["all"]) == pytest.approx((0.6, 1))
        np.testing.assert_allclose(sim.gather("dye"), 2 * sim.coordinates[0])
        engine = sim._engine
        engine.scheme.trial.rows[...] = engine.scheme.state.rows
        engine.scheme.trial.named["dye"] += 0.9
        assert engine._monitors.steadiness.change_to(engine.scheme.trial) == pytest.approx(0.5)
        sim.advance(0.1)
        assert sim.monitors["all"] == pytest.approx(np.exp(-0.1))
