"""A fluid with a gas, against the laws of mixtures and the theories of bubbles and drops."""

import numpy as np
import pytest

import parnsk
from tests.accuracy import gas_theory as theory
from tests.accuracy.setups import (
    ball,
    crossing,
    each_step,
    in_widths,
    largest_rise,
    long,
    only_balanced,
)
from tests.accuracy.test_wetting import contact_angle
from tests.accuracy.theory import van_der_waals

pytestmark = only_balanced

#: The density ratio is 1,569.
COLD = 0.35
GAS = {"gas_constant": 1.7, "solubility": 0.03, "diffusivity": {"liquid": 0.01, "vapour": 0.1}}
VISCOSITY = {"liquid": 0.5, "vapour": 0.05}
HEAT = {"capacity": 4.0, "conductivity": {"liquid": 0.5, "vapour": 0.1}}


def finished(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    return sim


def above(height, density="gas", **more):
    return {"lower": [height], "upper": [1e3 * height], "density": density} | more


def tension(fluid):
    return fluid.tension(fluid.capillarity(1.0))


def radius_of(sim, fluid):
    return crossing(sim.coordinates[0], sim.density - sim.gas, np.mean(fluid.maxwell))


def closed_box(upper, order=2, *, heat=False, **changes):
    """A dry bubble in a degassed liquid, off balance, with wetting, gravity and α."""
    d = len(upper)
    return in_widths(
        upper,
        3,
        8.0,
        fluid={"temperature": 0.7, "viscosity": VISCOSITY, "relaxation": 0.01}
        | {"gravity": [-0.01, 0.02, 0.01][:d]},
        gas=GAS | ({"capacity": 4.0} if heat else {}),
        heat=HEAT if heat else None,
        boundary={"x_lower": {"kind": "no-slip", "contact_angle": 70}},
        initial={
            "pressure": "saturation + 0.3",
            "gas_saturation": 0,
            "shapes": [ball([1.0, 0.5, 0][:d], 3.0, "gas", humidity=0, pressure=1.0)],
        },
        solver={"order": order},
    ).replace(changes)


BOXES = {
    "1D": ([12], 2, {}),
    "order 6": ([12], 6, {}),
    "2D": ([8, 6], 2, {}),
    "2D, order 4": ([8, 6], 4, {}),
    "3D": ([6, 5, 5], 2, {}),
    "an axis and a solid": (
        [8, 7],
        2,
        {"domain.geometry": "cylindrical", "boundary.x_lower": None, "fluid.gravity": [0, 0.02]}
        | {"solids": [{"center": [0, 5], "radius": 1.5, "contact_angle": 110}]},
    ),
}


def boxes(*quick):
    return pytest.mark.parametrize("name", [x if x in quick else long(x) for x in BOXES])


@boxes("1D", "order 6", "2D")
def test_a_closed_box_keeps_both_masses_and_loses_energy(check, name):
    upper, order, changes = BOXES[name]
    rows = [
        (sim.diagnostics, sim.gas[sim.solid == 0].min())
        for sim in each_step(closed_box(upper, order, **changes))
    ]
    masses = np.array([(row.mass - row.gas_mass, row.gas_mass) for row, _ in rows])
    check(f"Gas, {name}: drift of the masses", np.abs(masses / masses[0] - 1).max(), 1e-13)
    rise = largest_rise([row.energy for row, _ in rows])
    check(f"Gas, {name}: rise of the energy", rise, 1e-14)
    assert min(least for _, least in rows) > 0


@boxes("1D", "an axis and a solid")
def test_an_insulated_box_keeps_its_energy_and_gains_entropy(check, name):
    upper, order, changes = BOXES[name]
    case = closed_box(upper, order, heat=True, **changes).replace({"solver.tolerance": 5e-4})
    rows = [sim.diagnostics for sim in each_step(case)]
    drift = abs(rows[-1].energy / rows[0].energy - 1)
    check(f"Gas with heat, {name}: drift of the energy", drift, 1e-4)
    assert np.diff([row.entropy for row in rows]).min() > 0
    assert rows[-1].gas_mass == pytest.approx(rows[0].gas_mass, rel=1e-13)


def test_a_bubble_comes_to_rest_with_laplaces_pressure(check):
    fluid = van_der_waals(0.7)
    case = in_widths(
        [20],
        4,
        3000.0,
        geometry="spherical",
        fluid={"temperature": 0.7, "viscosity": 2.0},
        gas=GAS | {"diffusivity": 1.0},
        initial={"pressure": "saturation + 0.05", "shapes": [ball([0], 14.0, "gas")]},
    )
    sim = finished(case)
    check("Gas bubble at rest: largest speed", sim.diagnostics.max_speed, 1e-12)
    jump = (sim.pressure[0] - sim.pressure[-1]) * radius_of(sim, fluid) / (2 * tension(fluid))
    # The gas raises the tension, by a few per cent at this pressure.
    assert jump == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("temperature", "order"), [(0.85, 2), long(0.5, 2), (COLD, 2), long(COLD, 4), (COLD, 6)]
)
def test_henrys_law_and_the_vapour_under_a_gas(check, temperature, order):
    """From a dry gas over a degassed liquid."""
    fluid = van_der_waals(temperature)
    case = in_widths(
        [14],
        4,
        600.0,
        fluid={"temperature": temperature, "viscosity": VISCOSITY},
        gas=GAS | {"diffusivity": 0.5},
        initial={"pressure": "saturation + 0.05", "gas_saturation": 0}
        | {"shapes": [above(7.0, humidity=0, pressure=0.05)]},
        solver={"order": order},
    )
    sim = finished(case)
    gas, substance = sim.gas, sim.density - sim.gas
    vapour, _, dissolved = theory.phases_under_gas(fluid, 1.7 * temperature, 0.03, gas[-1])
    name = f"Gas at a ratio of {fluid.maxwell[1] / fluid.maxwell[0]:.0f}, order {order}"
    check(f"{name}: Henry's law", abs(gas[0] / dissolved - 1), 0.02)
    check(f"{name}: the vapour's pressure", abs(substance[-1] / vapour - 1), 0.02)


