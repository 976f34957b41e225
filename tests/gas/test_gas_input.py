"""The keys of a gas, the real gases, the start, and what `check` says of them."""

import re

import numpy as np
import pytest

import parnsk
from parnsk.cli.check_report import report
from tests.accuracy.theory import van_der_waals
from tests.case.samples import describe, refusal
from tests.gas.samples import HEAT, SPHERE, gassy, in_water


def started(case):
    with parnsk.Simulation(case) as sim:
        return sim


@pytest.mark.parametrize("case", [gassy(), gassy(HEAT), in_water("CO₂", {"heat": {}})])
def test_a_gas_chooses_its_scheme_and_survives_its_text(case):
    assert case.solver.scheme == "balanced"
    assert parnsk.Case.from_toml(case.to_toml()) == case


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gas": None}, "the case has no gas; add a [gas] table"),
        ({"gas": {"gas_constant": 1.0}}, "gas.solubility is missing"),
        ({"gas.solubility": 0}, "gas.solubility = 0"),
        ({"gas.gas_constant": -1}, "positive"),
        ({"gas.diffusivity": 0}, "positive"),
        ({"gas.capacity": 2.0}, "add a [heat] table"),
        ({"heat": HEAT["heat"]}, "gas.capacity is missing"),
        ({"gas.name": "air"}, "a real gas needs a real fluid"),
        ({"gas.name": "nitrogn"}, 'did you mean "nitrogen"'),
        ({"solver.scheme": "hll"}, "the hll scheme has one component"),
        ({"solver.preconditioner": "gamg"}, "never assembled"),
        ({"fluctuations.boltzmann": 1e-6}, "no random flux"),
        ({"initial": {"gas": 0.01, "gas_saturation": 1}}, "give only one of them"),
        ({"initial.gas_saturation": -1}, "initial.gas_saturation = -1"),
        ({"initial.humidity": 0.5}, 'it belongs to initial.density = "gas"'),
        ({"initial.gas_saturation": None, "initial.gas": "x - 4"}, "initial.gas"),
        ({"initial.shapes[0].pressure": 0.1}, "give a lower humidity"),
        ({"boundary.x_lower": "open"}, "needs its total pressure"),
        ({"boundary.x_lower": {"humidity": 0.5}}, 'only an "open" or "inflow" side'),
        ({"boundary.x_lower": {"kind": "open", "phase": "liquid", "humidity": 1}}, "instead"),
        (
            {"fluid": {"temperature": 1.2, "capillarity": 0.1, "viscosity": 0.1}},
            "no liquid meets a gas",
        ),
    ],
)
def test_a_mistake_is_named(changes, words):
    assert words in refusal(lambda: started(gassy(changes)))


def test_the_real_gases_have_the_published_values():
    """Henry's constants are IAPWS's, and the diffusivities from the CRC handbook."""
    for name, henry, diffusivity in (("N2", 8.56e9, 2.0e-9), ("CO2", 1.656e8, 1.91e-9)):
        gas = in_water(name).gas
        assert 997.0 * 461.52 * 298.15 / gas.solubility == pytest.approx(henry, rel=0.005)
        assert gas.diffusivity.liquid == pytest.approx(diffusivity, rel=0.03)
    air = in_water("air", {"fluid.temperature": 293.15}).gas
    assert air.diffusivity.vapour == pytest.approx(2.42e-5, rel=0.02)
    assert air.gas_constant == pytest.approx(287.05, rel=1e-4)


@pytest.mark.parametrize("name", ["air", "N2", "O2", "Ar", "He", "H2", "CO2"])
def test_the_solubility_changes_with_the_temperature_as_the_data_do(name):
    case = in_water(name, {"heat": {}, "initial.temperature": 303.15})
    shape = {"lower": [2e-9], "upper": [1.0], "density": "gas"}
    gas = started(case.replace({"initial.shapes": [shape]})).gas
    warmer = in_water(name, {"fluid.temperature": 303.15}).gas.solubility
    assert gas[0] / gas[-1] == pytest.approx(warmer, rel=0.01)


def test_a_stored_case_takes_the_values_of_another_name():
    stored = parnsk.Case.from_toml(in_water("air", {"gas.covolume": 2e-3}).to_toml())
    assert stored.replace({"gas.name": "He"}).gas == in_water("He", {"gas.covolume": 2e-3}).gas


def test_another_liquid_asks_for_what_has_no_data():
    message = refusal(in_water, "air", {"fluid.name": "ethanol"})
    assert "gas.solubility is missing" in message and "gas.gas_constant" not in message
    given = {"fluid.name": "ethanol", "gas.solubility": 0.15, "gas.diffusivity": 1e-8}
    assert in_water("air", given).gas.gas_constant == pytest.approx(287.05, rel=1e-4)


def test_a_bubble_starts_with_laplaces_pressure_and_the_liquid_with_its_share():
    sim, fluid = started(gassy(SPHERE)), van_der_waals(0.8)
    laplace = 2 * fluid.tension(fluid.capillarity(1.0)) / 10
    assert sim.pressure[[0, -1]] == pytest.approx([0.6 + laplace, 0.6], rel=1e-5)
    flat = {"initial.shapes": [{"lower": [-1], "upper": [15], "density": "gas"}]}
    saturated = started(gassy(SPHERE | flat | {"initial.gas_saturation": 1}))
    assert sim.gas[-1] == pytest.approx(saturated.gas[-1] / 2, rel=0.01)
    assert saturated.gas[-1] / saturated.gas[0] == pytest.approx(0.03, rel=0.2)


def test_humid_air_has_its_share_of_the_saturation_pressure():
    sim = started(in_water("air", {"initial.density": "gas", "initial.humidity": 0.4}))
    vapour = 0.4 * 3169.9
    assert sim.density - sim.gas == pytest.approx(vapour / (461.52 * 298.15), rel=0.005)
    assert sim.gas == pytest.approx((101325 - vapour) / (287.05 * 298.15), rel=0.005)


def test_check_gives_a_bubbles_figures():
    """For 1 µm of air in water, against the ideal gas, Minnaert, and Epstein and Plesset."""
    bubble = {"center": [0], "radius": 1e-6, "density": "gas"}
    domain = {"geometry": "spherical", "upper": [8e-6], "cells": [64]}
    changes = {"domain": domain, "refinement.levels": 11, "initial.shapes": [bubble]}
    text = describe(in_water("air", changes | {"initial.gas_saturation": 0}))

    def figure(words):
        return float(re.search(rf"{words} ([\d.e+-]+\d)", text)[1])

    laplace = 2 * 0.07205 / 1e-6
    own = 101325 + laplace - 3170
    assert figure("of which the gas has") == pytest.approx(own, rel=0.005)
    minnaert = np.sqrt((3 * own - laplace) / 997) / (2 * np.pi * 1e-6)
    assert figure("by Minnaert,") == pytest.approx(minnaert, rel=0.005)
    # The tension shortens the time, to no less than two thirds.
    assert 2 / 3 < figure("time to dissolve +about") / (1e-12 / (2 * 2.1e-9 * 0.0194)) < 1


def test_an_interface_that_outruns_its_gas_gets_a_warning():
    fast = gassy({"gas.diffusivity": 1e-3, "initial.velocity": [0.3, 0]})
    calm, (warning,) = (report(case, 1, None)[1] for case in (gassy(), fast))
    assert not calm
    assert "Péclet" in warning
