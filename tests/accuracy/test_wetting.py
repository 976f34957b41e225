"""A drop on a wall settles at the wall's contact angle."""

import numpy as np
import pytest

from .setups import Fields, ball, each_step, largest_rise, make_case, only_balanced
from .theory import van_der_waals


def contact_angle(result, clearance, middle=None):
    """Fit a circle, centred on x = 0, to the interface where it is clear of the wall."""
    density, (x, y) = result.density, result.coordinates
    level = density - (middle or np.mean(van_der_waals().maxwell))
    rows, columns = np.nonzero(level[:, :-1] * level[:, 1:] < 0)
    near, far = level[rows, columns], level[rows, columns + 1]
    points = [(x[columns] + (x[1] - x[0]) * near / (near - far), y[rows])]
    rows, columns = np.nonzero(level[:-1] * level[1:] < 0)
    near, far = level[rows, columns], level[rows + 1, columns]
    points.append((x[columns], y[rows] + (y[1] - y[0]) * near / (near - far)))
    px, py = np.hstack(points)
    px, py = px[py > clearance], py[py > clearance]
    # x² + y² = 2 y₀ y + (R² − y₀²)
    slope, offset = np.polyfit(py, px**2 + py**2, 1)
    centre = slope / 2
    return np.degrees(np.arccos(-centre / np.sqrt(offset + centre**2)))


@only_balanced
@pytest.mark.parametrize(
    ("angle", "start", "cells"), [(45, 70, [64, 32]), (90, 115, [40, 44]), (135, 110, [36, 52])]
)
def test_drop_settles_at_the_contact_angle(scheme, angle, start, cells, check):
    h, area = 0.025, 0.7
    cap = np.radians(start)
    radius = np.sqrt(area / (cap - np.sin(cap) * np.cos(cap)))
    case = make_case(
        scheme,
        cells,
        upper=[h * count for count in cells],
        boundary={"y_lower": {"kind": "no-slip", "contact_angle": angle}},
        fluid={"interface_width": 4 * h, "viscosity": 0.02},
        initial={
            "density": "vapour",
            "shapes": [ball([0.0, -radius * np.cos(cap)], radius, "liquid")],
        },
        end=80.0,
    )
    energies = []
    for sim in each_step(case):
        energies.append(sim.diagnostics.energy)
        result = Fields.of(sim)
    assert result.speed < 1e-3
    name = f"Drop on a wall of {angle}°"
    check(f"{name}: error of the angle in degrees", abs(contact_angle(result, 6 * h) - angle), 1.5)
    check(f"{name}: largest relative rise of the energy in a step", largest_rise(energies), 1e-13)