@pytest.mark.parametrize(
    ("name", "constant", "henry"), [long("nitrogen", 296.8, 8.56e9), ("air", 287.05, 7.06e9)]
)
def test_a_real_gas_over_real_water(check, name, constant, henry):
    """At 25 °C. Henry's constants are IAPWS's, air's from its N₂, O₂ and Ar; so is the rest."""
    t, width, saturation, water = 298.15, 4.2e-10, 3169.9, 997.0
    case = parnsk.Case.from_dict(
        {
            "domain": {"upper": [14 * width], "cells": [84]},
            "fluid": {"name": "water", "temperature": t},
            "gas": {"name": name},
            "initial": {"pressure": 101325.0, "gas_saturation": 0}
            | {"shapes": [above(4 * width, humidity=0)]},
            "time": {"end": 6e-9},
        }
    )
    sim = finished(case)
    gas, substance = sim.gas, sim.density - sim.gas
    moles = gas[0] * constant / (water * 461.52)
    error = abs(gas[-1] * constant * t / moles / henry - 1)
    check(f"Gas: {name} over water, Henry's law", error, 0.02)
    error = abs(substance[-1] * 461.52 * t / saturation - 1)
    check(f"Gas: {name} over water, the vapour's pressure", error, 0.02)


@pytest.mark.parametrize("geometry", ["cartesian", "spherical"])
def test_evaporation_into_dry_gas(check, geometry):
    """Stefan's tube, and a drop. The vapour has 40% of the pressure."""
    fluid, pressure, diffusivity, top = van_der_waals(COLD), 0.004, 1.0, 100.0
    is_drop, constant = geometry == "spherical", 8 / 3 * COLD
    liquid = ball([0], 40.0 if is_drop else 10.0, "liquid")
    case = in_widths(
        [top],
        4,
        0.4 * top**2 / diffusivity,
        geometry=geometry,
        fluid={"temperature": COLD, "viscosity": {"liquid": 0.5, "vapour": 0.002}},
        gas=GAS | {"diffusivity": {"liquid": 0.01, "vapour": diffusivity}},
        boundary={
            "x_upper": {
                "kind": "open",
                "pressure": pressure,
                "phase": "gas",
                "humidity": 0,
                "absorbing": True,
            }
        },
        initial={"density": "gas", "pressure": pressure, "humidity": 0.5, "shapes": [liquid]},
        output={"surfaces": ["x_upper"]},
    )
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
        flow = sim.monitors["x_upper.gas_flow"] - sim.monitors["x_upper.mass_flow"]
        r = radius_of(sim, fluid)
    _, vapour = theory.vapour_beside(fluid, pressure + is_drop * 2 * tension(fluid) / r)
    flux = theory.stefan_flux(constant, pressure, diffusivity, fluid.pressure(vapour), 0.0)
    expected = flux * (4 * np.pi / (1 / r - 1 / top) if is_drop else 1 / (top - r))
    name = "a drop's evaporation" if is_drop else "Stefan's tube"
    check(f"Gas: {name}, relative error of the flow", abs(flow / expected - 1), 0.05)


