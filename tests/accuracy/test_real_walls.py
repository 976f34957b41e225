"""Solids that conduct, slip, hot walls' angles and coefficients in T, against exact solutions."""

import numpy as np
import pytest
from scipy.special import erf

import parnsk
from tests.accuracy import thermal_theory
from tests.accuracy.setups import Fields, ball, long, make_case, monitored, only_balanced, sliding
from tests.accuracy.test_heat import GAS, finished, heated, history, insulated_box
from tests.accuracy.test_wetting import contact_angle
from tests.accuracy.thermal_theory import CAPACITY

pytestmark = [only_balanced, pytest.mark.usefixtures("scheme")]

AIR = {"gas_constant": 1.7, "capacity": 4.0, "diffusivity": 0.1}


def slab(low, high, dimension=1, axis=0, **keys):
    ends = [
        [x if a == axis else far for a in range(dimension)] for x, far in ((low, -9), (high, 9))
    ]
    return {"lower": ends[0], "upper": ends[1]} | keys


def in_series(changes=()):
    """Two solids and a gas between two walls. The resistances are 0.2/3, 0.2/0.1 and 0.6/0.5."""
    solids = [
        slab(-1, 0.2, conductivity=3.0, capacity=2.0),
        slab(0.2, 0.4, conductivity=0.1, capacity=0.5, name="coat"),
    ]
    case = heated(
        [20],
        0.5,
        fluid=GAS | {"viscosity": 0.1},
        boundary={"x_lower": {"temperature": 2.4}, "x_upper": {"temperature": 2.0}},
        initial={"density": 0.5},
        end=60.0,
    )
    probes = {"joint": [0.2], "surface": [0.4], "inside": [0.31], "near": [0.41]}
    output = {"surfaces": ["x_lower", "coat", "x_upper"], "probes": probes}
    return case.replace({"solids": solids, "output": output}).replace(changes)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"gas": AIR, "initial.gas": 0.2},
        {"refinement": {"levels": 2}},
        {"boundary.x_lower": {"heat_flux": 0.4 / (0.2 / 3 + 3.2)}, "time.end": 200},
    ],
    ids=["plain", "gas", "refined", "flux"],
)
def test_conduction_through_solids_and_a_fluid_in_series(check, changes):
    sim, resistances = finished(in_series(changes)), np.cumsum([0, 0.2 / 3, 2.0, 1.2])
    flux = 0.4 / resistances[-1]

    def exact(x):
        return np.interp(x, [0, 0.2, 0.4, 1], 2.4 - flux * resistances)

    flows = [sim.monitors[f"{name}.heat_flow"] for name in ("x_lower", "coat", "x_upper")]
    check("Conductors in series: the flux", np.abs(np.abs(flows) / flux - 1).max(), 0.005)
    assert flows[0] > 0 and flows[1] > 0 > flows[2]
    errors = [*(sim.temperature - exact(sim.coordinates[0]))]
    probes = sim.case.output.probes.items()
    errors += [sim.monitors[f"{name}.temperature"] - exact(x) for name, (x,) in probes]
    check(
        "Conductors in series: T, also at probes, over its range", np.abs(errors).max() / 0.4, 0.005
    )
    assert sim.monitors["inside.density"] == sim.monitors["inside.pressure"] == 0


@pytest.mark.parametrize("key", ["temperature", "heat_flux"])
def test_a_solid_that_is_held_heats_one_that_conducts(key):
    flux = 0.4 / 3.2
    heater = slab(-1, 0.2, name="heater", **{key: 2.4 if key == "temperature" else flux})
    changes = {"boundary.x_lower": "no-slip", "output": {"surfaces": ["heater"]}, "time.end": 200}
    sim = finished(in_series(changes | {"solids[0]": heater}))
    assert sim.monitors["heater.heat_flow"] == pytest.approx(flux, rel=1e-4)
    x = sim.coordinates[0]
    exact = np.interp(x, [0.2, 0.4, 1], [2.4, 2.4 - 2 * flux, 2.0]) * (x > 0.2)
    np.testing.assert_allclose(sim.temperature, exact, atol=1e-4)


