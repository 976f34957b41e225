"""Thermal noise against equipartition, the structure factor and capillary waves."""

import itertools

import numpy as np
import pytest

import parnsk
from tests.accuracy import theory
from tests.accuracy.setups import in_widths, only_balanced

pytestmark = only_balanced

VDW, T, C_V = theory.van_der_waals(), 0.85, 4.0
LIQUID, KAPPA, BOLTZMANN = VDW.maxwell[1], VDW.capillarity(1.0), 1e-5
HEAT = {"capacity": C_V, "conductivity": {"liquid": 1.0, "vapour": 0.3}}
#: Of the staggered differences, for the pairs ½, 1½ and 2½ cells away.
WEIGHTS = {2: [1], 4: [9 / 8, -1 / 24], 6: [75 / 64, -25 / 384, 3 / 640]}


def noisy_liquid(cells, order=2, viscosity=0.25, side="periodic", **tables):
    """With cells of 1/4."""
    own = {"boundary": {"all": side}, "initial": {"density": "liquid"}, "solver": {"order": order}}
    own["fluctuations"] = {"boltzmann": BOLTZMANN, "seed": 1}
    fluid = {"viscosity": viscosity}
    return in_widths([n / 4 for n in cells], 4, 1e9, fluid=fluid, **own | tables)


def samples(case, count, settle=300, every=1):
    with parnsk.Simulation(case) as sim:
        for step in range(settle + count * every):
            sim.step(case.time.end)
            if step >= settle and step % every == 0:
                yield sim
        assert sim.rejected_steps == 0


def spectra(case, count):
    """Each mode's variance over the theory's, by field; and its wavenumber."""
    shape, volume = case.domain.cells[::-1], np.prod(case.domain.spacing)
    sums = {}
    for sim in samples(case, count):
        grid, state = sim._engine.grid, sim._engine.scheme.state
        fields = {name: grid.owned(values) for name, values in state.named.items()}
        for name, values in fields.items():
            sums[name] = sums.get(name, 0) + np.abs(np.fft.fftn(values, norm="ortho")) ** 2
    turns = np.ix_(*(2 * np.pi * np.fft.fftfreq(n) for n in shape))
    pairs = list(enumerate(WEIGHTS[case.solver.order]))
    k2 = sum((8 * sum(w * np.sin((j + 0.5) * x) for j, w in pairs)) ** 2 for x in turns)
    energy = BOLTZMANN * T / volume
    expected = {
        "density": energy / (VDW.slope(LIQUID) / LIQUID + KAPPA * k2),
        "temperature": energy * T / (C_V * LIQUID),
    }
    ratios = {n: x / count / expected.get(n, energy * LIQUID) for n, x in sums.items()}
    return {name: ratio.ravel()[1:] for name, ratio in ratios.items()}, k2.ravel()[1:]


def worst_band(case, count, bands):
    ratios, k2 = spectra(case, count)
    groups = np.array_split(np.argsort(k2), bands)
    return max(abs(ratio[group].mean() - 1) for ratio in ratios.values() for group in groups)


@pytest.mark.parametrize(("order", "heat"), [(2, None), (2, HEAT), (6, None)])
def test_the_structure_factor(check, order, heat):
    error = worst_band(noisy_liquid([20, 16], order, heat=heat), 4000, 4)
    check("thermal noise: variances in four bands of wavelength", error, 0.03)


@pytest.mark.long
@pytest.mark.parametrize(
    ("cells", "order", "viscosity", "heat"),
    [
        ([64], 2, 0.25, HEAT),
        ([16, 16], 2, 0.02, None),
        ([16, 16], 2, 2.0, None),
        ([16, 16], 4, 0.25, HEAT),
        ([16, 16], 6, 0.05, HEAT),
        ([16, 16], 6, 2.0, None),
        ([8, 8, 8], 2, 0.25, HEAT),
    ],
)
def test_the_structure_factor_in_narrow_bands(check, cells, order, viscosity, heat):
    case = noisy_liquid(cells, order, viscosity, heat=heat)
    error = worst_band(case, 40_000 if len(cells) < 3 else 10_000, 16 if len(cells) > 1 else 4)
    check("thermal noise: variances in narrow bands, in 1D to 3D and at each order", error, 0.03)


POST = {"center": [0.9, 0.7], "radius": 0.45}