def large_bubble(radius, reach, levels, end, far, **tables):
    """In a cold liquid without bounds, on a refined grid."""
    outside = {"kind": "open", "pressure": far, "absorbing": True} | tables.pop("outside", {})
    return in_widths(
        [reach * radius],
        tables.pop("per_width") / 2**levels,
        end,
        geometry="spherical",
        refinement={"levels": levels},
        boundary={"x_upper": outside},
        **tables,
    )


@pytest.mark.parametrize(
    "heat", [False, pytest.param(True, marks=pytest.mark.long)], ids=["isothermal", "adiabatic"]
)
def test_a_bubble_follows_keller_and_miksis(check, heat):
    """The pressure around it doubles. With heat it is too large to lose any."""
    fluid, radius, first, far, viscosity = van_der_waals(COLD), 100.0, 0.15, 0.3, 0.5
    sigma, constant, capacity = tension(fluid), 10.0, 25.0
    density, vapour = theory.vapour_beside(fluid, far)
    inside, own = first + 2 * sigma / radius, fluid.pressure(vapour)
    exponent = 1 + heat * constant / capacity
    period = 2 * np.pi * radius * np.sqrt(density / (3 * exponent * far))
    case = large_bubble(
        radius, 8, 4, 0.9 * period, far,
        per_width=8,
        fluid={"temperature": COLD, "viscosity": {"liquid": viscosity, "vapour": 0.01}},
        gas={"gas_constant": constant, "solubility": 0.01, "diffusivity": 0.01}
        | ({"capacity": capacity} if heat else {}),
        heat={"capacity": 30.0, "conductivity": {"liquid": 0.5, "vapour": 0.005}} if heat else None,
        initial={
            "pressure": f"{far} + {first - far}*{radius}/max(x, {radius})",
            "shapes": [ball([0], radius, "gas", pressure=inside)],
        },
    )  # fmt: skip
    times, radii = np.array([(sim.time, radius_of(sim, fluid)) for sim in each_step(case)]).T
    expected = theory.keller_miksis(
        times, radii[0], lambda r: own + (inside - own) * (radii[0] / r) ** (3 * exponent),
        lambda t: far, density=density, sound=np.sqrt(fluid.slope(density)), tension=sigma,
        viscosity=viscosity,
    )  # fmt: skip
    name = f"Gas: {'an adiabatic' if heat else 'an isothermal'} bubble against Keller-Miksis"
    check(f"{name}, largest error of the radius", np.abs(radii / expected - 1).max(), 0.03)