@pytest.mark.parametrize("k", [0.05, 5.0])
def test_two_bodies_touch_at_the_mean_by_their_effusivities(check, k):
    """The gas is open to a reservoir, and so has its c_p once sound has left."""
    rho, t, rise, capacity, end = 0.05, 2.0, 0.01, 3.0, 400.0
    p_t, p_rho = thermal_theory.by_temperature(rho), thermal_theory.by_density(rho, t)
    of_gas = rho * CAPACITY + t * p_t**2 / (rho * p_rho)
    effusivities = np.sqrt([k * capacity, 0.02 * of_gas])
    share = effusivities[0] / effusivities.sum()
    case = heated(
        [400],
        0.02,
        upper=[240.0],
        fluid=GAS,
        boundary={"x_upper": {"kind": "open", "pressure": thermal_theory.pressure(rho, t)}},
        initial={"density": rho, "temperature": f"{t} + {rise}*(x < 180)"},
        end=end,
        tolerance=1e-5,
    ).replace({"solids": [slab(-1, 180, conductivity=k, capacity=capacity)]})
    sim = finished(case.replace({"output.probes": {"surface": [180.0]}}))
    found = (sim.monitors["surface.temperature"] - t) / rise
    check("Two bodies in contact: the surface's rise", abs(found / share - 1), 0.02)
    depth = 180 - sim.coordinates[0][:300]
    exact = share + (1 - share) * erf(depth / np.sqrt(4 * k / capacity * end))
    np.testing.assert_allclose((sim.temperature[:300] - t) / rise, exact, atol=0.02 * (1 - share))


def test_a_sphere_with_a_source_has_a_parabola_of_temperature(check):
    case = heated(
        [40],
        0.5,
        fluid=GAS | {"viscosity": 0.1},
        boundary={"x_upper": {"temperature": 2.0}},
        initial={"density": 0.5},
        end=30.0,
    )
    core = slab(-1, 0.5, conductivity=0.2, capacity=1.0, source="1.2*(1 - exp(-5*t))")
    sim = finished(case.replace({"domain.geometry": "spherical", "solids": [core]}))
    r = sim.coordinates[0]
    rise = 1.2 * 0.125 / 1.5 * (1 / np.maximum(r, 0.5) - 1) + np.maximum(0.25 - r * r, 0)
    check(
        "A sphere with a source: T over its range",
        np.abs(sim.temperature - 2 - rise).max() / 0.35,
        0.005,
    )


@pytest.mark.parametrize("ratio", [0.1, 10.0])
def test_a_staircase_conducts_as_the_cylinder_that_it_stands_for(check, ratio):
    """Rayleigh's square array, which is Maxwell's mixture at this share."""
    share, contrast = np.pi * 0.25**2, (ratio - 1) / (ratio + 1)
    exact = 1 + 2 * share / (1 / contrast - share - 0.3058 * contrast * share**4)
    case = heated(
        [48, 24],
        1.0,
        upper=[1.0, 0.5],
        fluid=GAS | {"viscosity": 0.1},
        boundary={"x_lower": {"temperature": 2.01}, "x_upper": {"temperature": 2.0}},
        initial={"density": 0.1, "temperature": "2.01 - 0.01*x"},
        end=1.5,
    )
    rod = {"center": [0.5, 0.0], "radius": 0.25, "conductivity": ratio, "capacity": 0.05}
    sim = finished(case.replace({"solids": [rod], "output.surfaces": ["x_lower"]}))
    error = sim.monitors["x_lower.heat_flow"] / 0.005 / exact - 1
    check("An array of rods that conduct: the flux, against Rayleigh", abs(error), 0.02)


@pytest.mark.parametrize("cells", [[32, 28], long([20, 10, 12])])
def test_an_insulated_box_with_a_conductor_and_slip_keeps_its_energy(check, cells):
    d, drifts = len(cells), []
    keys = {"conductivity": 5.0, "capacity": 6.0, "contact_angle": 50, "slip_length": 0.05}
    solids = [slab(-1, 0.15, d, 1, **keys), slab(0.8, 2, d, 0, conductivity=0.1, capacity=2.0)]
    for tolerance in (5e-3, 5e-4):
        case = insulated_box(cells, 2, tolerance=tolerance)
        case = case.replace({"solids": solids, "boundary.x_lower.slip_length": 0.1})
        energy, entropy, _ = history(case)
        assert np.diff(entropy).min() > 0
        drifts.append(np.abs(energy - energy[0]).max() / (CAPACITY * 0.85))
    check("Conductors in an insulated box: the energy's drift over c_v ρ_c T", drifts[0], 1e-3)
    name = "Conductors in an insulated box: that drift over the one at a tenth of the tolerance"
    check(name, drifts[0] / drifts[1], 5, at_least=True)


