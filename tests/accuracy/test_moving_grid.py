"""Bubbles and drops of real water, up to a millimetre, against sharp-interface theories."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import brentq, curve_fit

import parnsk
from tests.accuracy import gas_theory as theory
from tests.accuracy.setups import ball, crossing, each_step, in_widths, long, only_balanced
from tests.accuracy.thermal_theory import scriven_integral

pytestmark = only_balanced

ROOM, BAR = 293.15, 1e5


def saturated(name, t=ROOM, quality=0):
    return PropsSI(name, "T", t, "Q", quality, "Water")


def liquid():
    names = {"density": "D", "sound": "A", "tension": "I", "viscosity": "V"}
    return {key: saturated(name) for key, name in names.items()}


def air(name, t=ROOM, p=BAR):
    return PropsSI(name, "T", t, "P", p, "Air")


def bubble(radius, end, *, reach=30, far=BAR, inside=None, start=BAR, heat=True, **changes):
    """Of air. The liquid's pressure goes over from that `inside` as if it had just been let go."""
    if inside:
        wall = inside - 2 * saturated("I") / radius
        start = f"{start} + {wall - start}*{radius}/max(x, {radius})"
    return parnsk.Case.from_dict(
        {
            "domain": {"geometry": "spherical", "upper": [reach * radius]},
            "refinement": {"moving": True},
            "boundary": {"x_upper": {"kind": "open", "pressure": far, "absorbing": True}},
            "fluid": {"name": "water", "temperature": ROOM},
            "gas": {"name": "air"},
            "heat": {} if heat else None,
            "initial": {"pressure": start, "shapes": [ball([0], radius, "gas", pressure=inside)]},
            "time": {"end": end},
        }
    ).replace(changes)


def history(case, *columns, until=lambda row: False):
    """The times, the interface's positions, and further columns."""
    rows = []
    for sim in each_step(case):
        rows.append([getattr(sim.diagnostics, x) for x in ("time", "interface_position", *columns)])
        if until(sim.diagnostics):
            break
    return np.array(rows).T


def lowest(times, radii):
    """When and how small, from a parabola through three steps."""
    k = np.argmin(radii)
    fit = np.polynomial.Polynomial.fit(times[k - 1 : k + 2], radii[k - 1 : k + 2], 2)
    return (when := fit.deriv().roots()[0]), fit(when)


@pytest.mark.parametrize("radius", [long(1e-5), long(1e-4), 1e-3])
def test_a_bubble_rings_as_prosperetti_says(check, radius):
    inside = BAR + 2 * saturated("I") / radius
    rate, thermal = theory.prosperetti(
        radius, inside, **liquid(), exponent=air("CPMASS") / air("CVMASS"),
        diffusivity=air("L") / (air("D", p=inside) * air("CPMASS")),
    )  # fmt: skip
    period = 2 * np.pi / rate.imag
    # It starts 0.3% smaller than at rest.
    times, radii = history(bubble(0.997 * radius, 5 * period, inside=inside / 0.997**3))
    t, excess = times[times > period] / period, radii[times > period] / radius - 1

    def ringing(t, decay, frequency, cosine, sine, mean, drift):
        wave = cosine * np.cos(frequency * t) + sine * np.sin(frequency * t)
        return np.exp(-decay * t) * wave + mean + drift * t

    (decay, frequency, *_), _ = curve_fit(ringing, t, excess, [0.2, 2 * np.pi, -0.003, 0, 0, 0])
    name = f"Moving grid: air of {radius * 1e6:g} µm against Prosperetti"
    check(f"{name}, the frequency", abs(frequency / (2 * np.pi) - 1), 0.02)
    check(f"{name}, the thermal damping", abs((decay / period + rate.real) / thermal), 0.1)


