"""The energy equation against exact solutions and the laws of thermodynamics."""

import numpy as np
import pytest
from scipy.linalg import expm

import parnsk
from tests.accuracy import thermal_theory as theory
from tests.accuracy.setups import (
    ball,
    beyond,
    each_step,
    long,
    make_case,
    only_balanced,
    sliding,
)
from tests.accuracy.thermal_theory import CAPACITY

pytestmark = only_balanced

GAS = {"temperature": 2.0, "capillarity": 1e-8, "viscosity": 0.01}
TWO_PHASES = {"interface_width": 0.1, "viscosity": {"liquid": 0.05, "vapour": 0.01}}
BY_PHASE = {"liquid": 0.5, "vapour": 0.1}


def heated(cells, conductivity, *, capacity=CAPACITY, source=0.0, **rest):
    heat = {"capacity": capacity, "conductivity": conductivity, "source": source}
    return make_case("balanced", cells, heat=heat, **rest)


def finished(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    return sim


def history(case):
    rows = [sim.diagnostics for sim in each_step(case)]
    return np.array([row.energy for row in rows]), np.array([row.entropy for row in rows]), rows[-1]


@pytest.mark.parametrize("order", [2, long(4), 6])
def test_a_small_wave_follows_the_linear_system(check, order):
    rho, t, kappa, alpha2, eta, conductivity, k, end = 1.9, 0.85, 0.1, 0.02, 0.03, 0.2, np.pi, 0.3
    p_t, capacity, size = theory.by_temperature(rho), rho * CAPACITY, 1e-7
    stiffness = theory.by_density(rho, t) / rho + kappa * k**2 / (1 + kappa * alpha2 * k**2)
    system = [
        [0, -rho * k, 0],
        [k * stiffness, -4 / 3 * eta * k**2 / rho, k * p_t / rho],
        [0, -t * p_t * k / capacity, -conductivity * k**2 / capacity],
    ]
    exact = expm(end * np.array(system)) @ [1, 0, 0.5]
    errors = []
    for n in (5, 10) if order > 2 else (16, 32):
        case = heated(
            [n],
            conductivity,
            fluid={"capillarity": kappa, "viscosity": eta, "relaxation": alpha2},
            initial={
                "density": f"{rho} + {size}*cos(pi*x)",
                "temperature": f"{t} + {size / 2}*cos(pi*x)",
            },
            end=end,
            step=end / {2: 300, 4: 1000, 6: 4000}[order],
            order=order,
            rtol=1e-6,
        )
        sim = finished(case)
        phase = k * sim.coordinates[0]
        found = np.array([sim.density - rho, sim.velocity[:, 0], sim.temperature - t]) / size
        shapes = np.array([np.cos(phase), np.sin(phase), np.cos(phase)])
        errors.append(np.sqrt(np.mean((found - exact[:, None] * shapes) ** 2)))
    rate = np.log2(errors[0] / errors[1])
    check(f"Heat: order {order}, a small wave's order", rate, order - 0.2, at_least=True)


def insulated_box(cells, order, **solver):
    """Off balance in all fields, with wetting, gravity, α and every coefficient by phase."""
    d = len(cells)
    return heated(
        cells,
        BY_PHASE,
        fluid=TWO_PHASES | {"relaxation": 0.05, "gravity": [0] * (d - 1) + [-0.2]},
        boundary={"x_lower": {"kind": "no-slip", "contact_angle": 60}, "x_upper": "no-slip"},
        initial={
            "temperature": "0.85 + 0.02*cos(pi*x)",
            "shapes": [ball([0.25, 0.45, 0.5][:d], 0.3, temperature=1.1)],
        },
        order=order,
        **{"end": 0.5} | solver,
    )


@pytest.mark.parametrize(
    ("cells", "order"), [([32, 28], 2), long([32, 28], 6), long([20, 10, 12], 2)]
)
def test_an_insulated_box_keeps_its_energy_and_gains_entropy(check, cells, order):
    drifts = []
    for tolerance in (5e-3, 5e-4):
        energy, entropy, _ = history(insulated_box(cells, order, tolerance=tolerance))
        assert np.diff(entropy).min() > 0
        drifts.append(np.abs(energy - energy[0]).max() / (CAPACITY * 0.85))
    check("Heat: an insulated box, the energy's drift over c_v ρ_c T", drifts[0], 1e-3)
    name = "Heat: an insulated box, that drift over the one at a tenth of the tolerance"
    check(name, drifts[0] / drifts[1], 5, at_least=True)


def test_an_insulated_box_ends_uniform_and_at_rest_at_maxwells_densities(check):
    case = heated(
        [100],
        BY_PHASE,
        fluid=TWO_PHASES | {"interface_width": 0.05},
        initial={"temperature": "0.8 + 0.12*x", "shapes": [beyond(0.5)]},
        end=300,
    )
    _, entropy, last = history(case)
    assert np.diff(entropy).min() > -1e-14
    t = last.min_temperature
    check("Heat: an insulated box at the end, the range of T", last.max_temperature - t, 1e-8)
    check("Heat: an insulated box at the end, the greatest speed", last.max_speed, 1e-8)
    errors = np.divide([last.min_density, last.max_density], theory.maxwell(t)) - 1
    check("Heat: an insulated box at the end, against Maxwell", np.abs(errors).max(), 1e-4)


@pytest.mark.parametrize("order", [2, 6])
def test_a_heated_box_gains_the_heat_that_is_let_in(check, order):
    case = insulated_box([32, 28], order, end=2.0, tolerance=1e-3).replace(
        {
            "boundary.y_lower": {"kind": "free-slip", "heat_flux": "0.4*x*t"},
            "boundary.y_upper": {"kind": "free-slip", "temperature": "0.85 + 0.1*t"},
            "heat.source": "0.3*y*cos(t)",
            "output.surfaces": ["y_upper", "y_lower", "x_lower"],
        }
    )
    rows = [(sim.time, sim.diagnostics.energy, sim.monitors) for sim in each_step(case)]
    times, energy, monitors = zip(*rows, strict=True)
    assert monitors[-1]["y_lower.heat_flow"] == pytest.approx(0.4)
    assert monitors[-1]["x_lower.heat_flow"] == 0
    flows = np.array([row["y_upper.heat_flow"] for row in monitors])
    let_in = 0.4 + 0.15 * np.sin(2.0) + np.diff(times) @ (flows[1:] + flows[:-1]) / 2
    error = abs((energy[-1] - energy[0]) / let_in - 1)
    check("Heat: a heated box, the energy gained against the heat let in", error, 1e-3)


def test_a_calm_pool_does_so_at_the_default_tolerance(check):
    case = heated(
        [60],
        BY_PHASE,
        fluid=TWO_PHASES,
        boundary={"x_lower": {"heat_flux": 0.02}},
        initial={"shapes": [beyond(0.5)]},
        end=10,
    )
    energy, _, _ = history(case)
    error = abs((energy[-1] - energy[0]) / 0.2 - 1)
    check("Heat: a heated box, the energy gained against the heat let in", error, 1e-3)


def test_a_very_large_capacity_gives_the_isothermal_run(check):
    start = {"initial": {"shapes": [{"center": [0.25, 0.45], "radius": 0.3}]}, "time.step": 5e-3}
    case = insulated_box([32, 28], 2).replace(start)
    isothermal, warm = (finished(case.replace(x)) for x in ({"heat": None}, {"heat.capacity": 1e8}))
    difference = np.abs(warm.density - isothermal.density).max()
    check("Heat: c_v = 10⁸ against the isothermal run", difference, 1e-5)


@pytest.mark.parametrize("order", [2, long(6)])
def test_friction_heats_a_couette_flow(check, order):
    speed, eta, k = 0.5, 0.05, 0.1
    case = heated(
        [1, 24],
        k,
        fluid=GAS | {"viscosity": eta},
        boundary={
            "x": "periodic",
            "y_lower": {"kind": "no-slip", "temperature": 2.0},
            "y_upper": sliding(speed, 0) | {"temperature": 2.0},
        },
        initial={"density": 0.1, "velocity": [f"{speed}*y", 0]},
        end=8,
        order=order,
    ).replace({"output.surfaces": ["y_lower"]})
    sim = finished(case)
    y, peak = sim.coordinates[1], eta * speed**2 / (8 * k)
    error = np.abs(sim.temperature[:, 0] - 2.0 - 4 * peak * y * (1 - y)).max() / peak
    check("Heat: Couette flow, the temperature over its rise", error, 0.01)
    assert sim.monitors["y_lower.heat_flow"] == pytest.approx(-eta * speed**2 / 2, rel=1e-3)
    force = sim.monitors["y_lower.force_y"]
    assert force == pytest.approx(-theory.pressure(sim.density, sim.temperature).mean(), rel=1e-4)


def cavity(rayleigh, n):
    """De Vahl Davis's, in a gas whose density varies by a tenth. Also gives its Nu for q = 1."""
    rho, t, gap, g, prandtl = 0.3, 2.0, 0.2, 0.01, 0.71
    diffusivity = np.sqrt(g * theory.expansivity(rho, t) * gap / (rayleigh * prandtl))
    k = diffusivity * rho * theory.isobaric_capacity(rho, t)
    case = heated(
        [n, n],
        k,
        fluid=GAS | {"viscosity": prandtl * diffusivity * rho, "gravity": [0, -g]},
        boundary={
            "all": "no-slip",
            "x_lower": {"temperature": t + gap / 2},
            "x_upper": {"temperature": t - gap / 2},
        },
        initial={"pressure": theory.pressure(rho, t), "temperature": f"{t} + {gap}*(0.5 - x)"},
        end=8 / rayleigh ** (1 / 3) / diffusivity,
    )
    return case.replace({"output.surfaces": ["x_lower", "x_upper"]}), 1 / (k * gap)


@pytest.mark.parametrize(
    ("rayleigh", "n", "nusselt"),
    [(1e3, 20, 1.118), pytest.param(1e5, 96, 4.519, marks=pytest.mark.long)],
)
def test_de_vahl_davis_cavity(check, rayleigh, n, nusselt):
    case, per_flow = cavity(rayleigh, n)
    monitors = finished(case).monitors
    assert monitors["x_upper.heat_flow"] == pytest.approx(-monitors["x_lower.heat_flow"], rel=1e-3)
    error = abs(per_flow * monitors["x_lower.heat_flow"] / nusselt - 1)
    check(f"Heat: de Vahl Davis's cavity at Ra = {rayleigh:,.0f} on {n}², Nu", error, 0.015)


@pytest.mark.parametrize("order", [2, long(6)])
def test_a_strong_shock_meets_the_hugoniot(check, order):
    """Gas runs into a wall, and comes to rest behind the shock."""
    rho, t = 0.1, 2.0
    dense, hot, jump, speed = theory.hugoniot(rho, t, 10)
    case = heated(
        [1200],
        1e-6,
        upper=[6.0],
        fluid=GAS | {"viscosity": 1e-6},
        initial={"density": rho, "velocity": [f"-{jump}*min(1, 6 - x)"]},
        end=0.5 / (speed - jump),
        order=order,
    )
    sim = finished(case)
    (x,) = sim.coordinates
    behind, near = (x > 0.15) & (x < 0.4), x < 0.7
    errors = [sim.density[behind] / dense, sim.temperature[behind] / hot]
    errors.append(sim.pressure[behind] / (10 * theory.pressure(rho, t)))
    name = "Heat: a shock with a pressure ratio of 10"
    check(f"{name}, its states", np.abs(np.subtract(errors, 1)).max(), 0.01)
    edge = np.flatnonzero(near & (sim.density > (rho + dense) / 2))[-1]
    front = np.interp((rho + dense) / 2, sim.density[[edge + 1, edge]], x[[edge + 1, edge]])
    check(f"{name}, its speed from the wall", abs(front / 0.5 - 1), 0.01)


@pytest.mark.parametrize(("cells", "order"), [([40], 2), ([40], 6), ([40, 24], 2)])
def test_conduction_limits_no_step_and_a_straight_profile_is_exact(check, cells, order):
    steps = []
    for k in (1.0, 1e5):
        case = heated(
            cells,
            k,
            fluid=GAS | {"viscosity": 0.05},
            boundary={"x_lower": {"heat_flux": 0.2 * k}, "x_upper": {"temperature": 2.0}},
            initial={"density": 0.3},
            end=20,
            order=order,
        )
        sim = finished(case)
        steps.append(sim.steps)
        assert np.abs(sim.temperature - (2.2 - 0.2 * sim.coordinates[0])).max() < 1e-5
    check("Heat: the steps with 10⁵ times the conductivity, as a ratio", steps[1] / steps[0], 2)
