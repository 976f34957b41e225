"""Each fluid's f(ρ, T) against its own differences, and against Clausius and Clapeyron."""

import numpy as np
import pytest

import parnsk
from parnsk.physics import CarnahanStarling, PengRobinson, VanDerWaals
from parnsk.physics.phases import phase_density, phases
from parnsk.physics.thermal import Thermal
from tests.accuracy import thermal_theory as theory
from tests.case.samples import refusal
from tests.heat.samples import Berthelot, WarmBerthelot, warm_case

WATER = (647.0, 322.0, 2.2e7)
each_fluid = pytest.mark.parametrize("kind", [VanDerWaals, PengRobinson, CarnahanStarling])


@each_fluid
@pytest.mark.parametrize("t", [300.0, 640.0, 2000.0, 9000.0])
def test_the_derivatives_are_those_of_the_isotherms(kind, t):
    eos, step = kind(550.0, *WATER), 1e-4
    rho = np.linspace(0.001, 0.9, 40) * eos.max_density
    here, warmer, colder = (kind(t * x, *WATER) for x in (1, 1 + step, 1 - step))
    w = [fluid.free_energy(rho) for fluid in (here, warmer, colder)]
    expected = [
        w[0],
        here.chemical_potential(rho),
        here.pressure_slope(rho) / rho,
        (w[1] - w[2]) / (2 * step * t),
        (warmer.chemical_potential(rho) - colder.chemical_potential(rho)) / (2 * step * t),
        (w[1] - 2 * w[0] + w[2]) / (step * t) ** 2,
    ]
    units, errors = [1, rho, rho**2, t, rho * t, t * t], [1e-13] * 3 + [1e-8, 1e-8, 1e-6]
    found = eos.free_energy_derivatives(rho, t)
    for value, exact, unit, error in zip(found, expected, units, errors, strict=True):
        size = np.abs(exact * unit) + np.abs(w[0]).max()
        assert (np.abs(value - exact) * unit <= error * size).all()


@each_fluid
def test_the_latent_heat_gives_the_slope_of_the_saturation_curve(kind):
    t, step = 550.0, 0.01
    low, here, high = (phases(kind(t + x, *WATER)).coexistence for x in (-step, 0, step))
    latent = Thermal(kind(t, *WATER), 1500.0, 1, 1, 0).latent_heat(here.vapour, here.liquid)
    slope = latent / (t * (1 / here.vapour - 1 / here.liquid))
    assert slope == pytest.approx((high.pressure - low.pressure) / (2 * step), rel=1e-7)


def test_peng_robinsons_attraction_never_turns_up_again():
    attractions = [PengRobinson(t).attraction for t in np.geomspace(0.3, 100, 50)]
    assert (np.diff(attractions) <= 0).all() and attractions[-1] == 0


@each_fluid
def test_a_phase_has_the_pressure_that_is_asked_for_or_none(kind):
    eos, t = kind(550.0, *WATER), np.array([[500.0], [600.0], [700.0], [5000.0]])
    pressure = np.array([-1e9, 1e3, 2e6, 5e8])
    vapour, liquid = (phase_density(eos, x, pressure, t) for x in ("vapour", "liquid"))
    thermal = Thermal(eos, 1.0, 1, 1, 0)
    for rho in (vapour, liquid):
        state, exists = thermal.state(rho, t), np.isfinite(rho)
        assert not exists[:, 0].any() and (state.stiffness[exists] > 0).all()
        assert np.abs(state.pressure - pressure)[exists].max() < 1e-4
    assert np.isnan(vapour[:2, 3]).all() and (vapour[:2, 1:3] < 100).all()
    assert (liquid[:2, 3] > 600).all() and liquid[0, 1] > 500
    np.testing.assert_allclose(vapour[2:, 1:], liquid[2:, 1:], rtol=1e-12, equal_nan=False)


@pytest.mark.parametrize("eos", ["peng-robinson", "carnahan-starling", WarmBerthelot(0.9)])
def test_each_fluid_runs_and_keeps_its_energy(eos):
    changes = {"fluid.eos": eos, "boundary": {}, "solver.tolerance": 1e-4}
    changes |= {"fluid.temperature": None} if not isinstance(eos, str) else {}
    with parnsk.Simulation(warm_case(changes, 1)) as sim:
        start = sim.diagnostics
        sim.advance(0.3)
    assert sim.diagnostics.entropy > start.entropy + 1e-4
    assert abs(sim.diagnostics.energy - start.energy) < 1e-5 * start.mass * theory.CAPACITY


def test_a_fluid_without_a_sound_free_energy_is_refused():
    assert "free_energy_derivatives(rho" in refusal(warm_case, {"fluid.eos": Berthelot(0.9)})
    assert "f_T_T of" in refusal(warm_case, {"fluid.eos": WarmBerthelot(0.9, slip=1.01)})
    well = {"eos": "double-well", "vapour_density": 0.1, "liquid_density": 1.0, "viscosity": 0.1}
    well |= {"surface_tension": 0.01, "interface_width": 0.2}
    assert "double well has no temperature" in refusal(warm_case, {"fluid": well})