def test_ultrasound_doubles_a_bubble_as_keller_and_miksis_say(check):
    """Its vapour has no time to diffuse, and so acts as a gas."""
    radius, frequency, amplitude, reach, water = 1e-4, 2e4, 1.35 * BAR, 30, liquid()
    water["sound"] = PropsSI("d(P)/d(D)|T", "T", ROOM, "P", BAR, "Water") ** 0.5
    drive = f"{BAR} - {amplitude}*sin(2*pi*{frequency}*t)"
    times, radii = history(bubble(radius, 0.87 / frequency, far=drive, reach=reach, heat=False))
    inside, delay = BAR + 2 * water["tension"] / radius, reach * radius / water["sound"]
    expected = theory.keller_miksis(
        times, radius, lambda r: inside * (radius / r) ** 3,
        lambda t: BAR - amplitude * np.sin(2 * np.pi * frequency * max(t - delay, 0)), **water,
    )  # fmt: skip
    assert expected.max() > 2 * radius
    name = "Moving grid: air in ultrasound against Keller-Miksis, largest error of the radius"
    check(name, np.abs(radii / expected - 1).max(), 0.02)


def collapse(case):
    """When it is smallest, how small, and its highest temperature."""
    times, radii, hottest = history(case, "max_temperature")
    return *lowest(times, radii), hottest.max()


def test_a_collapse_under_353_bar(check):
    """Keller and Miksis's ideal gas takes 0.526 µs, and gets to 0.0755 of its radius. Real air
    fills its covolume long before that."""
    case = bubble(1e-4, 5.3e-7, far=353 * BAR, start=353 * BAR, inside=BAR)
    when, least, _ = collapse(case.replace({"initial.gas_saturation": 0.0}))
    check("Moving grid: time of a collapse under 353 bar", abs(when / 0.526e-6 - 1), 0.03)
    assert 1 < least / 1e-4 / (air("D") * case.gas.covolume) ** (1 / 3) < 1.1


MICRON = {"refinement": {"moving": True}, "domain.cells": None}


@pytest.mark.parametrize(
    ("name", "changes"),
    [("micron-bubble", MICRON), long("sonoluminescence", {"time.end": 20e-6})],
    ids=["micron-bubble", "sonoluminescence"],
)
def test_a_collapse_does_not_move_with_the_tolerance_and_the_cells(check, name, changes):
    case = parnsk.Case.load(name, changes)
    finer = case.replace({"solver.tolerance": case.solver.tolerance / 10, "domain.cells": [720]})
    _, radius, temperature = np.abs(np.divide(collapse(case), collapse(finer)) - 1)
    check(f"Moving grid, refined: change of the least radius of {name}", radius, 0.01)
    check(f"Moving grid, refined: change of the peak temperature of {name}", temperature, 0.05)


@pytest.mark.parametrize(
    ("t", "final", "vapour_viscosity"), [(450.0, 1e-3, None), (373.15, 1e-2, 1e-7)]
)
def test_a_bubble_grows_as_scriven_says(check, t, final, vapour_viscosity):
    """At a Jakob number of 3. His bubble has no tension, and its interface no friction. At one
    atmosphere the first still takes 3% of the superheat at a millimetre, and the second more."""
    rho, c_l, k = (saturated(name, t) for name in "DCL")
    vapour, c_v = (saturated(name, t, 1) for name in "DC")
    latent, pressure = saturated("H", t, 1) - saturated("H", t), saturated("P", t)
    excess = 3 * vapour * latent / (rho * c_l)
    jakob = 3 / (1 + (c_l - c_v) * excess / latent)
    beta = brentq(lambda b: 2 * b * b * scriven_integral(b, 1 - vapour / rho) - jakob, 1, 30)
    inside = saturated("P", t + excess)
    nucleus = ball([0], 4 * saturated("I", t) / (inside - pressure), pressure=inside)
    changes = {"gas": None, "fluid.temperature": t, "fluid.viscosity.vapour": vapour_viscosity}
    changes |= dict.fromkeys(("initial.temperature", "boundary.x_upper.temperature"), t + excess)
    end = final**2 / (4 * beta**2 * k / (rho * c_l))
    changes["initial.shapes"] = [nucleus]
    radii = history(bubble(final, end, far=pressure, start=pressure, **changes))[1]
    name = f"Moving grid: a bubble grows to {1e3 * final:g} mm at {t:g} K, against Scriven"
    check(name, abs(radii[-1] / final - 1), 0.03)


