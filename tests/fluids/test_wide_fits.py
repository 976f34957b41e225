"""A fluid by name with heat, away from its own temperature, against CoolProp."""

from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import parnsk
from parnsk.case.checks.substances import fit_of, substances
from parnsk.physics.phases import phases
from parnsk.physics.thermal import Thermal
from tests.case.samples import describe, refusal
from tests.fluids.samples import named
from tests.run.setups import run_until_step

HEAT = {"heat": {}}


def saturated(quantity, temperatures, quality=0, name="Water"):
    return np.array([PropsSI(quantity, "T", t, "Q", quality, name) for t in temperatures])


def worst(found, real):
    return np.abs(np.divide(found, real) - 1).max()


@pytest.mark.parametrize("middle", [330.0, 450.0])
def test_water_is_itself_50_k_to_either_side(middle):
    material, t = named("water", middle, HEAT).material, middle + np.linspace(-50, 50, 21)
    both = [phases(material.eos.isotherm(x)).coexistence for x in t]
    liquid, vapour = np.array([(x.liquid, x.vapour) for x in both]).T
    thermal = material.thermal
    latent = t * (thermal.state(vapour, t).entropy - thermal.state(liquid, t).entropy)
    assert worst(liquid, saturated("D", t)) < 0.01
    assert worst([x.pressure for x in both], saturated("P", t)) < 0.01
    assert worst(latent, saturated("H", t, 1) - saturated("H", t)) < 0.03
    assert worst(thermal.isobaric_capacity(liquid, t), saturated("C", t)) < 0.03
    for table, key in ((material.viscosity_table, "V"), (material.conductivity_table, "L")):
        assert worst(table.at(t)[:2], [saturated(key, t, 1), saturated(key, t)]) < 0.05


def test_the_liquid_swells_as_the_real_one_does():
    found = named("water", 293.15, HEAT).material.phase_density("liquid", 1e5, np.array([293, 353]))
    assert found == pytest.approx([998.24, 971.89], rel=2e-3)


def test_the_coefficients_stay_sane_beyond_the_curve():
    material = named("water", 330.0, HEAT | {"gas.name": "air"}).material
    for table in (material.viscosity_table, material.conductivity_table):
        ratios = table.at(np.geomspace(1, 1e6, 200)) / table.at(np.array([330.0]))
        assert ratios.min() > 0.05 and ratios.max() < 300
    air = [PropsSI("L", "T", t, "P", 1e5, "Air") for t in (300, 1000)]
    assert material.conductivity_table.at([300, 1000])[2] == pytest.approx(air, rel=0.05)


@pytest.mark.parametrize("stride", [6, pytest.param(1, marks=pytest.mark.long)])
def test_every_fluid_has_one_loop_and_a_heat_capacity_up_to_20_times_t_c(stride):
    for n, share in enumerate((0.1, 0.5, 0.95)):
        for name, _, coldest, critical, _ in (
            substances()[n::stride] if stride > 1 else substances()
        ):
            own = coldest + share * (critical - coldest)
            fit = fit_of(name, own, (max(own - 50, own / 2), own + 50))
            if fit.capacity is None:  # A case is refused without its own.
                continue
            eos, t = fit.eos, np.geomspace(0.5 * own, 20 * critical, 150)
            rho = eos.max_density * np.sin(np.linspace(1e-3, 1.57, 400))[:, None] ** 4
            at = Thermal(eos, fit.capacity, 0.0, 0.0, 0.0).state(rho, t)
            assert (at.capacity > 0).all(), (name, share)
            turns = np.count_nonzero(np.diff(at.stiffness > 0, axis=0), axis=0)
            assert turns.max() <= 2 and not turns[t > eos.critical_temperature].any(), (name, share)


def fitted_range(case):
    return pytest.approx([case.fluid.fit.curve.temperature[k] for k in (0, -1)])


def test_the_range_holds_what_the_case_spans():
    case = named("water", 350.0, HEAT)
    assert fitted_range(case) == [300, 400]
    hot = case.replace({"boundary.x_lower.temperature": "400 + 20*min(t/1e-12, 1)"})
    assert fitted_range(hot) == [300, 420]
    assert fitted_range(hot.replace({"fluid.temperature_range": [340, 360]})) == [340, 360]
    assert fitted_range(named("water", 293.15, HEAT)) == [273.16, 343.15]
    assert parnsk.Case.from_toml(hot.to_toml()) == hot
    assert "must hold fluid.temperature" in refusal(
        case.replace, {"fluid.temperature_range": [20, 90]}
    )
    text = " ".join(describe(hot).split())
    assert "fitted from 300 to 420 K worst errors there liquid density 0." in text


def test_a_number_that_is_given_stays_constant_and_a_stored_one_does_not():
    case = named("water", 350.0, HEAT | {"fluid.viscosity.vapour": 2e-5})
    stored = parnsk.Case.from_toml(case.to_toml())
    assert isinstance(stored.fluid.viscosity.liquid, float)
    found = stored.material.viscosity_table.at(400.0)[:2]
    assert found == pytest.approx([2e-5, saturated("V", [400.0])[0]], rel=1e-3)


def test_a_gas_may_leave_the_range_of_the_liquid_around_it(recwarn):
    with parnsk.Simulation(parnsk.Case.load("ultrasound-bubble")) as sim:
        sim.advance(9e-6)
        assert sim.diagnostics.min_temperature < 273 and not recwarn
    narrow = parnsk.Case.load("ultrasound-bubble", {"fluid.temperature_range": [293, 294]})
    with parnsk.Simulation(narrow.replace({"heat.source": 1e12})) as sim:
        sim.advance(9e-6)
    assert "is fitted from 293 to 294 K" in str(recwarn.pop().message)


def test_a_run_that_leaves_the_range_warns_once(tmp_path, capfd):
    case = named(changes=HEAT | {"fluid.temperature_range": [549, 551], "heat.source": 3e19})
    run_until_step(5, case, tmp_path)
    assert capfd.readouterr().err.count("water is fitted from 549 to 551 K") == 1
    parnsk.run(tmp_path / "case.toml", tmp_path, resume=True, quiet=True)
    assert "is fitted" not in capfd.readouterr().err


def test_a_fit_of_the_last_release_keeps_its_fluid():
    folder = Path(__file__).parents[1] / "data" / "871815d" / "water"
    case, stored = parnsk.Case.load(folder / "case.toml"), parnsk.open_run(folder)[-1]
    assert case.heat and case.material.viscosity_table is case.material.conductivity_table is None
    found = case.material.pressure(stored.density, 0.0, stored.temperature)
    np.testing.assert_allclose(found, stored.pressure, rtol=0, atol=1e-3)
    hot = case.replace({"boundary.x_lower": {"temperature": 620.0}})
    assert hot.material.eos == case.material.eos


@pytest.mark.parametrize("key", ["terms", "curve.latent_heat", "liquid_viscosity.value"])
def test_a_damaged_fit_is_refused(key):
    text = named(changes=HEAT).to_toml()
    assert "remove [fluid.fit]" in refusal(parnsk.Case.from_toml, text, {f"fluid.fit.{key}": [1.0]})
