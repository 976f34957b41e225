"""A search for the reading of the paper under which its error table and its first figure come out.

It uses the implicit discontinuous Galerkin solver alone, which depends on no choice in parnsk.
"""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from tools.reproduction.convergence import CELLS, PAPER_ERRORS, SOFT, STIFF, label, paper_label
from tools.reproduction.experiment import NSK, centres, distance
from tools.reproduction.jobs import BASELINE, EXPLICIT, IMPLICIT, Job
from tools.reproduction.page import ABSENT, plain, power, save, scientific, table
from tools.reproduction.store import Store

GAMMA = 0.16
#: Van der Waals's interface at T = 0.85, over √κ.
_WIDTH = 2.867
_TIMES = [0.02, 0.04, 0.1, 0.4, 1.0, 2.0, 4.0]
_STARTS = ("jumps", "two cells", "one width", "four widths")


class Reading(NamedTuple):
    capillarity: float
    viscosity: float
    start: str

    def job(self, solver: str, cells: int, times: list[float], stiffness: float = NSK) -> Job:
        changes: dict[str, Any] = {
            "fluid.capillarity": self.capillarity,
            "fluid.viscosity": self.viscosity,
        }
        if widths := {"one width": 1, "four widths": 4}.get(self.start):
            changes["initial"] = {"density": smooth_start(widths * _WIDTH * self.capillarity**0.5)}
        # The stiff baseline rings down to a vacuum at a true jump.
        keeps_jumps = self.start == "jumps" and (solver, stiffness) != (BASELINE, STIFF)
        source = "two-bubbles-1d"
        return Job.of(source, solver, cells, times, stiffness, changes, keeps_jumps=keeps_jumps)


def smooth_start(width: float) -> str:
    """The two bubbles, with each jump as a tanh."""
    steps = (f"tanh({2 / width:.6g}*(x - {place}))" for place in (0.3, 0.6, 0.85, 1.05))
    return "1.8 - 0.75*({} - {} + {} - {})".format(*steps)


#: The first of the search's ranking, and its time.
BEST, BEST_TIME = Reading(1e-5, math.sqrt(1e-5 / GAMMA), "jumps"), 0.1
_ROWS = [("hll", SOFT), ("hll", STIFF), (BASELINE, SOFT), (BASELINE, STIFF), (EXPLICIT, NSK)]


class TableSearch:
    def __init__(self, quick: bool) -> None:
        self._cells, self._times = (CELLS[:1], [0.002]) if quick else (CELLS, _TIMES)
        readings = [
            Reading(kappa, eta, start)
            for kappa in (1e-5, 1.6e-5, 4e-5, 1e-4, 1.6e-3)[: 1 if quick else None]
            for eta in (math.sqrt(kappa / GAMMA), 0.002 if kappa < 1e-3 else 0.01, 0.04)
            for start in _STARTS
        ]
        grids = (*self._cells, 2 * self._cells[-1])
        self._series = {
            reading: [reading.job(IMPLICIT, cells, self._times) for cells in grids]
            for reading in readings[: 4 if quick else None]
        }
        end = self._times if quick else [BEST_TIME]
        self._reference = BEST.job(IMPLICIT, grids[-1], end)
        self._best = {
            (solver, stiffness): [BEST.job(solver, cells, end, stiffness) for cells in self._cells]
            for solver, stiffness in _ROWS
        }
        self.jobs = [
            self._reference,
            *itertools.chain(*self._series.values(), *self._best.values()),
        ]

    def _ranking(self, store: Store) -> list[tuple[float, Reading, float, list[float]]]:
        """By the greatest factor between an error and the paper's for NSK."""
        found, paper = [], PAPER_ERRORS[EXPLICIT, NSK][: len(self._cells)]
        for reading, (*jobs, reference) in self._series.items():
            for index, time in enumerate(self._times, 1):
                errors = [distance(store, job, reference, index) for job in jobs]
                factor = math.exp(np.abs(np.log(np.divide(errors, paper))).max())
                found.append((math.inf if math.isnan(factor) else factor, reading, time, errors))
        return sorted(found)

    def report(self, store: Store, images: Path) -> dict[str, str]:
        spacings = [f"Δx = {job.spacing:g}" for job in self._best[_ROWS[0]]]
        ranking, rows = self._ranking(store), []
        for start in _STARTS:
            factor, reading, time, errors = next(x for x in ranking if x[1].start == start)
            given = scientific(reading.capillarity), scientific(reading.viscosity), f"{time:g}"
            rows.append((factor, [start, *given, *map(scientific, errors), plain(factor)]))
        paper = [
            "the paper",
            *[""] * 3,
            *map(scientific, PAPER_ERRORS[EXPLICIT, NSK][: len(spacings)]),
            "",
        ]
        header = ["start", "κ", "η", "t", *spacings, "worst factor"]
        compared = []
        for key, jobs in self._best.items():
            ours = [distance(store, job, self._reference) for job in jobs]
            for name, errors in ((paper_label(key[0]), PAPER_ERRORS[key]), (label(key[0]), ours)):
                compared.append([name, power(key[1]), *map(scientific, errors[: len(jobs)])])
        return {
            "readings": table(header, [paper, *(row for _, row in sorted(rows))]),
            "best reading": table(["L² error, found by search", "α⁻²", *spacings], compared),
        }


