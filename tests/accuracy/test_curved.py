"""Spheres and threads, in spherical and cylindrical coordinates."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import parnsk

from .setups import ball, crossing, each_step, in_widths, monitored, only_balanced, solve
from .theory import van_der_waals

pytestmark = only_balanced
#: At a density ratio of 113 the vapour has little inertia, whether it condenses or not.
COLD = 0.5
NEARLY_INVISCID = {"temperature": COLD, "viscosity": {"liquid": 0.02, "vapour": 0.002}}


def tension(fluid):
    return fluid.tension(fluid.capillarity(1.0))


@pytest.mark.parametrize(
    ("geometry", "dimension"),
    [("spherical", 1), pytest.param("cylindrical", 2, marks=pytest.mark.long)],
)
def test_a_sphere_comes_to_rest_at_the_laplace_pressure(geometry, dimension, check):
    fluid = van_der_waals()
    vapour, liquid = fluid.phases(2 * tension(fluid) / 12)
    initial = {"density": liquid, "shapes": [ball([0.0] * dimension, 12, vapour)]}
    case = in_widths(
        [16] * dimension, 5, 4000, geometry=geometry, fluid={"viscosity": 0.5}, initial=initial
    )
    result = solve(case)
    density, pressure = (np.atleast_2d(field)[0] for field in (result.density, result.pressure))
    radius = crossing(result.coordinates[0], density, np.mean(fluid.maxwell))
    error = abs((pressure[0] - pressure[-1]) * radius / (2 * tension(fluid)) - 1)
    check(f"Sphere, {geometry}: speed at rest", result.speed, 1e-12)
    check(f"Sphere, {geometry}: relative error of Laplace's jump", error, 0.015)


def _vapour_volumes(case, times, copies):
    with parnsk.Simulation(case) as sim:
        volumes = [sim.monitors["vapour"]]
        for time in times:
            sim.advance(time)
            volumes.append(sim.monitors["vapour"])
    return copies * np.array(volumes)


@pytest.mark.long
@pytest.mark.parametrize("geometry", ["spherical", "cylindrical"])
def test_a_bubble_shrinks_as_it_does_in_3d(geometry, check):
    """The box has the round domain's volume. On an axis, a larger bubble takes up the vapour."""
    share = "min(max((liquid - density)/(liquid - vapour), 0), 1)**2"
    fluid, side = {"viscosity": 0.5}, 10

    def case(upper, kind, along):
        far = [20.0 * (axis == along) for axis in range(len(upper))]
        shapes = [ball([0.0] * len(upper), 4), *[ball(far, 6)] * (along is not None)]
        near = f"*({'xyz'[along]} < 9)" if along else ""
        tables = {"initial": {"shapes": shapes}, "output": {"integrals": {"vapour": share + near}}}
        return in_widths(upper, 4, 1.0, geometry=kind, fluid=fluid, **tables)

    if geometry == "spherical":
        pair = (
            case([side * (6 / np.pi) ** (1 / 3)], geometry, None),
            case([side] * 3, "cartesian", None),
        )
    else:
        pair = (
            case([side * 2 / np.pi**0.5, 20], geometry, 1),
            case([side, side, 20], "cartesian", 2),
        )
    times = np.arange(10.0, 101, 10)
    curved = _vapour_volumes(pair[0], times, 1)
    box = _vapour_volumes(pair[1], times, 8 if geometry == "spherical" else 4)
    assert box[-1] < 0.5 * box[0]
    error = np.abs(curved - box).max() / box[0]
    check(f"Shrinking bubble, {geometry} against 3D: difference over the first volume", error, 0.02)


