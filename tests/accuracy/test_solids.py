"""Flow past solids, and the wetting of them."""

import numpy as np
import pytest

import parnsk

from .setups import (
    Fields,
    ball,
    beyond,
    each_step,
    in_widths,
    largest_rise,
    make_case,
    only_balanced,
)
from .theory import van_der_waals

pytestmark = only_balanced
LIQUID = van_der_waals().maxwell[1]


def _at_the_end(case):
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
        return Fields.of(sim), sim.monitors, sim.solid


def _drag_of_array(cells, radius):
    """F/ηU in the unit cell, of which the planes of symmetry leave a part."""
    d, g, viscosity = len(cells), 1e-4, 0.05
    case = make_case(
        "balanced",
        cells,
        upper=[1.0, 0.5, 0.5][:d],
        boundary={"x": "periodic"},
        fluid={"capillarity": 1e-6, "viscosity": viscosity, "gravity": [g, 0, 0][:d]},
        initial={"density": "liquid"},
        end=40.0,
    ).replace(
        {
            "solids": [{"name": "grain", "center": [0.5, 0, 0][:d], "radius": radius}],
            "output": {"surfaces": ["grain"], "integrals": {"flow": "velocity_x"}},
        }
    )
    result, monitors, _ = _at_the_end(case)
    assert monitors["grain.force_x"] == pytest.approx(g * result.diagnostics.mass, rel=1e-3)
    return LIQUID * g / (viscosity * monitors["flow"] * 2 ** (d - 1))


@pytest.mark.parametrize(("fraction", "drag"), [(0.1, 24.83), (0.2, 51.53)])
def test_an_array_of_cylinders_has_the_drag_of_sangani_and_acrivos(fraction, drag, check):
    found = _drag_of_array([96, 48], np.sqrt(fraction / np.pi))
    check("Square array of cylinders: relative error of the drag", abs(found / drag - 1), 0.02)


@pytest.mark.long
@pytest.mark.parametrize(("fraction", "drag"), [(0.125, 4.292), (0.216, 7.442)])
def test_an_array_of_spheres_has_the_drag_of_zick_and_homsy(fraction, drag, check):
    radius = (3 * fraction / (4 * np.pi)) ** (1 / 3)
    found = _drag_of_array([48, 24, 24], radius) / (6 * np.pi * radius)
    check("Cubic array of spheres: relative error of the drag", abs(found / drag - 1), 0.05)


@pytest.mark.long
def test_the_cylinder_of_schaefer_and_turek(check):
    """Their case 2D-1, at a quarter of its speed, so that the liquid is hardly compressed."""
    slow = 0.25
    profile = [f"{slow}*1.2*y*(0.41 - y)/0.41**2", 0]
    case = make_case(
        "balanced",
        [1100, 205],
        upper=[2.2, 0.41],
        boundary={
            "x_lower": {"kind": "inflow", "velocity": profile, "density": "liquid"},
            "x_upper": {"kind": "open", "absorbing": True},
            "y": "no-slip",
        },
        fluid={"capillarity": 1e-9, "viscosity": 1e-3 * slow * LIQUID},
        initial={"density": "liquid", "velocity": profile},
        end=8 / slow,
    ).replace(
        {
            "solids": [{"name": "rod", "center": [0.2, 0.2], "radius": 0.05}],
            "output": {"surfaces": ["rod"], "probes": {"front": [0.15, 0.2], "back": [0.25, 0.2]}},
        }
    )
    monitors, scale = _at_the_end(case)[1], LIQUID * slow**2
    drag = 2 * monitors["rod.force_x"] / (scale * 0.2**2 * 0.1)
    drop = (monitors["front.pressure"] - monitors["back.pressure"]) / scale
    name = "Schäfer and Turek's cylinder: relative error of the"
    check(f"{name} drag", abs(drag / 5.5795 - 1), 0.02)
    check(f"{name} pressure drop", abs(drop / 0.11752 - 1), 0.02)


