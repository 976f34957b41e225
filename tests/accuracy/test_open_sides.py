"""Flow, sound and growing vapour at sides that fluid passes."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

import parnsk
from tests.accuracy.setups import long

from .setups import ball, crossing, in_widths, make_case, only_balanced, solve
from .theory import van_der_waals
from .thermal_theory import scriven_integral

pytestmark = only_balanced


def test_poiseuille_flow_passes_between_two_open_sides(scheme, check):
    drop, viscosity, length = 1e-3, 0.1, 0.5
    case = make_case(
        scheme,
        [12, 40],
        upper=[length, 1.0],
        boundary={
            "x_lower": {"kind": "open", "pressure": f"saturation + {drop}"},
            "x_upper": "open",
            "y": "no-slip",
        },
        fluid={"capillarity": 1e-4, "viscosity": viscosity},
        initial={"density": "liquid"},
        end=30.0,
    )
    result = solve(case)
    y = result.coordinates[1][:, None]
    exact = drop / (2 * viscosity * length) * y * (1 - y)
    error = np.abs(result.velocity - exact[..., None] * [1, 0, 0]).max() / exact.max()
    check("Poiseuille flow between open sides: relative error of the velocity", error, 0.005)


@pytest.mark.parametrize("geometry", [long("cartesian"), "spherical"])
def test_an_absorbing_side_lets_a_pulse_out(scheme, geometry, check):
    fluid, height, power = van_der_waals(), 1e-4, int(geometry == "spherical")
    liquid = fluid.maxwell[1]
    case = make_case(
        scheme,
        [2000],
        fluid={"capillarity": 1e-10, "viscosity": 1e-6},
        initial={"density": f"liquid + {height}*exp(-(x/0.02)**2)"},
        end=1.0,
        tolerance=1e-4,
    ).replace({"domain.geometry": geometry})

    def heights(absorbing):
        side = {"boundary.x_upper": {"kind": "open", "absorbing": absorbing}}
        with parnsk.Simulation(case.replace(side)) as sim:
            for travelled in (0.8, 1.3):
                sim.advance(travelled / np.sqrt(fluid.slope(liquid)))
                yield np.abs((sim.density - liquid) * sim.coordinates[0] ** power).max()

    (sent, whole), (_, rest) = heights(False), heights(True)
    assert whole > 0.8 * sent
    check(f"Pulse at an absorbing side, {geometry}: the share that comes back", rest / whole, 0.05)


class _Saturated:
    """Van der Waals's fluid with an ideal c_v of 4, from its formulas."""

    def __init__(self, temperature):
        self.vapour, self.liquid = van_der_waals(temperature).maxwell
        free = [(3 - rho) / rho for rho in (self.vapour, self.liquid)]
        self.latent_heat = temperature * 8 / 3 * np.log(free[0] / free[1])

    @staticmethod
    def capacity(rho, t):
        return 4 + t * (8 / (3 - rho)) ** 2 / van_der_waals(t).slope(rho)


def _fronts(case, times, level):
    with parnsk.Simulation(case) as sim:
        for time in times:
            sim.advance(time)
            yield crossing(sim.coordinates[0], sim.density, level)


def _film_error(last):
    t, excess, k, first = 0.7, 0.01, 10.0, 40.0
    fluid = _Saturated(t)
    c_p = fluid.capacity(fluid.vapour, t)
    stefan = c_p * excess / (fluid.latent_heat * np.sqrt(np.pi))
    b = brentq(lambda b: b * np.exp(b * b) * erf(b) - stefan, 0, 1)
    growth = 4 * b * b * k / (fluid.vapour * c_p)
    case = in_widths(
        [70],
        8,
        1.0,
        fluid={"temperature": t, "viscosity": 0.005},
        heat={"capacity": 4.0, "conductivity": k},
        boundary={
            "x_lower": {"temperature": t + excess},
            "x_upper": {"kind": "open", "absorbing": True},
        },
        initial={
            "temperature": f"{t} + {excess}*max(1 - x/{first}, 0)",
            "pressure": "saturation",
            "velocity": [growth / (2 * first) * (1 - fluid.vapour / fluid.liquid)],
            "shapes": [ball([0.0], first, velocity=[0])],
        },
    )
    # The liquid bounces on the vapour, so two times would not give the mean rate.
    times = np.linspace(0.1, 1, 200) * (last**2 - first**2) / growth
    fronts = np.array([*_fronts(case, times, (fluid.vapour + fluid.liquid) / 2)])
    return abs(np.polyfit(times, fronts**2, 1)[0] / growth - 1)


def test_stefans_film_starts_to_grow(scheme):
    assert _film_error(46) < 0.03


@pytest.mark.long
def test_stefans_film(check):
    check("Stefan's film: relative error of d(X²)/dt", _film_error(55), 0.03)


def _bubble_error(growth_factor, shares_of_time):
    t, excess, k, first = 0.7, 0.04, 40.0, 600.0
    fluid = _Saturated(t)
    c_l, c_v = (fluid.capacity(rho, t) for rho in (fluid.liquid, fluid.vapour))
    thinning = 1 - fluid.vapour / fluid.liquid

    def integral(b, start):
        return scriven_integral(b, thinning, start)

    jakob = (
        fluid.liquid * c_l * excess / (fluid.vapour * (fluid.latent_heat + (c_l - c_v) * excess))
    )
    b = brentq(lambda b: 2 * b * b * integral(b, 0) - jakob, 0.1, 10)
    growth = 4 * b * b * k / (fluid.liquid * c_l)
    shares = np.linspace(0, 0.99, 200)
    profile = t + excess * (1 - np.array([integral(b, s) for s in shares]) / integral(b, 0))
    side = {"kind": "open", "absorbing": True, "temperature": t + excess}
    case = in_widths(
        [3 * first],
        5,
        1.0,
        geometry="spherical",
        fluid={"temperature": t, "viscosity": 0.01},
        heat={"capacity": 4.0, "conductivity": k},
        boundary={"x_upper": side},
        initial={
            "temperature": lambda x: np.interp(1 - first / x, shares, profile),
            "pressure": "saturation",
            "shapes": [ball([0.0], first)],
        },
    ).replace({"domain.cells": [141], "refinement.levels": 6})
    end = (growth_factor**2 - 1) * first**2 / growth
    times = end * np.array(shares_of_time)
    fronts = np.array([*_fronts(case, times, (fluid.vapour + fluid.liquid) / 2)])
    return abs(np.polyfit(times, fronts**2, 1)[0] / growth - 1)


def test_scrivens_bubble_starts_to_grow(scheme):
    """It still rings from its start, so the rate is fitted to many times."""
    assert _bubble_error(1.1, np.linspace(0.02, 1, 50)) < 0.1


@pytest.mark.long
def test_scrivens_bubble(check):
    check("Scriven's bubble: relative error of d(R²)/dt", _bubble_error(1.3, [0.4, 1]), 0.1)
