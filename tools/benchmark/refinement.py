"""A grid that follows a collapsing bubble, against the uniform one of its finest cells."""

import math

import numpy as np

import parnsk
from parnsk.case.schema.root import finest_domain
from tools.benchmark.cases import collapse
from tools.benchmark.report import Section

_TURNS = 40


def measure(section: Section) -> None:
    for name, case, least in (
        ("a spherical collapse in 100 radii", collapse(327.68, near_wall=False), 30),
        ("an axisymmetric collapse near a wall in 10 radii", collapse(24, near_wall=True), 10),
    ):
        finest = case.replace({"refinement": None, "domain.cells": finest_domain(case).cells})
        radii, cells = [], []
        with parnsk.Simulation(case) as refined, parnsk.Simulation(finest) as uniform:
            for time in np.linspace(0, case.time.end, _TURNS + 1)[1:]:
                for sim in (refined, uniform):
                    sim.advance(time)
                radii.append([sim.monitors["vapour"] ** (1 / 3) for sim in (refined, uniform)])
                cells.append(math.prod(refined._engine.grid.domain_cells))
        quick, slow = (sim._engine.stepping_seconds for sim in (refined, uniform))
        detail = (
            f"{quick:.1f} s on {min(cells):,} to {max(cells):,} cells, and {slow:.0f} s on "
            f"{math.prod(finest.domain.cells):,}; {refined.steps} and {uniform.steps} steps"
        )
        section.at_least(f"{name}, against the finest grid", slow / quick, least, "times", detail)
        ours, exact = np.transpose(radii)
        error, shrinkage = np.abs(ours / exact - 1).max(), exact[-1] / exact[0]
        section.at_most("its radius differs by", 100 * error, 1, "%", f"to {shrinkage:.2f} of it")
        engine = refined._engine
        share = 100 * engine.phase_seconds["regrid"] / quick
        regrids = engine.regridder.regrids if engine.regridder else 0
        section.at_most("its time in regridding", share, 10, "%", f"{regrids} regrids")
