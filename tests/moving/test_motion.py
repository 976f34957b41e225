"""A moving grid against exact results, with each feature that it meets."""

import numpy as np
import pytest
from scipy.integrate import quad

import parnsk
from parnsk.models.balanced.moving import newton
from parnsk.physics.flat_profile import accommodation
from tests.accuracy.setups import each_step
from tests.accuracy.theory import van_der_waals
from tests.moving.samples import HEAT, OUTLET, WARM_GAS, finished, front, gas_bubble, shrinking

FLUID = van_der_waals(0.8)
UNDER_GAS = {"initial.pressure": 0.6, "initial.shapes[0].density": "gas"}
WATER = {
    "fluid": {"name": "water", "temperature": 293.15},
    "domain.upper": [0.01],
    "initial.shapes[0].radius": 1e-3,
    "time.end": 100.0,
}
WITH_AIR = {"gas": {"name": "air"}, "heat": {}} | UNDER_GAS | {"initial.pressure": 1e5}


@pytest.mark.parametrize(
    "changes",
    [{}, {"heat": HEAT, "gas": WARM_GAS} | UNDER_GAS, WATER, WATER | WITH_AIR],
    ids=["pure", "heat and gas", "water", "water and air"],
)
def test_a_flat_front_starts_at_rest(changes):
    """Without its pull cancelled, cold water's grid would push with half an atmosphere."""
    case = front(changes)
    rows = [sim.diagnostics for sim in each_step(case)]
    assert max(row.max_speed for row in rows) < 1e-10 * case.material.speed_scale
    places = [row.interface_position for row in rows]
    np.testing.assert_allclose(places, case.initial.shapes[0].radius, rtol=1e-9)


def test_a_bubble_of_gas_starts_with_the_pressure_of_its_own_tension():
    """It cannot dissolve. The fluid's tension, 0.1% off, would have it ring at 1e-4 m/s."""
    shape = {"domain.geometry": "spherical", "initial.shapes[0].radius": 1e-5, "time.end": 1e-5}
    case = front(WATER | WITH_AIR | shape | {"gas.solubility": 1e-8})
    assert max(sim.diagnostics.max_speed for sim in each_step(case)) < 1e-5


@pytest.mark.parametrize("geometry", ["spherical", "cylindrical", "cartesian"])
def test_a_closed_box_keeps_its_mass_gas_and_energy(geometry):
    rows = [sim.diagnostics for sim in each_step(gas_bubble({"domain.geometry": geometry}))]
    assert min(row.interface_position for row in rows) < 2750
    for name in ("mass", "gas_mass"):
        values = [getattr(row, name) for row in rows]
        np.testing.assert_allclose(values, values[0], rtol=1e-12)
    kinetic = max(row.kinetic_energy for row in rows)
    assert np.ptp([row.energy for row in rows]) < 0.01 * kinetic


def test_both_phases_fall_freely_between_open_sides():
    """The interface crosses 2,000 widths, and a probe sees it pass."""
    changes = {"boundary.all": {"kind": "open"}, "fluid.gravity": [1e-9], "time.end": 2e6}
    case = front(changes | {"output.probes": {"p": [4e3]}, "output.integrals": {"m": "density*x"}})
    case = case.replace({"boundary.x_lower": {"kind": "open", "phase": "vapour"}})
    with parnsk.Simulation(case) as sim:
        assert sim.monitors["p.density"] == pytest.approx(FLUID.maxwell[1], rel=1e-6)
        sim.advance(case.time.end)
    place = sim.diagnostics.interface_position
    assert place == pytest.approx(5e3, rel=5e-3)
    assert sim.diagnostics.interface_speed == pytest.approx(2e-3, rel=0.01)
    assert sim.monitors["p.density"] == pytest.approx(FLUID.maxwell[0], rel=1e-4)
    moment = (FLUID.maxwell[0] * place**2 + FLUID.maxwell[1] * (1e8 - place**2)) / 2
    assert sim.monitors["m"] == pytest.approx(moment, rel=1e-4)


