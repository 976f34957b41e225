"""What lies between the centres of the coarsest cells."""

import numpy as np
import pytest

import parnsk

pytestmark = pytest.mark.filterwarnings("ignore:The interface is only")

FIN = "0.49 < x < 0.51 and y < 0.3"


def coarse(dimension, changes):
    tables = {
        "domain": {"upper": [1.0, 0.5][:dimension], "cells": [8, 4][:dimension]},
        "refinement": {"levels": 5 if dimension == 1 else 4},
        "fluid": {"capillarity": 1e-4, "viscosity": 0.02},
        "heat": {"capacity": 4.0, "conductivity": 0.05},
        "initial": {"density": 1.9},
        "time": {"end": 0.2},
    }
    return parnsk.Case.from_dict(tables).replace(changes)


@pytest.mark.parametrize(
    ("dimension", "key", "formula", "column", "expected"),
    [
        (1, "heat.source", "where(abs(x - 0.5) < 0.01, 0.5, 0)", "energy", 2e-3),
        (1, "heat.source", "exp(-((x - 0.503)/0.01)**2)/sqrt(pi)", "energy", 2e-3),
        (1, "heat.source", "(0.1 < t < 0.11)*exp(-((x - 0.25)/0.01)**2)/sqrt(pi)", "energy", 1e-4),
        (2, "heat.source", "hypot(x - 0.5, y - 0.25) < 0.02", "energy", 8e-5 * np.pi),
        (2, "boundary.y_lower.heat_flux", "0.1*(abs(x - 0.5) < 0.02)", "energy", 8e-4),
        (2, "boundary.y_lower.velocity", [0, "0.01*(abs(x - 0.5) < 0.02)"], "mass", 1.9 * 8e-5),
    ],
)
def test_a_narrow_driver_gives_what_it_should(dimension, key, formula, column, expected):
    inlet = {"boundary.y_lower": {"kind": "inflow", "density": 1.9}} if column == "mass" else {}
    with parnsk.Simulation(coarse(dimension, inlet | {key: formula})) as sim:
        before, x = getattr(sim.diagnostics, column), sim.coordinates[0]
        sim.advance(0.2)
    assert getattr(sim.diagnostics, column) - before == pytest.approx(expected, rel=0.01)
    assert np.diff(x).min() == pytest.approx(1 / 8 / 2 ** (6 - dimension)) and x.size < 100


@pytest.mark.parametrize("kind", ["formula", "file"])
def test_a_thin_solid_has_the_cells_that_it_has_on_the_finest_grid(tmp_path, kind):
    x, y = np.meshgrid(np.arange(0.5, 128) / 128, np.arange(0.5, 64) / 128)
    np.save(tmp_path / "fin.npy", is_solid := (abs(x - 0.5) < 0.01) & (y < 0.3))
    solid = {"formula": FIN} if kind == "formula" else {"file": tmp_path / "fin.npy"}
    with parnsk.Simulation(coarse(2, {"solids": [solid]})) as sim:
        assert sim.diagnostics.mass == pytest.approx(1.9 * (0.5 - is_solid.sum() / 128**2))
        assert sim.density.size < is_solid.size / 2


def test_a_narrow_feature_of_the_start_is_found():
    with parnsk.Simulation(
        coarse(1, {"initial.density": "1.9 + 0.1*exp(-((x - 0.5)/0.01)**2)"})
    ) as sim:
        assert sim.diagnostics.mass - 1.9 == pytest.approx(1e-3 * np.pi**0.5, rel=0.01)


def test_a_search_that_would_cost_too_much_warns():
    case = coarse(2, {"refinement.levels": 12, "heat.source": "sin(2000*x*y) > 0"})
    assert any("heat.source has too much detail" in caution for caution in case.warnings())
    assert not any("detail" in x for x in coarse(2, {"heat.source": FIN}).warnings())
