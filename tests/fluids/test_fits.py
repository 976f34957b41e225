"""A fluid by name against CoolProp itself, and against published values."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import parnsk
from parnsk.case.checks.substances import substances
from parnsk.physics.consistency import check_consistency, check_thermal_consistency
from parnsk.physics.phases import phases
from tests.case.samples import describe
from tests.fluids.samples import named

OPTIONAL = {
    "fluid.surface_tension": ("I", 0),
    "fluid.viscosity.liquid": ("V", 0),
    "fluid.viscosity.vapour": ("V", 1),
    "heat.conductivity.liquid": ("L", 0),
    "heat.conductivity.vapour": ("L", 1),
}
#: A fifth of the way up from the least temperature, these do not vary as a thin gas's must.
EXTRAPOLATED = {
    "DimethylEther": ["fluid.viscosity.vapour"],
    "R1233zd(E)": ["heat.conductivity.vapour"],
    "R1234yf": ["fluid.viscosity.vapour", "heat.conductivity.vapour"],
    "R152A": ["heat.conductivity.vapour"],
    "R161": ["heat.conductivity.vapour"],
    "R245fa": ["heat.conductivity.vapour"],
}


def _real(name, t, quantity, quality):
    try:
        return max(PropsSI(quantity, "T", t, "Q", quality, name), 0.0)
    except ValueError:
        return 0.0


def _sound(material, t):
    thermal, rho = material.thermal, material.coexistence.liquid
    ratio = thermal.isobaric_capacity(rho, t) * rho / thermal.state(rho, t).capacity
    return np.sqrt(material.eos.pressure_slope(rho) * ratio)


@pytest.mark.parametrize("every", [3, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize(("first", "share"), [(0, 0.2), (1, 0.55), (2, 0.9)])
def test_every_fluid_matches(first, share, every):
    """The short form takes each fluid at one of the three temperatures."""
    assert len(substances()) > 100
    for name, _, triple, critical, _ in list(substances())[first % every :: every]:
        t = triple + share * (critical - triple)
        real = {key: _real(name, t, *pair) for key, pair in OPTIONAL.items()}
        if share == 0.2:
            real |= dict.fromkeys(EXTRAPOLATED.get(name, ()))
        material = named(
            name, t, {"heat": {}} | {k: 0.01 for k, x in real.items() if not x}
        ).material
        thermal, both = material.thermal, material.coexistence
        ours = [
            *(both.liquid, both.vapour, both.pressure),
            thermal.latent_heat(both.vapour, both.liquid),
            thermal.isobaric_capacity(both.liquid, t),
            *(material.surface_tension, material.liquid_viscosity, material.vapour_viscosity),
            *(thermal.liquid_conductivity, thermal.vapour_conductivity),
        ]
        expected = [
            *(_real(name, t, *pair) for pair in (("D", 0), ("D", 1), ("P", 0))),
            PropsSI("H", "T", t, "Q", 1, name) - PropsSI("H", "T", t, "Q", 0, name),
            _real(name, t, "C", 0),
            *(x or 0.01 for x in real.values()),
        ]
        np.testing.assert_allclose(ours, expected, rtol=1e-3, err_msg=name)
        slope = material.eos.pressure_slope(np.linspace(both.vapour, both.liquid, 400))
        assert np.count_nonzero(np.diff(slope > 0)) == 2, name


@pytest.mark.parametrize(
    ("name", "t", "expected"),
    [
        ("water", 373.15, (958.349, 0.59817, 101418, 0.058921, 2.2564e6)),
        ("water", 573.15, (712.136, 46.1678, 8.5879e6, 0.014214, 1.40463e6)),
        ("nitrogen", 90, (745.023, 15.0791, 360458, 0.0061129, 180487)),
    ],
)
def test_tabulated_states(name, t, expected):
    material = named(name, t, {"heat": {}}).material
    both = material.coexistence
    latent = material.thermal.latent_heat(both.vapour, both.liquid)
    ours = (both.liquid, both.vapour, both.pressure, material.surface_tension, latent)
    assert ours == pytest.approx(expected, rel=1e-3)
    check_consistency(material.eos)
    check_thermal_consistency(material.eos)


@pytest.mark.parametrize(("name", "t"), [("Water", 373.15), ("Nitrogen", 90), ("CO2", 280)])
def test_the_sound_is_the_one_that_the_run_carries(name, t):
    assert _sound(named(name, t, {"heat": {}}).material, t) == pytest.approx(
        _real(name, t, "A", 0), rel=1e-3
    )
    material = named(name, t).material
    slope = material.eos.pressure_slope(material.coexistence.liquid)
    assert slope == pytest.approx(_real(name, t, "d(P)/d(D)|T", 0), rel=1e-3)


def test_water_stays_a_fluid_far_from_its_temperature():
    """A bubble that collapses gets there."""
    thermal = named("water", 373.15, {"heat": {}}).material.thermal
    eos = thermal.eos
    rho, t = np.linspace(1e-4, 0.99, 200)[:, None] * eos.max_density, np.geomspace(250, 2e4, 200)
    at = thermal.state(rho, t)
    assert (at.capacity > 0).all() and (at.stiffness[:, t > eos.critical_temperature] > 0).all()
    assert phases(eos.isotherm(0.999 * eos.critical_temperature))
    assert eos.critical_temperature == pytest.approx(647.096, rel=0.1)


def test_check_describes_a_stored_fit_that_has_one_phase_a_little_warmer():
    text, changes = named(changes={"heat": {}}).to_toml(), {"fading": 17, "terms": None}
    for more, words in (({}, "at its upper end"), ({"curve": None}, "there")):
        edits = {f"fluid.fit.{key}": value for key, value in (changes | more).items()}
        assert f"no liquid and vapour {words}" in describe(parnsk.Case.from_toml(text, edits))