def test_each_source_heats_only_its_own_cells():
    solids = [
        slab(-1, 0.2, conductivity=3.0, capacity=2.0, source=5.0),
        slab(0.2, 0.3, conductivity=1.0, capacity=1.0, source="40*x*t"),
        slab(0.9, 2, conductivity=1.0, capacity=1.0, source=-1.0),
        slab(0.3, 0.4),
    ]
    case = heated([20], 0.5, source=0.25, fluid=GAS, initial={"density": 0.5}, end=1.0)
    energy, _, _ = history(case.replace({"solids": solids, "solver.tolerance": 1e-4}))
    assert energy[-1] - energy[0] == pytest.approx(1.0 + 0.5 - 0.1 + 0.125, rel=1e-4)


@pytest.mark.parametrize("gas", [None, long(AIR | {"solubility": 0.03})], ids=["pure", "gas"])
def test_copper_beside_vapour_limits_no_step(check, gas):
    """Its diffusivity is 700 times the liquid's, and its k 30,000 times the vapour's."""
    case = heated(
        [32, 28],
        {"liquid": 0.07, "vapour": 0.0015},
        fluid={"interface_width": 0.12, "viscosity": 0.02},
        initial={"shapes": [ball([0.0, 0.25], 0.4)]},
        end=5.0,
    ).replace({"gas": gas, "initial.gas": gas and 1e-3})
    plain = finished(case.replace({"solids": [slab(-1, 0.25, 2, 1, temperature=0.85)]}))
    copper = slab(-1, 0.25, 2, 1, conductivity=45.0, capacity=6.0)
    sim = finished(case.replace({"solids": [copper], "boundary.y_lower": {"temperature": 0.85}}))
    check("Copper beside vapour: steps, over those at a held wall", sim.steps / plain.steps, 1.1)
    np.testing.assert_allclose(sim.density, plain.density, atol=0.02)


@pytest.mark.parametrize("between", ["walls", "solids"])
@pytest.mark.parametrize("axes", [(0, 1), (1, 0), long((0, 2, 1)), long((2, 1, 0))], ids=str)
def test_a_channel_with_slip(check, between, axes):
    """The flow is along the first of the axes, and across the second."""
    (along, across), d, b, g, nu = axes[:2], len(axes), 0.1, 0.01, 0.5
    cells, upper, gravity, point = [2] * d, [0.1] * d, [0.0] * d, [0.05] * d
    pad = 0.1 * (between == "solids")
    cells[across], upper[across], gravity[along] = 20 + round(40 * pad), 1 + 2 * pad, g
    point[across], name = pad, "xyz"[across]
    case = make_case(
        "balanced",
        cells,
        upper=upper,
        fluid=GAS | {"viscosity": nu, "gravity": gravity},
        boundary={"all": "periodic", name: {"slip_length": None if pad else b}},
        initial={"density": 1.0},
        end=8.0,
    )
    ends = ((-1, pad), (1 + pad, 2)) if pad else ()
    solids = [slab(*x, d, across, slip_length=b, name="side") for x in ends]
    surface = "side" if pad else f"{name}_lower"
    output = {"probes": {"wall": point}, "surfaces": [surface]}
    with parnsk.Simulation(case.replace({"solids": solids, "output": output})) as sim:
        sim.advance(8.0)
        curl = np.linalg.norm(sim.gather("vorticity"), axis=-1)
    is_fluid, letter = sim.solid == 0, "xyz"[along]
    flow = sim.velocity[is_fluid, along].mean() / (g / (12 * nu) * (1 + 6 * b))
    check(
        "A channel with slip: the flow, against Poiseuille's times 1 + 6b/H", abs(flow - 1), 0.005
    )
    assert sim.monitors[f"wall.velocity_{letter}"] == pytest.approx(b * g / (2 * nu), rel=1e-3)
    assert curl[is_fluid].max() == pytest.approx(0.475 * g / nu, rel=1e-3)
    weight = g * 0.1 ** (d - 1) * (1 if pad else 0.5)
    assert sim.monitors[f"{surface}.force_{letter}"] == pytest.approx(weight, rel=1e-3)


