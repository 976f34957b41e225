"""Thermal noise against equipartition, the structure factor and capillary waves."""

import itertools

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import parnsk
from tests.accuracy import theory
from tests.accuracy.setups import in_widths, only_balanced

pytestmark = only_balanced

VDW, T, C_V = theory.van_der_waals(), 0.85, 4.0
LIQUID, KAPPA, BOLTZMANN = VDW.maxwell[1], VDW.capillarity(1.0), 1e-14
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


def equilibrium(case):
    """The theory's standard deviation of each mode of each field, and each mode's wavenumber²."""
    turns = np.ix_(*(2 * np.pi * np.fft.fftfreq(n) for n in case.domain.cells[::-1]))
    pairs = list(enumerate(WEIGHTS[case.solver.order]))
    k2 = sum((8 * sum(w * np.sin((j + 0.5) * x) for j, w in pairs)) ** 2 for x in turns).ravel()[1:]
    variances = [1 / (VDW.slope(LIQUID) / LIQUID + KAPPA * k2), *[LIQUID] * len(turns)]
    variances += [T / (C_V * LIQUID)] * bool(case.heat)
    energy = BOLTZMANN * T / np.prod(case.domain.spacing)
    return np.sqrt(energy * np.transpose(np.broadcast_arrays(*variances))), k2


def modes(grid, rows):
    """By wave and field, without the means."""
    fields = grid.owned(rows)
    waves = np.fft.fftn(fields, axes=range(1, fields.ndim), norm="ortho")
    return waves.reshape(len(fields), -1).T[1:]


def worst_band(ratios, k2, bands):
    groups = np.array_split(np.argsort(k2), bands)
    return max(np.abs(ratios[group].mean(axis=0) - 1).max() for group in groups)


def test_the_structure_factor_of_a_run(check):
    case = noisy_liquid([20, 16], viscosity=1.0)
    (deviations, k2), engines = equilibrium(case), (s._engine for s in samples(case, 6000, 1000))
    powers = sum(np.abs(modes(e.grid, e.scheme.state.rows)) ** 2 for e in engines) / 6000
    error = worst_band(powers / deviations**2, k2, 4)
    check("thermal noise: variances in a run, in four bands of wavelength", error, 0.03)


def stationary_error(case, draws):
    """Long waves settle too slowly to be sampled. But for each wave a step is u → Mu + noise.

    M and the noise's covariance, measured at the scheme's own Δt, fix where the variances end.
    """
    deviations, k2 = equilibrium(case)
    with parnsk.Simulation(case) as sim:
        for _ in range(20):
            sim.step(1e9)
        dt, grid, scheme = sim.diagnostics.dt, sim._engine.grid, sim._engine.scheme
        sim.set(
            density=LIQUID, velocity=[0] * grid.dimension, **{"temperature": T} if case.heat else {}
        )

        def after_step(draw):
            scheme.memory["draws"] = draw
            scheme.reject()
            scheme.attempt(dt)
            return modes(grid, scheme.trial.rows) / deviations

        noise = sum(np.einsum("wi,wj->wij", x, x.conj()) for x in map(after_step, range(draws)))
        calm, columns = after_step(0), []
        for row in grid.owned(scheme.state.rows):
            row[(0,) * grid.dimension] += 1e-7
            before = modes(grid, scheme.state.rows) / deviations
            columns.append((after_step(0) - calm) / before[:, len(columns), None])
            row[(0,) * grid.dimension] -= 1e-7
    steps = np.stack(columns, axis=-1)
    ends = [solve_discrete_lyapunov(m, q / draws) for m, q in zip(steps, noise, strict=True)]
    return worst_band(np.real([np.diag(end) for end in ends]), k2, 8 if draws < 10_000 else 16)


