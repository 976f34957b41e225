"""What lies beyond an open side: its pressure, its phase and its motion."""

import numpy as np
import pytest

import parnsk
from tests.case.samples import describe, refusal
from tests.run.setups import results, run_until_step

pytestmark = pytest.mark.filterwarnings("ignore:The interface is only")

HEAT = {"heat": {"capacity": 4.0, "conductivity": 0.5}}


def tube(changes):
    tables = {
        "domain": {"upper": [1.0], "cells": [32]},
        "fluid": {"capillarity": 1e-5, "viscosity": 1e-3},
        "initial": {"pressure": 1.0},
        "time": {"end": 5.0},
    }
    return parnsk.Case.from_dict(tables).replace(changes)


def finished(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    return sim


def test_hot_water_keeps_the_pressure_of_a_cold_side():
    changes = {"domain.upper": [2e-8], "fluid": {"name": "water", "temperature": 293.15}}
    changes |= {"heat": {}, "initial": {"temperature": 353.15, "pressure": 101325.0}}
    side = {"kind": "open", "pressure": 101325.0, "phase": "liquid"}
    sim = finished(tube(changes | {"boundary.x_upper": side, "time.end": 2e-10}))
    np.testing.assert_allclose(sim.pressure, 101325.0, rtol=1e-7)


@pytest.mark.parametrize(
    ("inside", "beyond", "pressure", "temperature"),
    [
        ("liquid", "liquid", 1.0, 0.6),
        ("liquid", "liquid", 1.5, 1.4),
        ("vapour", "vapour", 0.3, 0.78),
        ("vapour", "vapour", 0.3, 1.6),
        ("vapour", "liquid", "saturation", 0.95),
        ("liquid", "vapour", "saturation", 0.7),
    ],
)
def test_a_side_holds_its_pressure_at_any_temperature(inside, beyond, pressure, temperature):
    density = "vapour" if temperature > 1 else inside
    start = {"density": density, "pressure": pressure, "temperature": temperature}
    side = {"kind": "open", "pressure": pressure, "phase": beyond}
    case = tube(HEAT | {"initial": start, "boundary.x_upper": side, "time.end": 1.0})
    expected = case.material.coexistence.pressure if pressure == "saturation" else pressure
    np.testing.assert_allclose(finished(case).pressure, expected, rtol=1e-8)


def test_an_inflow_side_conducts_no_heat():
    side = {"kind": "inflow", "velocity": [0.0], "temperature": 0.95}
    sim = finished(tube(HEAT | {"boundary.x_lower": side, "output.surfaces": ["x_lower"]}))
    np.testing.assert_allclose(sim.temperature, 0.85, rtol=1e-12)
    assert sim.monitors["x_lower.heat_flow"] == 0


def sphere(pressure, changes=()):
    side = {"kind": "open", "pressure": pressure, "phase": "liquid", "absorbing": True}
    own = {"domain": {"upper": [1.0], "cells": [64], "geometry": "spherical"}}
    own |= {"boundary.x_upper": side, "output.probes": {"centre": [0.0]}, "solver.tolerance": 5e-3}
    return tube(own).replace(changes)


@pytest.mark.parametrize("changes", [{}, {"heat": {"capacity": 4.0, "conductivity": 1e-4}}])
def test_the_centre_of_a_driven_sphere_feels_the_given_pressure_later(changes):
    case, times = sphere("1 + 0.01*sin(8*t)", changes), np.linspace(1, 2.5, 60)
    rho = case.material.phase_density("liquid", 1.0, 0.85)
    slope = 24 * 0.85 / (3 - rho) ** 2 - 6 * rho + bool(changes) * 0.85 * 16 / (3 - rho) ** 2
    with parnsk.Simulation(case) as sim:
        felt = [sim.advance(time) or sim.monitors["centre.pressure"] for time in times]
    np.testing.assert_allclose(felt, 1 + 0.01 * np.sin(8 * (times - slope**-0.5)), atol=3e-4)
    assert sim.steps < 1000  # With ripples that the shock viscosity keeps going it took thousands.


def test_a_step_of_pressure_from_the_start_does_not_focus_either():
    with parnsk.Simulation(sphere(1.01, {"fluid.viscosity": 0.02})) as sim:
        felt = [sim.advance(t) or sim.monitors["centre.pressure"] for t in np.linspace(0.1, 2, 80)]
    assert max(felt) < 1.011 and felt[-1] == pytest.approx(1.01, abs=1e-5)


def test_a_driven_cylinder_is_warned_of():
    case = sphere("1 + 0.01*sin(8*t)", {"domain.geometry": "cylindrical"})
    assert any("focuses" in caution for caution in case.warnings())


@pytest.mark.parametrize("name", ["density", "velocity"])
def test_setting_a_field_to_itself_leaves_an_absorbing_side_absorbing(name):
    side = {"kind": "open", "pressure": 1.0, "absorbing": True}
    changes = {"boundary.x_upper": side, "domain.cells": [128]}
    case, found = tube(changes | {"initial.pressure": "1 + 0.01*exp(-(x/0.15)**2)"}), []
    for sets in (False, True):
        with parnsk.Simulation(case) as sim:
            for time in np.linspace(0.02, 0.7, 35):
                sim.advance(time)
                sim.set(**{name: getattr(sim, name) if sets else None})
        found.append(sim.pressure)
    assert np.abs(found[1] - found[0]).max() < (1e-6 if name == "density" else 2e-4)


@pytest.mark.parametrize("absorbing", [False, True])
@pytest.mark.parametrize("changes", [{}, HEAT])
def test_a_uniform_flow_through_open_sides_keeps_its_speed(tmp_path, absorbing, changes):
    own = {"domain": {"upper": [1.0, 0.7], "cells": [8, 6]}, "initial.velocity": [0.1, -0.2]}
    own["boundary.all"] = {"kind": "open", "pressure": 1.0, "absorbing": absorbing}
    case = tube(own | changes)
    parnsk.run(case, tmp_path, quiet=True)
    later = case.replace({"initial": {"file": parnsk.open_run(tmp_path)[-1].path}})
    assert np.abs(finished(later).velocity - [0.1, -0.2, 0]).max() < 1e-9


def pool(changes=()):
    own = {"domain.cells": [96], "fluid": {"interface_width": 0.05, "viscosity": 0.02}}
    own |= {"boundary.x_upper": {"kind": "open", "pressure": "0.95*saturation"}, "time.end": 1.0}
    return tube(own | {"initial": {"shapes": [{"lower": [0.5], "upper": [1.0]}]}}).replace(changes)


@pytest.mark.parametrize(
    "start", [{}, {"initial": {"density": lambda x: 1.06 - 0.74 * np.tanh(40 * x - 20)}}]
)
def test_the_default_phase_is_the_one_that_starts_at_the_side(start):
    case = pool(start)
    named = finished(case.replace({"boundary.x_upper.phase": "vapour"}))
    np.testing.assert_array_equal(finished(case).density, named.density)
    assert "open to vapour" in describe(case)


def test_the_default_phase_outlasts_a_resume_and_a_start_from_a_snapshot(tmp_path):
    """By then the other phase has reached the side."""
    shapes = [{"lower": [0.97], "upper": [1.1], "width": 0}]
    case = pool({"initial.shapes": shapes, "boundary.x_upper.pressure": "1.2*saturation"})
    parnsk.run(case, tmp_path / "whole", quiet=True)
    run_until_step(9, case, tmp_path / "parts")
    parnsk.run(case, tmp_path / "parts", resume=True, quiet=True)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")
    last = parnsk.open_run(tmp_path / "whole")[-1]
    assert last.density[-1] > 1.5
    assert "open to vapour" in describe(case.replace({"initial": {"file": last.path}}))


def test_a_phase_that_cannot_exist_is_refused_with_advice_that_helps():
    assert "give a lower pressure, or change" in refusal(
        describe, pool({"boundary.x_upper.pressure": 5.0})
    )
    hot = tube(HEAT | {"initial": {"pressure": "saturation", "temperature": 0.99}})
    assert "give a higher pressure or a lower temperature" in refusal(describe, hot)


def test_a_collapse_does_not_depend_on_where_the_absorbing_side_lies():
    """Its start has the pressure of an endless liquid, which at the side is not yet the far one."""
    volumes = []
    for radius in (80, 240):
        changes = {"domain.upper": [radius], "domain.cells": [4 * radius], "time.end": 25}
        sim = finished(parnsk.Case.load("bubble-collapse", changes))
        volumes.append(sim.bubbles()[0].volume)
    assert volumes[0] == pytest.approx(volumes[1], rel=0.02)
