"""The Jacobian's operators against differences of the rates, and the terms in any order."""

import numpy as np
import pytest

import parnsk
from parnsk.fields.forcing import Stage
from parnsk.fields.state import State
from parnsk.parallel.halo import Halo
from parnsk.solvers.operator import Iterates
from tests.core.features import (
    FEATURES,
    HEAT,
    SECOND_ORDER,
    SOLID,
    WETTING,
    case_with,
    density_change,
    derivative,
    random_scalar,
    scheme_with,
)

TAU = 0.3
MOMENTUM = ("momentum_x", "momentum_y", "momentum_z")


def rates_of(scheme):
    rates = State(scheme.grid, scheme.state.fields)
    scheme.rates(scheme.state, Stage(0.0, 0.0), rates)
    scheme.jacobian.viscous.halo.clear_walls(rates.momentum)
    return rates


def assert_alike(scheme, found, expected, tolerance):
    found, expected = (x[..., scheme.grid.is_fluid] for x in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def product(operator, x):
    out = operator.grid.zeros(operator.rows)
    operator.halo.fill(x)
    operator.apply(x, out)
    return out


def random_velocity(scheme):
    velocity, shut = scheme.grid.zeros(scheme.grid.dimension), scheme.grid.metric.gradient
    velocity[...] = [random_scalar(scheme, axis) for axis in scheme.grid.axes]
    velocity *= 1 if shut is None else shut > 0
    scheme.jacobian.viscous.halo.fill(velocity)
    return velocity


@pytest.mark.parametrize("name", FEATURES)
def test_the_plate_has_the_derivative_of_the_potential(name):
    with scheme_with(FEATURES[name]) as scheme:
        change = density_change(scheme)
        expected = derivative(scheme, lambda: scheme.flow.potential, change)
        scheme.linearise(scheme.state, TAU)
        assert_alike(scheme, scheme.plate.potential(change["order_parameter"]), expected, 1e-7)


@pytest.mark.parametrize("name", SECOND_ORDER)
def test_the_plate_is_the_second_derivative_of_the_density_in_time(name):
    """A change in ρ changes the acceleration, and a flow of that velocity changes ρ."""
    with scheme_with(FEATURES[name]) as scheme, np.errstate(all="ignore"):
        change, flow = density_change(scheme), scheme.flow
        pull = derivative(scheme, lambda: rates_of(scheme).momentum / flow.face_density, change)
        momentum = dict(zip(MOMENTUM, np.nan_to_num(flow.face_density * pull), strict=False))
        response = derivative(scheme, lambda: rates_of(scheme).density, momentum)
        scheme.linearise(scheme.state, TAU)
        found = product(scheme.plate, change["order_parameter"])
        assert_alike(scheme, found, change["density"] - TAU**2 * response, 1e-6)


@pytest.mark.parametrize("name", [name for name in SECOND_ORDER if "heat" not in name])
def test_the_viscous_operator_is_the_derivative_of_the_force(name):
    with scheme_with(FEATURES[name]) as scheme:
        velocity, viscous = random_velocity(scheme), scheme.jacobian.viscous
        momentum = scheme.flow.face_density * velocity
        changes = dict(zip(MOMENTUM, momentum, strict=False))
        force = derivative(scheme, lambda: rates_of(scheme).momentum, changes, step=1e-7)
        scheme.linearise(scheme.state, TAU)
        found = viscous.unit * product(viscous, velocity)
        assert_alike(scheme, found, momentum - TAU * force, 1e-6)


@pytest.mark.parametrize("name", ["heat", "heat and solids"])
def test_the_conduction_operator_is_the_derivative_of_the_warming(name):
    with scheme_with(FEATURES[name]) as scheme, np.errstate(all="ignore"):
        change, conduction = random_scalar(scheme), scheme.solvers["heat"]._operator
        changes = {"temperature": change}
        warming = derivative(scheme, lambda: rates_of(scheme).named["temperature"], changes)
        capacity = scheme.material.thermal.state(scheme.state.density, 0.9).capacity
        scheme.linearise(scheme.state, TAU)
        found = conduction.capacity_unit * product(conduction, change)
        assert_alike(scheme, found, capacity * (change - TAU * warming), 1e-6)


@pytest.mark.parametrize("name", FEATURES)
def test_the_single_precision_iterations_have_the_same_operators(name):
    with scheme_with(FEATURES[name]) as scheme:
        scheme.linearise(scheme.state, TAU)
        for solver in scheme.solvers.values():
            operator = solver._operator
            x = random_velocity(scheme) if operator.rows else random_scalar(scheme)
            operator.narrow()
            expected = product(operator, x) * (1 if operator.weight is None else operator.weight)
            iterates = Iterates(*(scheme.grid.zeros(operator.rows, np.float32) for _ in range(3)))
            iterates.x[...] = x
            Halo(scheme.grid, operator.relaxed_rules).fill(iterates.x)
            operator.relax(iterates, np.array([[0, 1]], np.float32))
            assert_alike(scheme, x - iterates.old, expected, 2e-6)


CROWDED = HEAT | {
    "heat.source": "0.02*x",
    "fluid.gravity": [0.01, -0.02],
    "initial.velocity": ["0.1*sin(y)", "0.05*cos(x)"],
    "boundary.y_upper": {"temperature": 0.95},
    "time.step": 0.002,
}


@pytest.mark.parametrize(
    "changes",
    [SOLID | WETTING | {"boundary.x_lower": "open"}, {"fluctuations": {"boltzmann": 1e-5}}],
    ids=["solids and an open side", "noise"],
)
def test_the_terms_may_come_in_any_order(changes):
    found = []
    for direction in (1, -1):
        with parnsk.Simulation(case_with(CROWDED | changes | {"solver.rtol": 1e-13})) as sim:
            equations = sim._engine.scheme.equations
            equations.terms = equations.terms[::direction]
            sim.advance(0.01)
        found.append(np.dstack([sim.density, sim.temperature, sim.velocity]))
    assert len(equations.terms) > 10
    np.testing.assert_allclose(*found, rtol=0, atol=1e-12)