def test_a_front_evaporates_as_fast_as_its_friction_allows():
    """In the linear limit, φ falls by j ∫ξ (1/ρ)′² dx across a flux j, with κρ′²/2 = ΔW."""
    vapour, liquid = FLUID.maxwell
    case = front({"domain.upper": [200], "initial.shapes[0].radius": 100, "time.end": 2e5})
    drop, kappa = 1e-4, case.material.capillarity

    def excess(rho):
        return (
            rho * (FLUID.potential(rho) - FLUID.potential(vapour))
            - FLUID.pressure(rho)
            + FLUID.pressure(vapour)
        )

    friction = quad(
        lambda rho: 0.4 * np.sqrt(2 * abs(excess(rho)) / kappa) / rho**4, vapour, liquid
    )[0]
    side = {"kind": "open", "pressure": f"saturation - {drop}", "absorbing": True}
    sim = finished(case.replace({"boundary.x_lower": side}))
    flux = drop * (1 / vapour - 1 / liquid) / friction
    assert sim.diagnostics.interface_speed * liquid == pytest.approx(flux, rel=0.01)
    hertz_knudsen = accommodation(case.material) / np.sqrt(2 * np.pi * FLUID.slope(vapour))
    assert hertz_knudsen == pytest.approx(1 / (vapour * friction), rel=0.01)


def test_a_source_and_a_wall_heat_the_fluid_that_passes_them():
    """The source stays where it is, while the cells move through it."""
    source = "1e-6*exp(-((x - 3500)/800)**2)"
    changes = {"heat": HEAT | {"source": source, "conductivity": 100.0}, "time.end": 2e6}
    case = front(changes | {"boundary.x_upper": {"heat_flux": 1e-3}})
    with parnsk.Simulation(case) as sim:
        before = sim.diagnostics
        sim.advance(case.time.end)
    assert abs(sim.diagnostics.interface_position - 3e3) > 100
    gain = sim.diagnostics.energy - before.energy
    assert gain == pytest.approx(2e6 * (1e-6 * 800 * np.sqrt(np.pi) + 1e-3), rel=0.01)


def test_a_column_settles_under_gravity_and_is_then_steady():
    changes = {"fluid.gravity": [1e-6], "fluid.viscosity": 30.0, "time.end": 1e12}
    case = front(changes | {"time.steady": 1e-14, "output.surfaces": ["x_lower", "x_upper"]})
    with parnsk.Simulation(case) as sim:
        while not sim._engine.rule_met():
            sim.step(case.time.end)
    weight = sim.monitors["x_upper.force_x"] + sim.monitors["x_lower.force_x"]
    assert weight == pytest.approx(1e-6 * sim.diagnostics.mass, rel=1e-3)


@pytest.mark.parametrize(("radius", "viscosity"), [(60, 1.5), (200, 0.1)])
def test_a_bubble_vanishes_and_the_run_goes_on(radius, viscosity):
    """The second closes so fast that its liquid all but reaches the greatest density."""
    changes = {"initial.shapes[0].radius": radius, "fluid.viscosity.liquid": viscosity}
    sim = finished(shrinking(changes))
    assert (sim.diagnostics.interface_position, sim.diagnostics.interface_speed) == (0, 0)
    np.testing.assert_allclose(sim.pressure, OUTLET["pressure"], rtol=1e-4)
    assert not sim.bubbles()


def test_a_film_grows_from_a_hot_wall():
    """It starts among the equal cells at the wall, and the grid then takes it up."""
    sides = {"x_lower": {"temperature": 0.85}, "x_upper": {"kind": "open"}}
    changes = {"heat": HEAT, "boundary": sides, "initial.shapes[0].radius": 5}
    sim = finished(front(changes))
    centres = sim.coordinates[0]
    assert sim.diagnostics.interface_position > 200
    assert abs(centres[centres.size // 2] - sim.diagnostics.interface_position) < 0.5


def test_a_script_can_set_a_field_where_the_cells_now_lie():
    with parnsk.Simulation(gas_bubble()) as sim:
        sim.advance(2e3)
        sim.set(temperature=lambda x: sim.temperature * (1 + 1e-6 * x))
        sim.set(velocity=["1e-6*x*(1 - x/1e4)"])
        x = sim.coordinates[0]
        np.testing.assert_allclose(sim.velocity[:, 0], 1e-6 * x * (1 - x / 1e4), atol=1e-5)
        sim.advance(2.2e3)


def test_the_colours_miss_no_entry_of_the_jacobian(monkeypatch):
    """With a wider reach for every unknown, Newton's method must go the same way."""
    case = gas_bubble({"boundary.x_upper": OUTLET | {"pressure": 1.5}, "time.end": 500.0})
    usual = [(x.diagnostics.plate_iterations, x.time) for x in each_step(case)]
    narrow = newton.Pattern
    monkeypatch.setattr(newton, "Pattern", lambda a, reach, b: narrow(a, reach + 2, b))
    wide = [(x.diagnostics.plate_iterations, x.time) for x in each_step(case)]
    np.testing.assert_allclose(wide, usual, rtol=1e-4)
