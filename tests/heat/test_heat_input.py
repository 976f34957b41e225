"""The keys of heat, the start's temperature and pressure, and what `check` says of them."""

import re

import numpy as np
import pytest

import parnsk
from parnsk.initial.condition import initial_scalars
from tests.accuracy import thermal_theory as theory
from tests.case.samples import describe, refusal, sample, whole

HEAT = ("heat.capacity=4", "heat.conductivity=0.1")


def start(*overrides):
    case = sample(*HEAT, *overrides)
    return initial_scalars(case, whole(case))


def test_heat_chooses_its_scheme_and_survives_its_text():
    case = sample(*HEAT, "heat.conductivity.vapour=0.01", "boundary.y_lower.temperature=1 + t")
    assert case.solver.scheme == "balanced"
    assert case.heat == parnsk.Heat(capacity=4, conductivity={"liquid": 0.1, "vapour": 0.01})
    assert parnsk.Case.from_toml(case.to_toml()) == case
    assert case.replace(["boundary.y_lower.heat_flux=2"]).boundary.y_lower.temperature is None


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["heat.capacity=4"], "heat.conductivity is missing"),
        (["boundary.x_lower.heat_flux=0"], "add a [heat] table"),
        (["initial.temperature=0.9"], "add a [heat] table"),
        (["initial.shapes[0].temperature=0.9"], "initial.shapes[0].temperature"),
        ([*HEAT, "solver.scheme=hll"], "the hll scheme is isothermal"),
        ([*HEAT, "boundary.x={kind='periodic', temperature=1}"], "not a wall"),
        ([*HEAT, "boundary.x={heat_flux=1, temperature=1}"], "not both"),
        ([*HEAT, "boundary.x.temperature=y - 0.5"], "must be positive"),
        ([*HEAT, "boundary.x.temperature=0"], "positive"),
        ([*HEAT, "heat.source=log(x - 1)"], "must be finite"),
        ([*HEAT, "heat.source=z"], "has no z"),
        ([*HEAT, "initial.temperature=z"], "has no z"),
        ([*HEAT, "heat.conductivity=0", "boundary.x.temperature=1"], "no heat can pass"),
        (["initial={density=1.8, pressure=0.5}"], "no density here names them"),
        (["time.stop_when=max_temperature > 1"], "unknown name"),
    ],
)
def test_a_mistake_is_named(overrides, words):
    assert words in refusal(sample, *overrides)


def test_a_start_that_cannot_be_is_refused_with_its_place():
    assert re.search(
        r"temperature -0.475 at x = 0.025", refusal(start, "initial.temperature=x-0.5")
    )
    assert "no vapour can have the pressure 0.9" in refusal(start, "initial.pressure=0.9")
    assert start("initial.pressure=0.9", "initial.shapes[0].pressure=saturation")


def test_the_phases_follow_the_pressure_and_the_local_temperature():
    shape = "{center=[0.5,0.5], radius=0.3, width=0, temperature=3, pressure=8}"
    given = "initial.pressure=saturation + y", "initial.temperature=0.8 + 0.05*x"
    density, temperature = start(*given, f"initial.shapes=[{shape}]").values()
    pressure, y = theory.pressure(density, temperature), (np.arange(24) + 0.5) / 24
    np.testing.assert_allclose(pressure[:, -1], 0.50449165 + y, rtol=1e-7)
    np.testing.assert_allclose(temperature[:, -1], 0.8 + 0.05 * 1.475)
    assert (density[:, -1] > 1.6).all()
    assert (pressure[12, 10], temperature[12, 10]) == pytest.approx((8, 3))


def test_a_pressure_also_serves_an_isothermal_or_a_supercritical_fluid():
    for t in (0.85, 1.5):
        fluid = f"fluid={{temperature={t}, capillarity=1e-3, viscosity=0.1}}"
        case = sample(fluid, "initial={pressure=2}")
        np.testing.assert_allclose(
            theory.pressure(initial_scalars(case, whole(case))["density"], t), 2
        )


def test_a_shape_brings_the_heat_of_its_own_mass():
    plain, hot = start(), start("initial.shapes[0].temperature=1.85")
    vapour, liquid = theory.maxwell(0.85)
    own_mass = vapour * (liquid - plain["density"]) / (liquid - vapour)
    np.testing.assert_allclose(hot["density"] * (hot["temperature"] - 0.85), own_mass, atol=1e-10)


@pytest.mark.parametrize("name", ["temperature", "T (K)", "Temp"])
def test_a_file_gives_its_temperature_only_to_a_case_with_heat(tmp_path, name):
    y, x = np.meshgrid((np.arange(24) + 0.5) / 24, (np.arange(30) + 0.5) / 20, indexing="ij")
    columns = {"x": x, "y": y, "density": 1.8 + 0 * x, name: 0.8 + 0.1 * x * y}
    np.savez(tmp_path / "a.npz", **columns)
    rows = np.reshape(list(columns.values()), (4, -1)).T
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=",".join(columns))
    for file in ("a.npz", "a.csv"):
        given = ("initial.shapes=[]", f"initial.file={tmp_path / file}")
        np.testing.assert_allclose(start(*given)["temperature"], columns[name])
        assert (start(*given, "initial.temperature=0.7")["temperature"] == 0.7).all()
    np.savez(tmp_path / "b.npz", **columns | {name: 0.85})
    assert sample(f"initial.file={tmp_path / 'b.npz'}")
    assert "must be real numbers of shape" in refusal(start, f"initial.file={tmp_path / 'b.npz'}")


def test_check_gives_the_latent_heat_and_the_numbers():
    report = describe(sample(*HEAT, "boundary.y_lower.temperature=0.95"))
    c_p, latent = theory.isobaric_capacity(theory.maxwell(0.85)[1], 0.85), theory.latent_heat(0.85)
    for row, expected in (
        ("latent heat", latent),
        ("Prandtl number +liquid", 0.01 * c_p / 0.1),
        ("Jakob number", c_p * 0.1 / latent),
    ):
        assert float(re.search(rf"{row} +([\d.]+)", report)[1]) == pytest.approx(expected, rel=1e-3)
