"""States of rest, barriers and films, against theory and against runs in time."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

import parnsk
from parnsk.cli.app import app
from tests.accuracy.nucleus_theory import bulk_density, pressure_with_gap, shot_barrier
from tests.accuracy.setups import only_balanced
from tests.equilibria.setups import GAS, ball, found, in_time, resting

pytestmark = only_balanced
long = pytest.mark.long
MATERIAL = resting([1], initial={"density": "liquid"}).material
TENSION, PHASES = MATERIAL.surface_tension, MATERIAL.coexistence
PULL = {"strength": 0.3, "range": 1.0}
WET = {"boundary": {"y_lower": {"contact_angle": 60}}, "initial": ball("vapour", 3, [0, 0])}
LAYER = {"initial": ball("vapour", 5, [0])}
MINIMA = {
    "wall": lambda: resting([7, 5], fluid={"gravity": [0, -0.005]}, **WET),
    "attraction": lambda: resting([12], boundary={"x_lower": {"attraction": PULL}}, **LAYER),
    "sphere": lambda: resting([9], geometry="spherical", fluid={"relaxation": 0.05}, **LAYER),
    "order 6": lambda: resting(
        [12], boundary={"x_lower": {"attraction": PULL}}, solver={"order": 6}, **LAYER
    ),
    "gas": lambda: resting(
        [12],
        gas=GAS,
        fluid={"gravity": [-0.01]},
        boundary={"x_lower": {"attraction": PULL}},
        initial=LAYER["initial"] | {"density": "gas", "pressure": 0.6, "gas_saturation": 0.5},
    ),
    "solid": lambda: resting(
        [7, 7],
        solids=[{"center": [0, 0], "radius": 2, "contact_angle": 70, "attraction": PULL}],
        initial=ball("vapour", 4.5, [0, 0]),
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[long] * (x in ("solid", "order 6", "gas"))) for x in MINIMA]
)
def test_a_minimum_is_the_end_of_a_long_run_and_stays_at_rest(check, tmp_path, name):
    case = MINIMA[name]().replace({"equilibrium.tolerance": 1e-9})
    run = found(case, tmp_path)
    with parnsk.Simulation(in_time(case, 4000)) as sim:
        sim.advance(4000)
        end = sim.diagnostics
        error = np.abs(sim.density - run[-1].read("density")).max() / PHASES.liquid
    check("Equilibrium: a minimum against a long run", error, 1e-4)
    assert run.equilibria["mass"] == pytest.approx(end.mass, rel=1e-11)
    assert run.equilibria["free_energy"] == pytest.approx(end.energy, rel=1e-8)
    with parnsk.Simulation(in_time(case, 5, run[-1])) as sim:
        sim.advance(5)
        check("Equilibrium: speed of a run from a minimum", sim.diagnostics.max_speed, 1e-8)


def saddles(phase, pressures, upper, radius, per_width=4, geometry="spherical", **tables):
    table = {"find": "saddle", "pressure": pressures}
    initial = tables.pop("initial", None) or ball(phase, radius, [0] * len(upper))
    return resting(upper, per_width, geometry, initial=initial, equilibrium=table, **tables)


@pytest.mark.parametrize(
    ("phase", "temperature"),
    [("liquid", 0.85), pytest.param("liquid", 0.5, marks=long), ("vapour", 0.85)],
)
def test_a_spherical_barrier_against_shooting(check, tmp_path, phase, temperature):
    fluid = {"temperature": temperature}
    material = resting([1], fluid=fluid, initial={"density": phase}).material
    limit = material.eos.pressure(material.spinodal[phase == "liquid"])
    shares = np.array([0.05, 0.3, 0.6, 0.9])
    pressures = material.coexistence.pressure * (1 - shares) + limit * shares
    states = found(saddles(phase, pressures, [32], 8, 10, fluid=fluid), tmp_path).equilibria
    exact = [shot_barrier(material, phase, p) for p in pressures]
    check("Equilibrium: barrier against shooting", abs(states["barrier"] / exact - 1).max(), 0.01)
    assert states["residual"].max() <= 1e-6


def test_the_barrier_in_real_water(check, tmp_path):
    material = parnsk.Case.load("cavitation-barrier").material
    pressures = [-60e6, -140e6, 0.9 * material.eos.pressure(material.spinodal[1])]
    changes = {"equilibrium.pressure": pressures, "initial.shapes[0].radius": 2e-9}
    states = found(parnsk.Case.load("cavitation-barrier", changes), tmp_path).equilibria
    exact = np.array([shot_barrier(material, "liquid", p) for p in pressures])
    error = abs(states["barrier_kT"] * 1.380649e-23 * 300 / exact - 1).max()
    check("Equilibrium: barrier in water against shooting", error, 0.01)


@pytest.mark.parametrize("phase", ["liquid", "vapour"])
@pytest.mark.parametrize("angle", [60, 120])
def test_the_barrier_on_a_wall_against_volmer(check, tmp_path, phase, angle):
    radius = 8
    pressure = pressure_with_gap(MATERIAL, phase, 2 * TENSION / radius)
    cosine = np.cos(np.radians(angle)) * (1 if phase == "liquid" else -1)
    tables = {
        "boundary": {"y_lower": {"contact_angle": angle}},
        "initial": ball(phase, radius, [0, radius * cosine]),
    }
    wall = saddles(phase, pressure, [13, 18], radius, geometry="cylindrical", **tables)
    bulk = saddles(phase, pressure, [14], radius)
    on_wall, in_bulk = (found(x, tmp_path).equilibria["barrier"][0] for x in (wall, bulk))
    volmer = (2 + 3 * cosine - cosine**3) / 4
    check("Equilibrium: barrier on a wall, Volmer", abs(on_wall / in_bulk / volmer - 1), 0.03)


def test_a_run_falls_off_the_saddle_to_either_side(scheme, tmp_path):
    pressure = pressure_with_gap(MATERIAL, "liquid", 2 * TENSION / 4)
    case = saddles("liquid", pressure, [16], 3)
    run = found(case, tmp_path)
    critical, ends = run.equilibria["vapour_fraction"][0], []
    for share in (0.995, 1.005):
        far = PHASES.pressure + share * (pressure - PHASES.pressure)
        side = {"boundary.x_upper": {"kind": "open", "pressure": far}}
        with parnsk.Simulation(in_time(case, 1e4, run[-1], **side)) as sim:
            while 0 < sim.diagnostics.vapour_fraction < 8 * critical and sim.time < 1e4:
                sim.step(1e4)
            ends.append(sim.diagnostics.vapour_fraction / critical)
    assert ends[0] == 0 and ends[1] >= 8


def test_a_refined_grid_follows_the_nucleus(check, tmp_path):
    """It starts at a third of its size, so the fine cells must move."""
    pressure = pressure_with_gap(MATERIAL, "liquid", 2 * TENSION / 45)
    case = saddles("liquid", pressure, [256], 15, 0.125, refinement={"levels": 6})
    run, classical = found(case, tmp_path), 4 * np.pi / 3 * TENSION * 45**2
    assert run.summary["regrids"] and run[-1].shape[0] < 700
    error = abs(run.equilibria["barrier"][0] / classical - 1)
    check("Equilibrium: a large nucleus on a refined grid, classical theory", error, 0.01)


def test_a_dissolved_gas_lowers_the_barrier(check, tmp_path):
    """By classical theory, in which the bubble has the liquid's two chemical potentials."""
    changes = {"gas.name": "air", "initial.pressure": 8e6, "equilibrium.pressure": -4e6}
    changes |= {"domain.upper": [32e-9], "domain.cells": [800], "initial.shapes[0].radius": 1e-8}
    case = parnsk.Case.load("cavitation-barrier", changes | {"initial.shapes[0].density": "gas"})
    run = found(case, tmp_path)
    pressure = run[-1].read("pressure")
    assert pressure[-1] == pytest.approx(-4e6, rel=1e-4)
    # Henry's law, less Poynting's correction for the liquid's lower pressure.
    assert 0.85 * 8e6 < pressure[0] < 8e6
    classical = 16 * np.pi * case.material.surface_tension**3 / 3 / (pressure[0] + 4e6) ** 2
    error = abs(run.equilibria["barrier"][0] / classical - 1)
    check("Equilibrium: barrier with air in water, classical theory", error, 0.05)