def test_lambs_drop(check):
    fluid, radius = van_der_waals(COLD), 8.0
    vapour, liquid = fluid.phases(-2 * tension(fluid) / radius)
    drop = {"center": [0, 0], "radii": [radius / 1.02, radius * 1.02**2], "density": liquid}
    frequency = np.sqrt(24 * tension(fluid) / ((3 * liquid + 2 * vapour) * radius**3))
    case = in_widths(
        [12, 12],
        6,
        5.5 / frequency,
        geometry="cylindrical",
        fluid=NEARLY_INVISCID,
        initial={"density": vapour, "shapes": [drop]},
        output={"integrals": {"mode": f"(density - {vapour})*(2*y**2 - x**2)"}},
    )
    time, mode = monitored(case).values()
    half_period = crossing(time[::-1], mode[::-1], 0) - crossing(time, mode, 0)
    check(
        "Lamb's drop: relative error of the frequency",
        abs(np.pi / half_period / frequency - 1),
        0.05,
    )


def _thread_error(radius):
    fluid, k = van_der_waals(COLD), 0.697 / radius
    vapour, liquid = fluid.phases(-tension(fluid) / radius)
    rate = 0.3433 * np.sqrt(tension(fluid) / (liquid * radius**3))
    outside = f"(1 + tanh(2*(x - {radius}*(1 + 0.01*cos({k}*y)))))/2"
    case = in_widths(
        [2 * radius, np.pi / k],
        6,
        2.5 / rate,
        geometry="cylindrical",
        fluid=NEARLY_INVISCID,
        initial={"density": f"{liquid} - {liquid - vapour}*{outside}"},
        output={"integrals": {"mode": f"density*cos({k}*y)"}},
    )
    time, mode = monitored(case).values()
    # Any sum of a growing and a decaying mode has this ratio.
    first, middle, last = np.interp(np.array([0.5, 1.5, 2.5]) / rate, time, mode)
    return abs(np.arccosh((first + last) / (2 * middle)) - 1)


def test_a_thin_thread_breaks_up_at_rayleighs_rate(scheme):
    assert _thread_error(3) < 0.1


@pytest.mark.long
def test_rayleighs_thread(check):
    errors = {radius: _thread_error(radius) for radius in (2, 3, 6, 12)}
    for radius in errors:
        name = f"Rayleigh's thread of {radius} widths: relative error of the growth rate"
        check(name, errors[radius], 0.1)
    # From 6 widths on, what is left is the viscosity's and the vapour's, which Rayleigh leaves out.
    assert errors[2] > errors[3] > errors[6], errors


def test_a_collapse_follows_rayleigh_and_plesset(check):
    """Their liquid is incompressible, so the collapse is a gentle one."""
    fluid, radius, far, viscosity = van_der_waals(COLD), 70.0, 0.05, 0.05
    (vapour, liquid), sigma = fluid.maxwell, tension(fluid)
    saturation = fluid.pressure(vapour)

    def motion(_, state):
        r, speed = state
        push = saturation - far - (2 * sigma + 4 * viscosity * speed) / r
        return speed, (push / liquid - 1.5 * speed**2) / r

    path = solve_ivp(motion, (0, 1000), (radius, 0), dense_output=True, rtol=1e-9, events=_small)
    expected = brentq(lambda t: path.sol(t)[0] - radius / 2, 0, path.t[-1])
    at_bubble = saturation - 2 * sigma / radius
    case = in_widths(
        [2 * radius],
        6,
        1.1 * expected,
        geometry="spherical",
        fluid={"temperature": COLD, "viscosity": {"liquid": viscosity, "vapour": 0.002}},
        boundary={"x_upper": {"kind": "open", "pressure": far, "absorbing": True}},
        initial={
            "pressure": f"{far} + {at_bubble - far}*{radius}/max(x, {radius})",
            "shapes": [ball([0.0], radius, vapour)],
        },
    )
    times, radii = [], []
    for sim in each_step(case):
        times.append(sim.time)
        radii.append(crossing(sim.coordinates[0], sim.density, (vapour + liquid) / 2))
        if radii[-1] < radius / 2:
            break
    error = abs(crossing(times, np.array(radii), radius / 2) / expected - 1)
    check(
        "Collapse against Rayleigh-Plesset: relative error of the time to half the radius",
        error,
        0.05,
    )


def _small(_, state):
    return state[0] - 10


_small.terminal = True