def test_a_bubble_dissolves_as_epstein_and_plesset_say(check):
    fluid, radius, far, solubility, diffusivity = van_der_waals(COLD), 40.0, 0.1, 0.01, 20.0
    sigma, constant = tension(fluid), 10.0
    case = large_bubble(
        radius, 64, 7, 1300.0, far,
        per_width=4,
        outside={"gas_saturation": 0},
        fluid={"temperature": COLD, "viscosity": {"liquid": 0.5, "vapour": 0.01}},
        gas={"gas_constant": constant, "solubility": solubility, "diffusivity": diffusivity},
        initial={"pressure": far, "gas_saturation": 0, "shapes": [ball([0], radius, "gas")]},
    )  # fmt: skip
    times, radii = np.array([(sim.time, radius_of(sim, fluid)) for sim in each_step(case)]).T

    def gas(r):
        return (far - fluid.pressure(fluid.maxwell[0]) + 2 * sigma / r) / (constant * COLD)

    ahead = np.linspace(0, 1.1 * times[-1], 400)
    expected = theory.epstein_plesset(
        ahead, radius, diffusivity, lambda r: solubility * gas(r), gas
    )
    error = abs(crossing(times, radii, 0.7 * radius) / crossing(ahead, expected, 0.7 * radius) - 1)
    check("Gas: a bubble against Epstein-Plesset, relative error of the time", error, 0.07)


@pytest.mark.parametrize(("upper", "heat"), [([8, 6], False), ([12], True)])
def test_a_trace_of_gas_changes_nothing(check, upper, heat):
    d = len(upper)
    start = {"density": "0.97*liquid", "shapes": [ball([1.0, 0.5][:d], 3.0)]}
    mixed = closed_box(upper, heat=heat, initial=start | {"gas": 1e-7})
    mixed = mixed.replace({"solver.tolerance": 1e-4})
    pure = mixed.replace({"gas": None, "initial.gas": None})
    found, expected = finished(mixed).density, finished(pure).density
    name = f"Gas: a trace in {d}D{' with heat' * heat}, change of the density"
    check(name, np.abs(found - expected).max() / expected.max(), 1e-3)


@pytest.mark.parametrize(
    ("per_width", "order", "viscosity"),
    [(8, 2, 0.5), long(8, 2, 0.05), long(6, 6, 0.5), (6, 6, 0.05)],
)
def test_a_carried_bubble_keeps_its_momentum(check, per_width, order, viscosity):
    """It crosses 16 widths of the grid, at a Schmidt number of 500 in the liquid."""
    speed, in_liquid = 0.1, viscosity / van_der_waals(COLD).maxwell[1] / 500
    case = in_widths(
        [32],
        per_width,
        16 / speed,
        fluid={"temperature": COLD, "viscosity": {"liquid": viscosity, "vapour": viscosity / 10}},
        gas=GAS | {"diffusivity": {"liquid": in_liquid, "vapour": 0.1}},
        boundary={"all": "periodic"},
        initial={"pressure": 0.1, "velocity": [speed], "shapes": [ball([16], 8.0, "gas")]},
        solver={"order": order},
    )
    sim = finished(case)
    lost = 1 - np.average(sim.velocity[:, 0], weights=sim.density) / speed
    name = f"Gas: momentum lost at {per_width} cells, order {order} and a viscosity of {viscosity}"
    check(name, abs(lost), 0.05)


def one_phase(upper, cells, end, *, heat=False, **tables):
    """A thin vapour far above its critical point, so that the mixture is nearly ideal."""
    gas = {"gas_constant": 8 / 3, "diffusivity": 0.05} | tables.pop("gas", {})
    return parnsk.Case.from_dict(
        {
            "domain": {"upper": [upper], "cells": [cells]},
            "fluid": {"temperature": 3.0, "capillarity": 1e-8, "viscosity": 1e-5}
            | tables.pop("fluid", {}),
            "gas": gas | ({"capacity": 4.0} if heat else {}),
            "heat": {"capacity": 4.0, "conductivity": 1e-5} if heat else None,
            "time": {"end": end},
        }
        | tables
    )