def test_a_slit_empties_at_kelvins_pressure(check, tmp_path):
    """Half of a slit that is 8 wide, and opens into its reservoir."""
    shares = np.arange(0.9, 1.1, 0.02)
    gap = -2 * TENSION * np.cos(np.radians(30)) / 8
    case = resting(
        [20, 8],
        solids=[{"lower": [-1, 4], "upper": [12, 9], "contact_angle": 30}],
        initial={
            "density": "vapour",
            "shapes": [{"lower": [-5, -5], "upper": [10, 6], "density": "liquid"}],
        },
        equilibrium={"pressure": [pressure_with_gap(MATERIAL, "vapour", x * gap) for x in shares]},
    )
    is_empty = found(case, tmp_path).equilibria["vapour_fraction"] > 0.9
    assert is_empty[-1] and not is_empty[0]
    around = shares[np.argmax(is_empty) - np.arange(2)]
    check("Equilibrium: a slit empties, Kelvin", abs(around - 1).max(), 0.05)


def test_a_slit_fills_from_vapour_later_than_it_empties(scheme, tmp_path):
    rising = [f"{share:.3f}*saturation" for share in (0.4, 0.6, *np.linspace(0.8, 1, 21))]
    pull = {"strength": 12 * TENSION / (PHASES.liquid - PHASES.vapour), "range": 1.0}
    case = resting(
        [32, 12],
        3,
        solids=[{"lower": [-1, 6], "upper": [24, 17], "attraction": pull}],
        initial={"density": "vapour"},
        equilibrium={"pressure": rising + rising[-2::-1]},
    )
    run = found(case, tmp_path)
    is_full = np.array([state.read("density")[0, 0] > MATERIAL.threshold for state in run[1:]])
    filled, emptied = run.equilibria["pressure"][np.flatnonzero(is_full)[[0, -1]]]
    assert not is_full[-1] and emptied < 0.995 * filled
    assert run.equilibria["mass"][-1] == pytest.approx(run.equilibria["mass"][0], rel=1e-4)