class FigureSearch:
    _CAPILLARITIES = (1e-5, 1.6e-5, 4e-4, 1.6e-3, 2.4e-3, 3.2e-3, 6.4e-3)
    _VISCOSITIES = (0.01, 0.02, 0.04, 0.1)
    _SHOWN = (0.02, 0.04, 0.4, 1.0, 4.0)

    def __init__(self, quick: bool) -> None:
        scale, cells = (1e-3, 300) if quick else (1.0, 1200)
        times = [scale * n / 10 for n in range(1, 41)]
        self._grid = {
            (kappa, eta): Reading(kappa, eta, "two cells").job(IMPLICIT, cells, times)
            for kappa in self._CAPILLARITIES[: 1 if quick else None]
            for eta in self._VISCOSITIES
        }
        shown = [scale * time for time in self._SHOWN]
        self._bundled = [
            Job.of("collapsing-bubble-1d", solver, 600, shown) for solver in (IMPLICIT, "hll")
        ]
        self.jobs = [*self._grid.values(), *self._bundled]

    def _fate(self, store: Store, job: Job) -> str:
        result = store[job]
        for index in np.flatnonzero(result.bubbles == 1)[:1]:
            in_smaller = result.density[index, np.searchsorted(centres(job), 0.95)]
            verb = "collapses" if in_smaller > 1.06 else "merges"
            return f"{verb} by {job.case.output_times()[index]:.2g}; {result.final_speed:.2f}"
        return ABSENT if result.failure else "stays"

    def report(self, store: Store, images: Path) -> dict[str, str]:
        figure = Figure((9, 2.0), layout="constrained")
        panels = figure.subplots(1, len(self._SHOWN), sharey=True)
        for job, style in zip(self._bundled, ("k", "C0--"), strict=True):
            shown = zip(panels, job.case.output_times()[1:], store[job].density[1:], strict=True)
            for panel, time, density in shown:
                panel.plot(centres(job), density, style, lw=1, label=label(job.solver).strip("`"))
                panel.set(title=f"t = {time:g}", xlabel="x")
        panels[0].set_ylabel("density")
        panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small")
        save(figure, images / "collapse.png")
        rows = [
            [scientific(kappa), *(self._fate(store, job) for _, job in jobs)]
            for kappa, jobs in itertools.groupby(self._grid.items(), lambda item: item[0][0])
        ]
        return {"fates": table(["κ", *(f"η = {eta:g}" for eta in self._VISCOSITIES)], rows)}
