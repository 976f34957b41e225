"""The area of solids that are known only by their cells, as a heat flux counts it."""

import numpy as np
import pytest

import parnsk

pytestmark = pytest.mark.filterwarnings("ignore:The interface is only")


def area_of(solid, cells=(32, 32), changes=()):
    tables = {
        "domain": {"upper": [1.0] * len(cells), "cells": cells},
        "solids": [solid | {"name": "s", "heat_flux": 1.0}],
        "fluid": {"capillarity": 1e-3, "viscosity": 0.02},
        "heat": {"capacity": 4.0, "conductivity": 0.05},
        "initial": {"density": 1.9},
        "time": {"end": 0.1},
        "output": {"surfaces": ["s"]},
    }
    with parnsk.Simulation(parnsk.Case.from_dict(tables).replace(changes)) as sim:
        return sim.monitors["s.heat_flow"]


@pytest.mark.parametrize("thickness", [1, 2, 3, 8])
def test_a_fin_has_the_area_of_its_box(tmp_path, thickness):
    width = thickness / 32
    np.save(tmp_path / "fin.npy", np.pad(np.ones((16, thickness)), [(8, 8), (8, 24 - thickness)]))
    formula = f"0.25 < x < {0.25 + width} and 0.25 < y < 0.75"
    for solid in ({"formula": formula}, {"file": tmp_path / "fin.npy"}):
        assert area_of(solid) == pytest.approx(1 + 2 * width)


def test_a_fin_on_a_base_and_a_plate_in_3d():
    assert area_of({"formula": "y < 0.125 or (0.5 < x < 0.53 and y < 0.625)"}) == pytest.approx(2)
    plate = "0.5 < x < 0.625 and 0.25 < y < 0.75 and 0.25 < z < 0.75"
    assert area_of({"formula": plate}, (8, 8, 8)) == pytest.approx(0.5 + 2 / 8)


@pytest.mark.parametrize("cells", [(48, 48), (64, 32)], ids=str)
@pytest.mark.parametrize("slope", [1, 2, 3])
def test_a_thin_slanted_wall_has_its_true_length(slope, cells):
    wall = {"formula": f"({slope}*x + y + 0.001) % 1 < {1.3 * max(slope / cells[0], 1 / cells[1])}"}
    found = area_of(wall, cells, {"boundary.all": "periodic"})
    assert found == pytest.approx(2 * np.hypot(1, slope), rel=0.02)


@pytest.mark.parametrize(
    ("cells", "expected"), [((32, 32), 0.6 * np.pi), ((24,) * 3, 0.36 * np.pi)]
)
def test_a_round_solid_has_its_true_area(cells, expected):
    squares = " + ".join(f"({x} - 0.51)**2" for x in "xyz"[: len(cells)])
    assert area_of({"formula": f"{squares} < 0.09"}, cells) == pytest.approx(expected, rel=0.03)