def test_a_bubble_dissolves_as_epstein_and_plesset_say(check):
    radius, share = 1e-5, 0.5
    case = bubble(radius, 10.0, reach=1000, **{"initial.gas_saturation": share})
    times, radii = history(case, until=lambda row: row.interface_position < radius / 4)

    def dry(r):
        return air("D") * (1 + (2 * saturated("I") / r - saturated("P")) / BAR)

    # Ostwald's solubility of air by IAPWS G7-04, and Ferrell and Himmelblau's diffusivity.
    solubility, diffusivity = 0.0200, 1.8e-9
    later = np.linspace(0, 1.02 * times[-1], 200)
    expected = theory.epstein_plesset(
        later, radius, diffusivity, lambda r: solubility * (dry(r) - share * dry(np.inf)), dry
    )
    found = [crossing(*curve, radius / 3) for curve in ((times, radii), (later, expected))]
    name = "Moving grid: time in which air of 10 µm dissolves to a third"
    check(name, abs(found[0] / found[1] - 1), 0.07)


def test_a_drop_evaporates_by_the_d2_law(check):
    """Its surface settles at the wet bulb's temperature. The air's properties are the film's."""
    radius, constant = 1e-4, 461.5

    def flux(surface, t):
        film = (t + ROOM) / 2
        diffusivity = 2.42e-5 * 1.01325 * (film / ROOM) ** 1.75
        return theory.stefan_flux(constant * film, BAR, diffusivity, surface, 0.0)

    latent = saturated("H", 280, 1) - saturated("H", 280)
    cold = theory.wet_bulb(lambda t: saturated("P", t), latent, air("L", 286), ROOM, flux)
    rate = 2 * flux(saturated("P", cold), cold) / saturated("D")
    changes = {
        "initial.density": "gas",
        "initial.humidity": 0.0,
        "initial.shapes[0].density": "liquid",
    }
    case = bubble(radius, 0.8 * radius**2 / rate, reach=3000, **changes)
    times, radii, coldest = history(case, "min_temperature")
    late = times > times[-1] / 4
    slope = -np.polyfit(times[late], radii[late] ** 2, 1)[0]
    check("Moving grid: d² law of a drop of 100 µm, the rate", abs(slope / rate - 1), 0.07)
    check(
        "Moving grid: d² law of a drop of 100 µm, the cooling",
        abs((ROOM - coldest[-1]) / (ROOM - cold) - 1),
        0.07,
    )


def on_both_grids(case, levels, cells):
    """The greatest relative difference of the bubble's radius, at ten times."""
    fixed = {"refinement": {"levels": levels}, "domain.cells": [cells], "solver.tolerance": 3e-4}
    radii = []
    for own in (case, case.replace(fixed)):
        with parnsk.Simulation(own) as sim:
            for time in np.linspace(0, case.time.end, 11)[1:]:
                sim.advance(time)
                radii.append(sim.bubbles()[0].radius)
    moving, expected = np.reshape(radii, (2, -1))
    assert expected.min() < 0.8 * case.initial.shapes[0].radius
    return np.abs(moving / expected - 1).max()


@pytest.mark.long
@pytest.mark.parametrize("has_air", [True, False], ids=["air", "vapour"])
def test_a_bubble_of_100_widths_agrees_with_the_fixed_grid(check, has_air):
    """Air at 293 K, or vapour at 450 K. Each collapses under 100 bar, and the air rebounds."""
    case = bubble(5e-8, 8.5e-10, reach=10, far=100 * BAR, start=100 * BAR, inside=30 * BAR)
    case = case.replace({"initial.gas_saturation": 0.0})
    if not has_air:
        changes = {"domain.upper": [5e-7], "initial.shapes[0].radius": 5e-8, "time.end": 3.5e-10}
        case = parnsk.Case.load("micron-bubble", MICRON | changes)
    name = f"Moving grid: a bubble of 100 widths of {'air' if has_air else 'vapour'} on both grids"
    check(name, on_both_grids(case, 10, 16), 0.01)


def test_a_small_bubble_agrees_with_the_fixed_grid(scheme):
    far = {"kind": "open", "pressure": 0.8, "absorbing": True}
    start = {"pressure": "0.8 - (0.8 - saturation)*40/max(x, 40)"}
    case = in_widths(
        [256], 360 / 256, 70.0, geometry="spherical", refinement={"moving": True},
        fluid={"temperature": 0.8, "viscosity": 0.3}, boundary={"x_upper": far},
        initial=start | {"shapes": [ball([0], 40, pressure="saturation")]},
    )  # fmt: skip
    assert on_both_grids(case, 7, 16) < 0.01