@pytest.mark.parametrize(
    ("order", "side", "solids"),
    [(2, "no-slip", []), (2, "free-slip", []), (6, "no-slip", []), (2, "no-slip", [POST])],
)
def test_equipartition_at_walls_and_solids(check, order, side, solids):
    """On so small a grid, most faces lie beside one."""
    case = noisy_liquid([8, 6], order, 0.5, side, solids=solids)
    energies = [sim.diagnostics.kinetic_energy for sim in samples(case, 5000)]
    x, y = (np.arange(8) + 0.5) / 4, (np.arange(6)[:, None] + 0.5) / 4
    is_fluid = np.hypot(x - 0.9, y - 0.7) > 0.45 * len(solids)
    faces = (is_fluid[1:] & is_fluid[:-1]).sum() + (is_fluid[:, 1:] & is_fluid[:, :-1]).sum()
    error = abs(np.mean(energies) / (faces * BOLTZMANN * T / 2) - 1)
    check("thermal noise: kinetic energy beside walls and solids", error, 0.03)


def test_a_wall_that_holds_its_temperature_has_its_own_noise(check):
    case = noisy_liquid([8, 6], side={"temperature": T}, heat=HEAT)
    squares = np.mean([(sim.temperature - T) ** 2 for sim in samples(case, 6000)], axis=0)
    ratios = squares / (16 * BOLTZMANN * T**2 / (C_V * LIQUID))
    edge = np.hstack([ratios[0], ratios[-1], ratios[1:-1, 0], ratios[1:-1, -1]])
    check("thermal noise: temperature beside a wall that holds it", abs(edge.mean() - 1), 0.03)


def test_noise_does_not_heat_an_insulated_fluid(check):
    case = noisy_liquid([20, 16], heat=HEAT, fluctuations={"boltzmann": 1e-4})
    first, *_, last = (sim.diagnostics.energy for sim in samples(case, 2000))
    drift = abs(last - first) / (20 * 16 * 1e-4 * T) / 2000
    check("thermal noise: drift of the energy in a step, in k_B T for each cell", drift, 1e-3)


@pytest.mark.long
def test_capillary_waves(check):
    """The height comes from projecting the density onto the profile's slope."""
    length, boltzmann = 16.0, 5e-4
    layer = {"lower": [-1, -1], "upper": [17, 4], "density": "liquid"}
    case = in_widths(
        [length, 8],
        4,
        1e9,
        fluid={"viscosity": 0.2},
        boundary={"x": "periodic"},
        initial={"density": "vapour", "shapes": [layer]},
        fluctuations={"boltzmann": boltzmann},
    )
    powers = []
    for sim in samples(case, 20_000, settle=3000, every=10):
        rho = sim.density
        slope = np.gradient(rho.mean(axis=1), 0.25)
        height = slope @ rho / (slope @ slope)
        powers.append(np.abs(np.fft.rfft(height) / height.size)[1:5] ** 2)
    k = 2 * np.pi / length * np.arange(1, 5)
    ratios = np.mean(powers, axis=0) * VDW.tension(KAPPA) * k**2 * length / (boltzmann * T)
    print(ratios)
    check("capillary spectrum of a flat interface, four longest waves", abs(ratios - 1).max(), 0.1)


def waiting_time(density, angle, seeds=6):
    """The mean time until a fiftieth of a small box is vapour."""
    times = []
    for seed in range(seeds):
        changes = {
            "domain": {"upper": [12, 6], "cells": [48, 24]},
            "boundary": {"x": "periodic", "y": {"contact_angle": angle}},
            "initial.density": density,
            "fluctuations.seed": seed,
        }
        with parnsk.Simulation(parnsk.Case.load("nucleation", changes)) as sim:
            while sim.diagnostics.vapour_fraction < 0.02 and sim.time < 2000:
                sim.step(2000)
            times.append(sim.time)
    return np.mean(times)


@pytest.mark.long
def test_nucleation_comes_sooner_with_stretching_and_on_a_poorly_wetted_wall(check):
    times = [waiting_time(density, 30) for density in (1.55, 1.53, 1.51)]
    on_wall = waiting_time(1.55, 150)
    print(times, on_wall)
    least = min(a / b for a, b in itertools.pairwise(times))
    check("nucleation: waiting time over that at a density 0.02 lower", least, 1.2, at_least=True)
    ratio = times[0] / on_wall
    check("nucleation: waiting time at a 30° wall over that at 150°", ratio, 2, at_least=True)
