"""Water at 373.15 K comes to rest at the real densities, whose ratio is 1,600."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import brentq

import parnsk
from tests.accuracy.setups import ball, only_balanced, solve
from tests.accuracy.theory import rayleigh_plesset

pytestmark = only_balanced

# IAPWS-95, by way of CoolProp 8.
LIQUID, VAPOUR, TENSION, COMPRESSIBILITY = 958.349, 0.59817, 0.058921, 4.902e-10


def water(cells, shape, vapour, end):
    """With cells of 0.08 nm. So thin a vapour takes nanoseconds to settle."""
    return parnsk.Case.from_dict(
        {
            "domain": {"upper": [n * 8e-11 for n in cells], "cells": cells},
            "boundary": {"all": "free-slip"},
            "fluid": {"name": "water", "temperature": 373.15},
            "initial": {"density": f"{vapour}*vapour", "shapes": [shape]},
            "time": {"end": end},
            "solver": {"scheme": "balanced"},
        }
    )


def test_a_flat_interface(check):
    found = solve(water([48], ball([0], 2.4e-9, "liquid"), 1.03, 8e-9))
    error = np.abs(found.density[[0, -1]] / (LIQUID, VAPOUR) - 1).max()
    check("water at 373.15 K, flat: the densities", error, 5e-3)
    assert found.speed < 1e-3


@pytest.mark.long
def test_a_drop(check):
    """Its curvature squeezes the liquid, and by Kelvin's law that makes the vapour denser."""
    found = solve(water([58, 58], ball([0, 0], 3.6e-9, "liquid"), 1.1, 8e-9))
    liquid, vapour = found.density[0, 0], found.density[-1, -1]
    radius = np.sqrt(4 / np.pi * np.sum((found.density - vapour) / (liquid - vapour))) * 8e-11
    jump = TENSION / radius
    squeezed = LIQUID * (1 + COMPRESSIBILITY * jump)
    potential = PropsSI("G", "T", 373.15, "D", squeezed, "Water")
    denser = brentq(lambda x: PropsSI("G", "T|gas", 373.15, "D", x, "Water") - potential, 0.5, 0.8)
    error = max(abs(liquid / squeezed - 1), abs(vapour / denser - 1))
    check("water at 373.15 K, a drop: the densities, with Kelvin's shift", error, 5e-3)
    assert found.speed < 1e-2


@pytest.mark.long
def test_the_micron_bubble_follows_rayleigh_and_plesset(tmp_path, check):
    """Until its wall has a twentieth of the speed of sound. They get the pressure in its centre."""
    case = parnsk.Case.load("micron-bubble", {"time.end": 5.25e-9})
    parnsk.run(case, tmp_path, quiet=True)
    run = parnsk.open_run(tmp_path)
    track, centre = run.bubble_tracks()[1], run.monitors

    def inside(t):
        return np.interp(t, centre["time"], centre["centre.pressure"])

    expected = rayleigh_plesset(case.material, 1e-6, 1e7, inside, track["time"])
    error = np.abs(track["radius"] / expected - 1).max()
    check("micron bubble: the radius against Rayleigh-Plesset, down to 0.82 of it", error, 0.03)
