"""A grid that moves with the interface: its steps, their cost, and its gain over a refined one."""

import math
import statistics

import parnsk
from tools.benchmark.report import Section

_TURNS = 20
_MOVING = {"refinement": {"moving": True}, "domain.cells": None}


def _ringing(radius: float) -> parnsk.Case:
    """Air in water, let go with 3% too much pressure, for one period of an isothermal bubble."""
    case = parnsk.Case.load("ultrasound-bubble", {"output": None})
    material, far = case.material, case.initial.pressure
    laplace = 2 * material.surface_tension / radius
    period = 2 * math.pi * radius * math.sqrt(material.coexistence.liquid / (3 * far + 2 * laplace))
    shape = {"center": [0], "radius": radius, "density": "gas", "pressure": 1.03 * (far + laplace)}
    changes = {"domain.upper": [30 * radius], "boundary.x_upper.pressure": far}
    return case.replace(changes | {"initial.shapes": [shape], "time.end": period})


def _finished(case: parnsk.Case) -> parnsk.Simulation:
    with parnsk.Simulation(case) as sim:
        sim.advance(case.time.end)
    return sim


def measure(section: Section) -> None:
    large = [_finished(_ringing(1e-3)) for _ in range(5)]
    steps, small = large[0].steps, _finished(_ringing(1e-5)).steps
    section.at_most("one period of 1 mm of air", steps, 400, "steps", "with heat, from its start")
    factor = max(steps / small, small / steps)
    section.at_most("against one of 10 µm", factor, 1.5, "times", f"{small} steps")
    seconds = statistics.median(sim._engine.stepping_seconds for sim in large)
    section.at_most("a step", 1e3 * seconds / steps, 10, "ms", "its rejected attempts included")

    case = parnsk.Case.load("micron-bubble")
    with parnsk.Simulation(case) as refined, parnsk.Simulation(case.replace(_MOVING)) as moving:
        for turn in range(1, _TURNS + 1):
            for sim in (refined, moving):
                sim.advance(case.time.end * turn / _TURNS)
    slow, quick = (sim._engine.stepping_seconds for sim in (refined, moving))
    detail = f"{quick:.2f} s for {moving.steps} steps, and {slow:.0f} s for {refined.steps:,}"
    section.at_least("micron-bubble, against its refined grid", slow / quick, 30, "times", detail)