@pytest.mark.parametrize("on", ["wall", "solid"])
def test_the_thickness_of_a_film(check, tmp_path, on):
    """Its surface is where the wall's potential makes up for the vapour's lack of saturation."""
    eos, pull, depths = MATERIAL.eos, {"strength": 2.0, "range": 1.5}, np.array([6.0, 9.0, 14.0])
    potentials = eos.chemical_potential(PHASES.vapour) - 2.0 / (1 + depths / 1.5) ** 3
    pressures = [
        eos.pressure(bulk_density(MATERIAL, "vapour", eos.chemical_potential, mu))
        for mu in potentials
    ]
    tables = {"boundary": {"x_lower": {"attraction": pull}}}
    if on == "solid":
        tables = {"solids": [{"formula": "x < 2", "attraction": pull}]}
    case = resting(
        [30], 8, initial={"density": "vapour"}, equilibrium={"pressure": pressures}, **tables
    )
    run = found(case, tmp_path)
    films = [np.sum(state.read("density") > MATERIAL.threshold) / 8 for state in run[1:]]
    check("Equilibrium: thickness of a film", abs(films / depths - 1).max(), 0.05)


def test_a_drop_has_the_angle_that_check_prints(check, tmp_path):
    wall = {"contact_angle": 110, "attraction": {"strength": 0.5, "range": 0.5}}
    case = resting([24, 18], 8, boundary={"y_lower": wall}, initial=ball("vapour", 13, [0, 0]))
    (tmp_path / "case.toml").write_text(case.to_toml())
    report = CliRunner().invoke(app, ["check", str(tmp_path / "case.toml")]).output
    printed = float(re.search(r"a contact angle of (\d+) degrees", report)[1])
    state = found(case, tmp_path / "run")[-1]
    (x, y), density = state.coordinates, state.read("density")
    rows = [k for k in range(32, y.size) if density[k, 0] > 1.7]
    edge = np.array([np.interp(-MATERIAL.threshold, -density[k], x) for k in rows])
    # A circle about the axis has x² + y² = 2by + c.
    slope, offset = np.polyfit(y[rows], edge**2 + y[rows] ** 2, 1)
    angle = np.degrees(np.arccos(-slope / 2 / np.sqrt(offset + slope**2 / 4)))
    assert printed < 100
    check("Equilibrium: angle on a wall that attracts, in degrees", abs(angle - printed), 3)
