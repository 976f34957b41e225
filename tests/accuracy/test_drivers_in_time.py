"""What a formula in t does between two steps, and a start at a later time."""

import numpy as np
import pytest

import parnsk
from parnsk.io.formats import snapshot_path
from tests.case.samples import refusal
from tests.run.setups import results, run_until_step

pytestmark = pytest.mark.filterwarnings("ignore:The interface is only")

HEAT = {"heat": {"capacity": 4.0, "conductivity": 0.05}}
#: Each has the integral 0.1 up to t = 20.
PULSES = [
    "where(10.8 < t < 11.3, 0.2, 0)",
    "where(10 <= t <= 10.001, 100, 0)",
    "exp(-((t - 11)/0.01)**2)*10/sqrt(pi)",
    "max(1 - abs(t - 3)*10, 0)",
    "0.2*(t % 4 < 0.1)",
    "0.005 + 0.02*sin(3*pi*t)",
    "0.001*t/2 + 1e-4*(10.8 < t < 11.3) - 2.5e-6",
]


def still(changes):
    tables = {
        "domain": {"upper": [50.0], "cells": [50]},
        "fluid": {"capillarity": 1e-3, "viscosity": 0.02},
        "initial": {"density": 1.9},
        "time": {"end": 20.0},
    }
    return parnsk.Case.from_dict(tables).replace(changes)


def gain(case, column, stops=(10.0, 20.0)):
    with parnsk.Simulation(case) as sim:
        before = getattr(sim.diagnostics, column)
        for time in stops:
            sim.advance(time)
    return getattr(sim.diagnostics, column) - before


@pytest.mark.parametrize("pulse", [*PULSES, "where(abs(t - 11 - 0.01*x) < 0.25, 0.2, 0)"])
def test_a_source_gives_its_energy(pulse):
    assert gain(still(HEAT | {"heat.source": pulse}), "energy") == pytest.approx(5, rel=5e-3)


@pytest.mark.parametrize("step", [None, 0.7])
@pytest.mark.parametrize("pulse", PULSES[:3])
def test_gravity_gives_its_impulse(scheme, pulse, step):
    changes = {"boundary.x": "periodic", "domain": {"upper": [50.0], "cells": [8]}}
    changes |= {"fluid.gravity": [pulse], "solver.scheme": scheme, "time.step": step}
    speed = gain(still(changes | {"solver.rtol": 1e-12}), "max_speed")
    assert speed == pytest.approx(0.1, rel=1e-9 if "where" in pulse else 0.05 if step else 5e-3)


@pytest.mark.parametrize("pulse", [PULSES[0], PULSES[2]])
def test_walls_and_sides_give_their_heat_and_mass(pulse):
    heated = still(HEAT | {"boundary.x_lower.heat_flux": f"0.1*({pulse})"})
    assert gain(heated, "energy") == pytest.approx(0.01, rel=5e-3)
    inlet = {"kind": "inflow", "velocity": [f"0.01*({pulse})"], "density": 1.9}
    assert gain(still({"boundary.x_lower": inlet}), "mass") == pytest.approx(1.9e-3, rel=5e-3)


def test_an_open_side_gives_the_impulse_of_its_pressure():
    sides = {"x": {"kind": "open", "pressure": 1.0}}
    sides["x_lower"] = {"kind": "open", "pressure": f"1 + 0.1*({PULSES[0]})"}
    case = still({"boundary": sides, "initial": {"pressure": 1.0}})
    with parnsk.Simulation(case.replace({"output.integrals.p": "density*velocity_x"})) as sim:
        sim.advance(15.0)
    assert sim.monitors["p"] == pytest.approx(0.01, rel=0.02)


def test_a_formula_that_no_bound_can_settle_does_not_stall_the_run():
    case = still(HEAT | {"heat.source": "0.005*(t - t + 1e-30 > 0)"})
    assert gain(case, "energy") == pytest.approx(5, rel=5e-3)


@pytest.mark.parametrize("step", [9, 10, 11])
def test_a_resume_on_or_beside_a_jump_has_the_same_bits(tmp_path, scheme, step):
    lid = {"velocity": ["0.1*(t >= 0.5) + 0.1*(t > 0.6)", 0]}
    case = still({"domain": {"upper": [4, 5], "cells": [4, 5]}, "initial.density": 1.9})
    changes = {"boundary.y_upper": lid, "time": {"end": 0.7, "step": 0.05}, "output.every": 0.5}
    case = case.replace(changes | {"solver.scheme": scheme})
    parnsk.run(case, tmp_path / "whole", quiet=True)
    run_until_step(step + 1, case, tmp_path / "parts")
    parnsk.run(case, tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")


@pytest.mark.parametrize(
    "speed", ["0.1 + 0.1*(t > 30)", "0.15 + 0.05*tanh(t - 30)", "0.2 - 0.1*(30 < t < 30.01)"]
)
def test_a_run_is_not_steady_while_a_driver_has_a_change_to_come(tmp_path, speed):
    changes = {"domain": {"upper": [0.25, 1.0], "cells": [1, 8]}, "fluid.viscosity": 0.5}
    changes |= {"boundary": {"x": "periodic", "y_upper": {"velocity": [speed, 0]}}}
    changes |= {"time": {"end": 100.0, "steady": 1e-6}, "solver.scheme": "balanced"}
    summary = parnsk.run(still(changes), tmp_path, quiet=True)
    assert summary["reason"] == "steady" and 30 < summary["time"] < 50
    last = parnsk.open_run(tmp_path)[-1]
    np.testing.assert_allclose(last.velocity[:, 0, 0], 0.2 * last.coordinates[1], atol=1e-5)


def test_a_start_from_a_snapshot_goes_on_from_its_time_on_request(tmp_path):
    case = still(HEAT | {"heat.source": "1e-3*t", "time.end": 4.0, "output.every": 1.5})
    parnsk.run(case, tmp_path / "first", quiet=True)
    second = case.replace({"initial": {"file": snapshot_path(tmp_path / "first", 3)}})
    assert any('"time.start": 4.0' in caution for caution in second.warnings())
    assert "must be before time.end" in refusal(second.replace, {"time.start": 4.0})

    second = second.replace({"time.start": 4.0, "time.end": 8.0})
    assert not any("time.start" in caution for caution in second.warnings())
    run_until_step(3, second, tmp_path / "second")
    parnsk.run(second, tmp_path / "second", resume=True, quiet=True)
    run = parnsk.open_run(tmp_path / "second")
    assert list(run.times) == [4.0, 4.5, 6.0, 7.5, 8.0]
    assert np.ptp(run.history["energy"]) == pytest.approx(50e-3 * (8**2 - 4**2) / 2, rel=1e-4)


def test_a_start_from_a_snapshot_has_fresh_noise_which_repeats(tmp_path):
    changes = {"domain": {"upper": [400.0], "cells": [400]}, "boundary.x": "periodic"}
    changes |= {"fluid.viscosity": 2.0, "fluctuations.boltzmann": 1e-6, "time.step": 0.1}
    case, kicks = still(changes | {"time.end": 0.1}), []
    for name in ("first", "second", "third"):
        parnsk.run(case, tmp_path / name, quiet=True)
        run = parnsk.open_run(tmp_path / name)
        kicks.append((run[1].velocity - run[0].velocity)[:, 0])
        before, case = case, case.replace({"initial": {"file": run[1].path}})
    assert np.triu(np.corrcoef(kicks), 1).max() < 0.15
    parnsk.run(before, tmp_path / "again", quiet=True)
    assert results(tmp_path / "again") == results(tmp_path / "third")
