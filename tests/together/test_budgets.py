"""An exact result or a budget, for cases that between them have every pair of features."""

import numpy as np
import pytest

import parnsk
from tests.together.drawing import case_of, own_wall
from tests.together.test_pairs import CASES

#: A moving grid needs an interface, which a calm liquid lacks.
ON_FIXED_GRIDS = [draw for draw in CASES if not (draw.rest or draw.moving)]


def calm(draw):
    """Liquid above saturation, and with heat warmer than the reference, which nothing disturbs."""
    case = case_of(draw)
    material, n = case.material, draw.dimension
    pressure = material.coexistence.pressure + 0.1 * material.eos.pressure_scale
    changes = {"initial": {"pressure": pressure}, "fluid.gravity": None, "signals": None}
    if draw.wall == "attraction":
        changes[f"boundary.{own_wall(draw)}.attraction"] = None
    if draw.heat:
        changes["initial"]["temperature"] = 1.03 * material.temperature
    if draw.solids:
        keys = "contact_angle", "temperature", "source", "attraction"
        changes |= {f"solids[0].{key}": None for key in keys}
    for side in case.output.surfaces or ():
        if draw.side == "open":
            changes[f"boundary.{side}.pressure"] = pressure
        else:
            changes[f"boundary.{side}.velocity"] = [0] * n
            changes[f"boundary.{side}.temperature"] = material.temperature if draw.heat else None
    return case.replace(changes), pressure


@pytest.mark.parametrize("draw", [draw for draw in ON_FIXED_GRIDS if not draw.noise], ids=str)
def test_a_calm_liquid_keeps_its_pressure_and_stays_at_rest(draw):
    case, pressure = calm(draw)
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    np.testing.assert_allclose(sim.pressure[sim.solid == 0], pressure, rtol=1e-8)
    assert sim.diagnostics.max_speed < 1e-9 * case.material.speed_scale


@pytest.mark.parametrize("draw", ON_FIXED_GRIDS, ids=str)
def test_a_blow_far_shorter_than_a_step_gives_its_impulse(draw):
    case, _ = calm(draw)
    speed = 0.05 * case.material.speed_scale
    unit = case.material.interface_width / case.material.speed_scale
    blow = f"where({2e-3 * unit} < t < {2.1e-3 * unit}, {speed / (1e-4 * unit)}, 0)"
    case = case.replace({"fluid.gravity": [blow, 0, 0][: draw.dimension]})
    with parnsk.Simulation(case) as sim:
        sim.advance(3e-3 * unit)
    assert np.median(sim.velocity[sim.solid == 0, 0]) == pytest.approx(speed, rel=0.01)


@pytest.mark.parametrize("draw", [draw for draw in ON_FIXED_GRIDS if draw.heat], ids=str)
def test_the_energy_rises_by_what_a_short_and_narrow_source_gives(draw):
    """Before sound can carry any of it to a side."""
    case, _ = calm(draw)
    width, material = case.material.interface_width, case.material
    unit, ends = width / material.speed_scale, np.array([3.05, 3.9]) * width
    power = material.eos.pressure_scale / unit
    pulse = f"exp(-((t - {0.01 * unit})/{1e-3 * unit})**2)/{1e-3 * np.pi**0.5}"
    source = f"{0.1 * power}*{pulse}*({ends[0]} < x < {ends[1]})"
    with parnsk.Simulation(case.replace({"heat.source": source})) as sim:
        before = sim.diagnostics.energy
        sim.advance(0.02 * unit)
    volume = {"cartesian": ends, "cylindrical": np.pi * ends**2}.get(
        draw.geometry, 4 / 3 * np.pi * ends**3
    )
    expected = 0.1 * power * unit * np.ptp(volume) * np.prod(case.domain.lengths[1:])
    assert sim.diagnostics.energy - before == pytest.approx(expected, rel=0.04)


_CLOSED = [d for d in CASES if d.side not in ("open", "inflow") and not (d.noise or d.rest)]


@pytest.mark.parametrize("draw", [draw for draw in _CLOSED if draw.scheme != "hll"], ids=str)
def test_a_closed_box_keeps_its_energy_with_heat_and_else_loses_some(draw):
    changes = {"fluid.gravity": None, "signals": None, "solver.tolerance": 5e-4}
    if draw.solids:
        changes |= {"solids[0].temperature": None, "solids[0].source": None}
    case = case_of(draw).replace(changes)
    with parnsk.Simulation(case) as sim:
        before = sim.diagnostics
        sim.advance(case.time.end / 2)
    change = (sim.diagnostics.energy - before.energy) / before.kinetic_energy
    if draw.heat:
        assert abs(change) < 0.02 and sim.diagnostics.entropy > before.entropy
    else:
        assert change < 0