def _fitted_circle(result, clearance):
    """The centre and the radius of the interface, where `clearance` of (x, y) is over 1.5."""
    level, points = result.density - np.mean(van_der_waals().maxwell), []
    places = np.array(np.meshgrid(*result.coordinates))
    for near, far in ((np.s_[..., :-1], np.s_[..., 1:]), (np.s_[..., :-1, :], np.s_[..., 1:, :])):
        cut = level[near] * level[far] < 0
        share = level[near][cut] / (level[near] - level[far])[cut]
        points.append(places[near][:, cut] + share * (places[far] - places[near])[:, cut])
    x, y = (points := np.hstack(points))[:, clearance(*points) > 1.5]
    (a, b, c), *_ = np.linalg.lstsq(np.column_stack([x, y, 1 + 0 * x]), x**2 + y**2, rcond=None)
    return np.array([a, b]) / 2, np.sqrt(c + (a**2 + b**2) / 4)


def _settled_drop(solid, centre):
    case = in_widths(
        [22, 22],
        5,
        900.0,
        fluid={"viscosity": 0.2},
        solids=[solid],
        initial={"density": "vapour", "shapes": [ball(centre, 6, "liquid")]},
    )
    energies = []
    for sim in each_step(case):
        energies.append(sim.diagnostics.energy)
    assert largest_rise(energies) < 1e-12
    return Fields.of(sim)


@pytest.mark.parametrize(
    ("tilt", "angle"),
    [
        (30, 60),
        (45, 120),
        *(
            pytest.param(*pair, marks=pytest.mark.long)
            for pair in ((0, 60), (0, 120), (30, 120), (45, 60))
        ),
    ],
)
def test_a_drop_on_a_tilted_plane_has_its_contact_angle(tilt, angle, check):
    sin, cos = np.sin(np.radians(tilt)), np.cos(np.radians(tilt))

    def height(x, y):
        return cos * (y - 10) - sin * (x - 11.1)

    plane = {"formula": f"{cos}*(y - 10) < {sin}*(x - 11.1)", "contact_angle": angle}
    centre, radius = _fitted_circle(_settled_drop(plane, [11.1, 10]), height)
    error = abs(np.degrees(np.arccos(-height(*centre) / radius)) - angle)
    check(f"Drop on a solid plane at {tilt}° to the grid: error of the angle in degrees", error, 4)


@pytest.mark.parametrize("angle", [60, pytest.param(120, marks=pytest.mark.long)])
def test_a_drop_on_a_cylinder_has_its_contact_angle(angle, check):
    rod = {"center": [11, 4], "radius": 7, "contact_angle": angle}
    result = _settled_drop(rod, [11, 11])
    centre, radius = _fitted_circle(result, lambda x, y: np.hypot(x - 11, y - 4) - 7)
    apart = np.hypot(*(centre - [11, 4]))
    error = abs(np.degrees(np.arccos((radius**2 + 7**2 - apart**2) / (14 * radius))) - angle)
    check("Drop on a solid cylinder: error of the angle in degrees", error, 4)


@pytest.mark.parametrize("angle", [45, 120])
def test_liquid_in_a_slit_has_kelvins_pressure(angle, check):
    fluid, half = van_der_waals(), 8
    sigma, cos = fluid.tension(fluid.capillarity(1.0)), np.cos(np.radians(angle))
    case = in_widths(
        [20, half + 1],
        5,
        1500.0,
        fluid={"viscosity": 0.3},
        solids=[{"name": "wall", "lower": [0, half], "upper": [20, 20], "contact_angle": angle}],
        initial={"shapes": [beyond(10, dimension=2) | {"upper": [30, 30]}]},
        output={"surfaces": ["wall"]},
    )
    result, monitors, _ = _at_the_end(case)
    saturation, kelvin = (fluid.pressure(fluid.phases(jump)[0]) for jump in (0, sigma * cos / half))
    error = abs((result.pressure[0, -1] - saturation) / (kelvin - saturation) - 1)
    check("Liquid in a slit: error of Kelvin's pressure, over its shift", error, 0.05)
    # The wall's energy falls as the liquid advances, so the wall is pulled the other way.
    assert monitors["wall.force_x"] == pytest.approx(-sigma * cos, rel=0.02)
