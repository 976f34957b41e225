"""Orders 4 and 6: their errors, and all that order 2 keeps exactly."""

import numpy as np
import pytest

import parnsk
from tests.accuracy.setups import long

from .setups import ball, each_step, largest_rise, make_case, only_balanced, sliding, solve
from .test_convergence import (
    LINE,
    PLANE,
    STRESSED_BOX,
    STRESSED_PLANE,
    WALLED,
    error,
    label,
    lowest_order,
    relaxed,
)

pytestmark = only_balanced
wide_orders = pytest.mark.parametrize("order", [4, 6])


def gentle(flow):
    """A density with fewer harmonics, so that grids this coarse already show the order."""
    return flow.density.replace("*", "*0.25*", 1)


@wide_orders
@pytest.mark.parametrize(
    "flow",
    [
        relaxed(LINE)._replace(cells=(32,), density=gentle(LINE)),
        PLANE._replace(cells=(28, 32), density=gentle(PLANE)),
        STRESSED_PLANE._replace(cells=(28, 32)),
        WALLED._replace(cells=(14, 12)),
        relaxed(WALLED)._replace(cells=(14, 12)),
        long(STRESSED_BOX._replace(cells=(12, 13, 14), density=gentle(STRESSED_BOX))),
    ],
    ids=label,
)
def test_order_in_space(scheme, flow, order, check):
    def error_in_space(refinement):
        """Richardson's rule removes the step's share."""
        long, short = (error(scheme, flow, refinement, n, order=order) for n in (60, 120))
        return (4 * short - long) / 3

    measured = lowest_order(error_in_space(1), error_in_space(2))
    name = f"Order {order} in space against a Fourier solution ({flow.label}; RMS, slowest field)"
    check(name, measured, order - 0.4, at_least=True)
    # Far more would mean an error of another kind on the coarse grid, such as shock viscosity.
    assert measured < order + 1


def busy_box(scheme, order, cells, **more):
    """Wetting, gravity, two viscosities, α, and each kind of wall."""
    d = len(cells)
    walls = {"x_lower": {"kind": "no-slip", "contact_angle": 60}, "x_upper": "free-slip"}
    return make_case(
        scheme,
        cells,
        boundary={"all": "no-slip"} | walls,
        fluid={
            "interface_width": 4 / cells[0],
            "viscosity": {"liquid": 0.1, "vapour": 0.03},
            "relaxation": 0.05,
            "gravity": [-0.05, 0.02, 0.01][:d],
        },
        initial={"density": "vapour", "shapes": [ball([0.0] + [1.0] * (d - 1), 0.7, "liquid")]},
        order=order,
        **more,
    )


@wide_orders
@pytest.mark.parametrize("cells", [[40], [20, 18]], ids=str)
def test_a_busy_box_keeps_its_mass_loses_energy_and_comes_to_rest(scheme, order, cells, check):
    rows = np.array([sim.diagnostics for sim in each_step(busy_box(scheme, order, cells, end=400))])
    mass, energy, speed = rows[:, 3], rows[:, 4], rows[:, 6]
    name = f"Box with wetting, gravity and α in {len(cells)}D, order {order}"
    check(f"{name}: largest relative drift of the mass", np.abs(mass / mass[0] - 1).max(), 1e-12)
    check(f"{name}: largest relative rise of the energy in a step", largest_rise(energy), 1e-13)
    check(f"{name}: speed at the end", speed[-1], 1e-10)


@wide_orders
@pytest.mark.parametrize("cells", [[30], [20, 18], [8, 7, 6]], ids=str)
def test_preconditioners_agree(scheme, order, cells):
    first, *others = (
        solve(
            busy_box(scheme, order, cells, end=0.1, step=0.02, preconditioner=name, rtol=1e-12)
        ).stacked
        for name in ("auto", "gamg", "jacobi")
    )
    assert np.abs(others - first).max() < 1e-9


@wide_orders
def test_couette_flow_is_exact(scheme, order):
    case = make_case(
        scheme,
        [3, 12],
        boundary={"x": "periodic", "y_lower": "no-slip", "y_upper": sliding(0.2, 0.0)},
        fluid={"capillarity": 1e-4, "viscosity": 0.5},
        initial={"density": 1.9},
        end=30.0,
        order=order,
    )
    result = solve(case)
    assert np.abs(result.velocity[..., 0] - 0.2 * result.coordinates[1][:, None]).max() < 1e-10


def test_a_slow_slab_keeps_its_momentum(scheme, check):
    case = make_case(
        scheme,
        [64],
        boundary={"all": "periodic"},
        fluid={"interface_width": 4 / 64, "viscosity": 0.01},
        initial={"density": "vapour", "velocity": [0.03], "shapes": [ball([0.5], 0.25, "liquid")]},
        end=0.5 / 0.03,
        order=6,
    )
    first, *_, last = (sim.density @ sim.velocity[:, 0] for sim in each_step(case))
    name = "Slab at 4 cells per interface, carried half way round at 0.03, order 6"
    check(f"{name}: relative change of the momentum", abs(last / first - 1), 2e-3)


@pytest.mark.mpi(min_size=4)
@wide_orders
@pytest.mark.parametrize("cells", [[45], [70, 67], [11, 10, 6]], ids=str)
@pytest.mark.parametrize(("rtol", "bound"), [(1e-12, 1e-10), (1e-2, 1e-6)])
def test_four_ranks_agree_with_one(scheme, order, cells, rtol, bound):
    """A loose solve is in single precision."""
    from mpi4py import MPI

    case = busy_box(scheme, order, cells, end=0.02, step=0.005, rtol=rtol)
    with parnsk.Simulation(case) as split, parnsk.Simulation(case, MPI.COMM_SELF) as whole:
        split.advance(0.02)
        whole.advance(0.02)
    assert np.abs(split.density - whole.density[split.block]).max() < bound
    assert np.abs(split.velocity - whole.velocity[split.block]).max() < bound