@pytest.mark.parametrize("order", [2, long(4), 6])
def test_a_wave_of_gas_decays_by_ficks_law(check, order):
    errors = []
    for cells in (8, 16) if order > 2 else (16, 32):
        start = {"density": "1e-9*(1 - 0.1*cos(pi*x))", "gas": "1e-9*(1 + 0.1*cos(pi*x))"}
        case = one_phase(1.0, cells, 0.5, initial=start, solver={"order": order})
        sim = finished(case.replace({"time.step": 2e-4, "fluid.viscosity": 1e-10}))
        exact = 1 + 0.1 * np.cos(np.pi * sim.coordinates[0]) * np.exp(-0.05 * np.pi**2 * 0.5)
        errors.append(np.abs(sim.gas / 1e-9 - exact).max())
    rate = np.log2(errors[0] / errors[1])
    check(f"Gas: order {order}, a diffusing wave's order", rate, order - 0.3, at_least=True)


def test_each_component_has_its_own_barometric_height(check):
    start = {"density": 1e-4, "gas": 1e-4}
    gas = {"gas_constant": 1.0, "diffusivity": 1.0}
    sim = finished(one_phase(1.0, 40, 10.0, gas=gas, fluid={"gravity": [-4.0]}, initial=start))
    x = sim.coordinates[0]
    slopes = [np.polyfit(x, np.log(q), 1)[0] for q in (sim.gas, sim.density - sim.gas)]
    error = np.abs(np.array(slopes) / [-4 / 3, -4 / 8] - 1).max()
    check("Gas: relative error of the barometric heights", error, 1e-3)


@pytest.mark.parametrize("inlet", ["inflow", "open"])
def test_what_enters_has_the_sides_composition_and_temperature(check, inlet):
    """A lighter and warmer mixture flushes the tube."""
    pressure = 8e-4
    density = pressure / (3.6 * (0.75 * 8 / 3 + 0.25 * 6))
    side = {"kind": inlet, "gas_fraction": 0.25, "temperature": 3.6}
    side |= {"velocity": [0.2], "density": density} if inlet == "inflow" else {"pressure": pressure}
    outlet = {"kind": "open", "pressure": pressure, "gas_fraction": 0.25}
    if inlet == "open":
        outlet = {"kind": "inflow", "velocity": [0.2]}
    case = one_phase(
        1.0, 40, 30.0, heat=True,
        gas={"gas_constant": 6.0, "diffusivity": 2e-3},
        boundary={"x_lower": side, "x_upper": outlet},
        initial={"density": 1e-4, "gas": 0},
    )  # fmt: skip
    sim = finished(case.replace({"heat.conductivity": 1e-6}))
    error = max(
        np.abs(sim.gas / sim.density / 0.25 - 1).max(), np.abs(sim.temperature / 3.6 - 1).max()
    )
    check(f"Gas: what enters by an {inlet} side, relative error", error, 1e-3)


@pytest.mark.parametrize(("angle", "start"), [(60, 80), long(120, 100)])
def test_a_drop_in_humid_gas_settles_at_the_contact_angle(check, angle, start):
    """The gas is thin, since Young's angle follows the tension, which a dense one raises."""
    radius = 8.0
    case = in_widths(
        [14, 13],
        4,
        600.0,
        fluid={"viscosity": 0.2},
        gas=GAS,
        boundary={"y_lower": {"kind": "no-slip", "contact_angle": angle}},
        initial={"density": "gas", "pressure": "saturation + 0.02"}
        | {"shapes": [ball([0, -radius * np.cos(np.radians(start))], radius, "liquid")]},
    )
    error = abs(contact_angle(finished(case), 1.5) - angle)
    check(f"Gas: a drop on a wall of {angle}°, error of the angle in degrees", error, 1.5)
