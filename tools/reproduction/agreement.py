"""From one smooth start, both schemes and the implicit reference converge to one solution."""

from pathlib import Path

import numpy as np

from tools.reproduction.convergence import label
from tools.reproduction.experiment import NSK, distance
from tools.reproduction.jobs import IMPLICIT, SCHEMES, Job
from tools.reproduction.page import scientific, table
from tools.reproduction.readings import smooth_start
from tools.reproduction.store import Store

#: The steps' errors must fall faster than the grid's.
_TIGHT = {"solver.tolerance": 1e-6, "solver.rtol": 1e-8}


class Agreement:
    def __init__(self, quick: bool) -> None:
        cells, times = ((150, 300), [0.002]) if quick else ((300, 600, 1200, 2400), [0.4])
        changes = {"fluid.capillarity": 4e-4, "fluid.viscosity": 0.02, **_TIGHT}
        setup = changes | {"initial": {"density": smooth_start(0.1)}}
        self._reference, *jobs = (
            Job.of("two-bubbles-1d", solver, n, times, NSK, setup)
            for solver, n in (
                (IMPLICIT, 4 * cells[-1]),
                *((solver, n) for solver in (*SCHEMES, IMPLICIT) for n in cells),
            )
        )
        self._series = [jobs[k : k + len(cells)] for k in range(0, len(jobs), len(cells))]
        self.jobs = [self._reference, *jobs]

    def report(self, store: Store, images: Path) -> dict[str, str]:
        rows = []
        for jobs in self._series:
            errors = [distance(store, job, self._reference) for job in jobs]
            order = np.log2(errors[-2] / errors[-1])
            rows.append([label(jobs[0].solver), *map(scientific, errors), f"{order:.2f}"])
        spacings = [f"Δx = {job.spacing:g}" for job in self._series[0]]
        return {"agreement": table(["L² error", *spacings, "last order"], rows)}
