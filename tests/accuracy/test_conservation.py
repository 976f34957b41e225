"""Mass is kept, and the energy of a closed box does not rise."""

import numpy as np
import pytest

from .setups import ball, each_step, largest_rise, make_case, only_balanced
from .theory import van_der_waals

GRIDS = {1: [90], 2: [36, 30], 3: [14, 12, 10]}


def two_bubbles(scheme, dimension, walls, relaxation, **more):
    cells = GRIDS[dimension]
    return make_case(
        scheme,
        cells,
        boundary={"all": walls},
        fluid={"interface_width": 4 / cells[0], "viscosity": 0.01, "relaxation": relaxation},
        initial={
            "density": "liquid",
            "velocity": ["0.2*sin(2*pi*x)"] * dimension,
            "shapes": [ball([0.25] * dimension, 0.3), ball([0.8] * dimension, 0.12)],
        },
        **more,
    )


@pytest.mark.parametrize(
    ("dimension", "walls", "relaxation", "preconditioner"),
    [(1, "free-slip", 0.1, "auto"), (2, "no-slip", 0.0, "gamg"), (3, "periodic", 1.0, "jacobi")],
)
def test_mass_is_kept_with_a_loose_solve(
    scheme, dimension, walls, relaxation, preconditioner, check
):
    case = two_bubbles(
        scheme, dimension, walls, relaxation, end=0.5, rtol=0.1, preconditioner=preconditioner
    )
    masses, reported = np.array(
        [(sim.density.mean(), sim.diagnostics.mass) for sim in each_step(case)]
    ).T
    np.testing.assert_allclose(reported, masses, rtol=1e-12)
    check(
        f"Mass in {dimension}D ({walls}) with rtol = 0.1: largest relative drift",
        np.abs(masses / masses[0] - 1).max(),
        1e-14,
    )


@only_balanced
@pytest.mark.parametrize(
    ("dimension", "walls", "relaxation"),
    [(1, "no-slip", 0), (2, "no-slip", 0), (2, "free-slip", 0.1), (3, "no-slip", 0.1)],
)
def test_energy_does_not_rise_in_a_closed_box(scheme, dimension, walls, relaxation, check):
    case = two_bubbles(scheme, dimension, walls, relaxation, end=3.0)
    masses, energies = np.array(
        [(sim.density.mean(), sim.diagnostics.energy) for sim in each_step(case)]
    ).T
    name = f"Closed {walls} box in {dimension}D, α² = {relaxation}, adaptive steps"
    check(f"{name}: largest relative drift of the mass", abs(masses / masses[0] - 1).max(), 1e-12)
    check(f"{name}: largest relative rise of the energy in a step", largest_rise(energies), 1e-13)


@pytest.mark.parametrize("relaxation", [0, 5])
def test_reported_energy_is_the_models(scheme, relaxation, check):
    """W is fixed only up to a multiple of ρ, so compare two states of the same mass."""
    capillarity, k, amplitude = 5e-3, 2 * np.pi, 0.3

    def energy(density, velocity):
        case = make_case(
            scheme,
            [4, 256],
            upper=[2.0, 1.0],
            boundary={"all": "periodic"},
            fluid={"capillarity": capillarity, "viscosity": 0.01, "relaxation": relaxation},
            initial={"density": density, "velocity": velocity},
            end=1.0,
        )
        return next(sim.diagnostics.energy for sim in each_step(case))

    fluid = van_der_waals()
    density = 1.5 + amplitude * np.cos(k * np.arange(64) / 64)
    bulk = fluid.free_energy(density).mean() - fluid.free_energy(1.5)
    capillary = capillarity * (k * amplitude) ** 2 / (4 * (1 + capillarity * relaxation * k**2))
    kinetic = 1.5 * (0.1**2 + 0.05**2) / 2
    measured = energy(f"1.5 + {amplitude}*cos(2*pi*y)", [0.1, 0.05]) - energy(1.5, [0.0, 0.0])
    check(
        f"Reported energy of a density wave, α² = {relaxation}: relative error",
        abs(measured / (2 * (bulk + capillary + kinetic)) - 1),
        1e-3,
    )
