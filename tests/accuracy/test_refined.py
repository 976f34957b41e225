"""Refined grids against theory, and against the uniform grid of their finest cells."""

import numpy as np
import pytest
from scipy.special import erf

import parnsk
from parnsk.case.schema.root import finest_domain
from tests.accuracy.setups import long, make_case, only_balanced, solve
from tests.accuracy.theory import van_der_waals
from tests.refinement.samples import pipe, sphere, stream

pytestmark = only_balanced
VAPOUR = {"output.integrals": {"vapour": "min(max(2 - 2.5*density/liquid, 0), 1)"}}


def _against_finest(case):
    case = case.replace({"solver.scheme": "balanced"})
    finest = case.replace({"refinement": None, "domain.cells": finest_domain(case).cells})
    with parnsk.Simulation(case) as refined, parnsk.Simulation(finest) as uniform:
        for time in np.linspace(0, case.time.end, 7)[1:]:
            for sim in (refined, uniform):
                sim.advance(time)
            yield abs(refined.monitors["vapour"] / uniform.monitors["vapour"] - 1)


CUBE = {
    "domain": {"upper": [32, 32, 32], "cells": [6, 6, 6]},
    "boundary": {"x_lower": {"contact_angle": 60}},
    "initial": {"shapes": [{"center": [0, 0, 0], "radius": 5}]},
    "fluid.gravity": [0, 0, -0.002],
    "time.end": 6.0,
}


@pytest.mark.parametrize(
    "case",
    [sphere(VAPOUR), stream(VAPOUR), pipe(VAPOUR), long(stream(VAPOUR | CUBE))],
)
def test_a_refined_run_follows_the_finest_grid(check, case):
    check(
        "refined grid: the vapour's volume against the finest grid's",
        max(_against_finest(case)),
        0.01,
    )


def test_a_shock_is_followed(check):
    """Its speed is that of the jump conditions, from the states on its two sides."""
    case = make_case(
        "balanced",
        [16],
        fluid={"temperature": 1.5, "capillarity": 1e-12, "viscosity": 1e-6},
        initial={"density": "where(x < 0.3, 0.8, 0.2)"},
        end=0.2,
    ).replace({"refinement.levels": 8})
    found = solve(case)
    (x,), rho, fluid = found.coordinates, found.density, van_der_waals(1.5)
    at = np.flatnonzero(rho > 0.25)[-1]
    behind = np.interp(x[at] - 0.03, x, rho)
    speed = np.sqrt(behind / 0.2 * (fluid.pressure(behind) - fluid.pressure(0.2)) / (behind - 0.2))
    assert x[at + 1] - x[at] == pytest.approx(2**-12) and x.size < 1500
    check("refined grid: a shock's speed", abs((x[at] - 0.3) / 0.2 / speed - 1), 0.005)


def test_a_heat_layer_is_followed(check):
    """So small a step in temperature spreads at constant pressure, as an error function."""
    step, k, rho = 0.005, 1e-5, 0.1
    case = make_case(
        "balanced",
        [8],
        boundary={"x_lower": {"temperature": 1.5 + step}},
        fluid={"temperature": 1.5, "capillarity": 1e-12, "viscosity": 1e-5},
        heat={"capacity": 4.0, "conductivity": k},
        initial={"density": rho},
        end=1.0,
    ).replace({"refinement.levels": 9})
    with parnsk.Simulation(case) as sim:
        sim.advance(1.0)
    c_p = 4 + 1.5 * (8 / (3 - rho)) ** 2 / van_der_waals(1.5).slope(rho)
    exact = 1 - erf(sim.coordinates[0] / (2 * np.sqrt(k / (rho * c_p))))
    assert sim.density.size < 500
    check("refined grid: a heat layer", np.abs((sim.temperature - 1.5) / step - exact).max(), 0.02)


def test_a_stretched_grid_holds_a_fluid_at_rest_and_poiseuille_flow(check):
    layers = [{"lower": [0, y], "upper": [1, y], "axes": ["y"]} for y in (0, 1)]
    case = make_case(
        "balanced",
        [1, 32],
        boundary={"x": "periodic", "y": "no-slip"},
        fluid={"capillarity": 1e-4, "viscosity": 0.2, "gravity": [1e-3, -1e-2]},
        initial={"density": 2.0},
        end=25.0,
    ).replace({"refinement": {"levels": 3, "follow": False, "regions": layers}})
    found = solve(case)
    y = found.coordinates[1]
    exact = 2e-3 / 0.4 * y * (1 - y)
    error = np.abs(found.velocity[:, 0, 0] - exact).max() / exact.max()
    check("stretched grid: Poiseuille flow", error, 0.005)
    assert np.abs(found.velocity[..., 1]).max() < 1e-9
