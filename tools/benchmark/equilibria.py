"""States of rest: found by the minimiser and by steps in time, and on a scan of 128³ voxels."""

import statistics
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import parnsk
from tools.benchmark import probe
from tools.benchmark.report import Section

_AT_REST = {"time": None, "output": None, "equilibrium": {}}
_SHARES = (0.3, 0.5, 0.6, 0.7, 0.8, 0.9)


def _race(section: Section) -> None:
    case = parnsk.Case.load("sessile-drop")
    resting = case.replace(_AT_REST)
    with tempfile.TemporaryDirectory() as folder:
        runs = [parnsk.run(resting, folder, overwrite=True, quiet=True) for _ in range(5)]
        iterations = parnsk.open_run(folder).equilibria["iterations"][0]
    with parnsk.Simulation(case) as sim:
        while np.ptp(sim.gather("chemical_potential")) / 2 > resting.equilibrium.tolerance:
            sim.advance(sim.time + 1)
    quick = statistics.median(run["stepping_seconds"] for run in runs)
    slow = sim._engine.stepping_seconds
    detail = f"{quick:.2f} s for {iterations} iterations, and {slow:.1f} s to t = {sim.time:g}"
    section.at_least("sessile-drop, to the same residual", slow / quick, 20, "times", detail)


def _porous(cells: int, folder: Path) -> parnsk.Case:
    """Smoothed noise, with a porosity of 0.4 and pores of some interface widths."""
    noise = np.random.default_rng(1).standard_normal([cells] * 3)
    smooth = ndimage.gaussian_filter(noise, 6, mode="wrap")
    np.save(scan := folder / f"{cells}.npy", (smooth > np.quantile(smooth, 0.4)).astype(np.uint8))
    changes = {
        "domain": {"upper": [cells / 4] * 3, "cells": [cells] * 3},
        "boundary": {"all": "periodic"},
        "solids[0].formula": None,
        "solids[0].file": str(scan),
        "equilibrium.pressure": [f"{share}*saturation" for share in _SHARES],
    }
    return parnsk.Case.load("adsorption-isotherm", changes)


def _isotherm(section: Section) -> None:
    with tempfile.TemporaryDirectory() as folder:
        *tiny, full = (probe.whole_run(_porous(n, Path(folder))) for n in (16, 16, 128))
    seconds = full["wall_seconds"] / len(_SHARES)
    detail = f"the mean of {len(_SHARES)} points, with the start and the output"
    section.at_most("a point of an isotherm on 128³ voxels", seconds, 60, "s", detail)
    per_cell = (full["peak_bytes"] - min(run["peak_bytes"] for run in tiny)) / (128**3 - 16**3)
    section.at_most("its peak memory per cell", per_cell, 300, "B", "less the interpreter")


def measure(section: Section) -> None:
    _race(section)
    _isotherm(section)