@pytest.mark.parametrize(
    ("cells", "order", "viscosity", "heat", "draws"),
    [
        ([16, 16], 2, 0.25, HEAT, 2000),
        ([16, 16], 6, 0.25, None, 2000),
        *(
            pytest.param(*row, 10_000, marks=pytest.mark.long)
            for row in [
                ([128], 2, 0.25, HEAT),
                ([16, 16], 2, 0.02, None),
                ([16, 16], 2, 2.0, None),
                ([16, 16], 4, 0.25, HEAT),
                ([16, 16], 6, 0.05, HEAT),
                ([16, 16], 6, 2.0, None),
                ([8, 8, 8], 2, 0.25, HEAT),
            ]
        ),
    ],
)
def test_the_structure_factor_at_all_wavelengths(check, cells, order, viscosity, heat, draws):
    error = stationary_error(noisy_liquid(cells, order, viscosity, heat=heat), draws)
    check("thermal noise: stationary variances of ρ, m and T, by wavelength", error, 0.03)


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
    case = noisy_liquid(
        [8, 6], side={"temperature": T}, heat=HEAT | {"conductivity": {"liquid": 8, "vapour": 1}}
    )
    squares = np.mean([(sim.temperature - T) ** 2 for sim in samples(case, 6000, 1000)], axis=0)
    ratios = squares / (16 * BOLTZMANN * T**2 / (C_V * LIQUID))
    edge = np.hstack([ratios[0], ratios[-1], ratios[1:-1, 0], ratios[1:-1, -1]])
    check("thermal noise: temperature beside a wall that holds it", abs(edge.mean() - 1), 0.03)


def test_noise_does_not_heat_an_insulated_fluid(check):
    case = noisy_liquid([20, 16], heat=HEAT, fluctuations={"boltzmann": 1e-4})
    first, *_, last = (sim.diagnostics.energy for sim in samples(case, 2000))
    drift = abs(last - first) / (20 * 16 * 1e-4 * T) / 2000
    check("thermal noise: drift of the energy in a step, in k_B T for each cell", drift, 1e-4)


@pytest.mark.long
def test_capillary_waves(check):
    """The height comes from projecting the density onto the profile's slope."""
    length, boltzmann = 16.0, 5e-4
    layer = {"lower": [-1, -1], "upper": [17, 4], "density": "liquid"}
    case = in_widths(
        [length, 8],
        4,
        1e9,
        fluid={"viscosity": 0.7},
        boundary={"x": "periodic"},
        initial={"density": "vapour", "shapes": [layer]},
        fluctuations={"boltzmann": boltzmann},
    )
    powers = []
    for sim in samples(case, 30_000, settle=3000, every=10):
        rho = sim.density
        slope = np.gradient(rho.mean(axis=1), 0.25)
        height = slope @ rho / (slope @ slope)
        powers.append(np.abs(np.fft.rfft(height) / height.size)[1:5] ** 2)
    k = 2 * np.pi / length * np.arange(1, 5)
    ratios = np.mean(powers, axis=0) * VDW.tension(KAPPA) * k**2 * length / (boltzmann * T)
    error = np.abs(ratios.reshape(2, 2).mean(axis=1) - 1).max()
    check("capillary spectrum of a flat interface, its four longest waves in pairs", error, 0.1)


def waiting_time(density, angle, seed, end=400):
    """Until a fiftieth of a small box is vapour. Without a seed there is no noise."""
    changes = {
        "domain": {"upper": [12, 6], "cells": [48, 24]},
        "boundary": {"x": "periodic", "y": {"contact_angle": angle}},
        "initial.density": density,
        **({"fluctuations": None} if seed is None else {"fluctuations.seed": seed}),
    }
    with parnsk.Simulation(parnsk.Case.load("nucleation", changes)) as sim:
        while sim.diagnostics.vapour_fraction < 0.02 and sim.time < end:
            sim.step(end)
        return sim.time


@pytest.mark.long
def test_nucleation_comes_sooner_with_stretching_and_on_a_poorly_wetted_wall(check):
    def mean_wait(density, angle):
        assert waiting_time(density, angle, None, 100) == 100
        return np.mean([waiting_time(density, angle, seed) for seed in range(6)])

    times = [mean_wait(density, 90) for density in (1.535, 1.52, 1.505)]
    least = min(a / b for a, b in itertools.pairwise(times))
    check("nucleation: waiting time over that at a density 1% lower", least, 1.2, at_least=True)
    ratio = times[0] / mean_wait(1.535, 95)
    check("nucleation: waiting time at a 90° wall over that at 95°", ratio, 2, at_least=True)