def test_a_sliding_wall_with_slip_drags_less_and_its_friction_heats():
    b, speed, eta = 0.25, 0.1, 0.5
    case = heated(
        [2, 10],
        2.0,
        upper=[0.2, 1.0],
        fluid=GAS | {"viscosity": eta},
        boundary={
            "x": "periodic",
            "y_lower": {"temperature": 2.0},
            "y_upper": sliding(speed, 0) | {"slip_length": b},
        },
        initial={"density": 0.5},
        end=20.0,
    )
    output = {"surfaces": ["y_lower"], "probes": {"top": [0.1, 1.0]}}
    last = {name: x[-1] for name, x in monitored(case.replace({"output": output})).items()}
    stress = eta * speed / (1 + b)
    assert last["top.velocity_x"] == pytest.approx(speed / (1 + b), rel=1e-4)
    assert last["y_lower.force_x"] == pytest.approx(0.2 * stress, rel=1e-4)
    assert last["y_lower.heat_flow"] == pytest.approx(-0.2 * stress * speed, rel=1e-3)


@pytest.mark.parametrize(
    ("angle", "wall"), [(60, "held"), long(120, "held"), long(60, "plate"), long(120, "insulated")]
)
def test_the_angle_holds_on_a_wall_far_from_the_reference_temperature(check, angle, wall):
    t, h, area = 0.95, 0.025, 0.7
    cap, lift = np.radians(angle + 10), 4 * h * (wall == "plate")
    radius, (vapour, liquid) = (
        np.sqrt(area / (cap - np.sin(2 * cap) / 2)),
        thermal_theory.maxwell(t),
    )
    floor = {"contact_angle": angle} | ({"temperature": t} if wall == "held" else {})
    case = heated(
        [56, 52],
        2.0,
        upper=[56 * h, 52 * h],
        fluid={"temperature": 0.8, "interface_width": 2 * h, "viscosity": 0.01},
        boundary={"y_lower": floor if not lift else {}, "y_upper": {"temperature": t}},
        initial={
            "temperature": t,
            "density": vapour,
            "shapes": [ball([0.0, lift - radius * np.cos(cap)], radius, liquid, width=4 * h)],
        },
        end=150.0,
    )
    if lift:
        case = case.replace({"solids": [slab(-1, lift, 2, 1, conductivity=5, capacity=5, **floor)]})
    result = Fields.of(finished(case))
    rows, (x, y) = slice(round(lift / h), None), result.coordinates
    result = result._replace(density=result.density[rows], coordinates=(x, y[rows] - lift))
    found = contact_angle(result, 6 * h, (vapour + liquid) / 2)
    check("A wall at 0.95 T_c, with a reference of 0.8: error of the angle", abs(found - angle), 3)


@pytest.mark.parametrize("order", [2, 6])
def test_a_conductivity_in_t_follows_kirchhoff(check, order):
    """With k = T², the cube of T is straight."""
    case = heated(
        [40],
        "T^2",
        fluid=GAS | {"viscosity": 0.1},
        boundary={"x_lower": {"temperature": 1.2}, "x_upper": {"temperature": 2.4}},
        initial={"density": 0.2},
        end=20.0,
        order=order,
    )
    sim = finished(case.replace({"output.surfaces": ["x_upper"]}))
    exact = np.cbrt(1.2**3 + (2.4**3 - 1.2**3) * sim.coordinates[0])
    check("A conductivity in T: the profile", np.abs(sim.temperature / exact - 1).max(), 0.005)
    assert sim.monitors["x_upper.heat_flow"] == pytest.approx((2.4**3 - 1.2**3) / 3, rel=0.002)


@pytest.mark.parametrize("gas", [None, long(AIR)], ids=["pure", "gas"])
def test_a_viscosity_in_t_bends_couette_flow(check, gas):
    """T is straight, and with η ∝ 1/T the shear rate goes with it."""
    case = heated(
        [2, 20],
        5.0,
        upper=[0.1, 1.0],
        fluid=GAS | {"viscosity": "0.8/T"},
        boundary={
            "x": "periodic",
            "y_lower": {"temperature": 1.5},
            "y_upper": sliding(1e-3, 0) | {"temperature": 3.0},
        },
        initial={"density": 0.2},
        end=10.0,
    )
    sim = finished(case.replace({"gas": gas, "initial.gas": gas and 0.1}))
    y = sim.coordinates[1]
    error = sim.velocity[:, 0, 0] / 1e-3 - (y + y * y / 2) / 1.5
    check("A viscosity in T: Couette flow", np.abs(error).max(), 0.002)
