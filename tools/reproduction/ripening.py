"""The 22 bubbles on two grids."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tools.reproduction.jobs import SCHEMES, Job
from tools.reproduction.page import ABSENT, plain, save, table, whole
from tools.reproduction.store import Store

TIMES = (0.06, 0.1, 0.5, 1.0, 2.0, 3.0, 5.0)
_AS_IN_PAPER = (1, 2, 4, 6, 7)  # which snapshots to draw, counting the start


class Ripening:
    def __init__(self, quick: bool) -> None:
        times = [round(time * 1e-3, 9) for time in TIMES] if quick else list(TIMES)
        self.jobs = [
            Job.of("bubbles-2d", scheme, cells, times)
            for scheme in SCHEMES
            for cells in ((64,) if quick else (200, 400))
        ]

    def report(self, store: Store, images: Path) -> dict[str, str]:
        save(_figure(store, self.jobs, _AS_IN_PAPER), images / "ripening.png")
        times = [f"t = {time:g}" for time in self.jobs[0].case.output_times()]
        header = ["bubbles", *times, "final radius"]
        rows = [["paper", "22", *[ABSENT] * (len(header) - 2)]]
        for job in self.jobs:
            result = store[job]
            rows.append(
                [
                    f"`{job.solver}`, {job.case.domain.cells[0]}²",
                    *map(whole, result.bubbles),
                    plain(result.largest_radius[-1], 3),
                ]
            )
        return {"ripening": table(header, rows)}


def _figure(store: Store, jobs: Sequence[Job], snapshots: Sequence[int]) -> Figure:
    """A row of maps for each job."""
    figure = Figure((1.6 * len(snapshots), 1.55 * len(jobs) + 0.3), layout="constrained")
    panels = figure.subplots(len(jobs), len(snapshots), squeeze=False)
    for row, job in zip(panels, jobs, strict=True):
        for panel, density in zip(row, np.take(store[job].density, snapshots, 0), strict=True):
            panel.imshow(density, origin="lower", cmap="Blues", vmin=0.3, vmax=2.0)
            panel.set(xticks=[], yticks=[])
        row[0].set_ylabel(f"{job.solver}, {job.case.domain.cells[0]}²")
    for panel, index in zip(panels[0], snapshots, strict=True):
        panel.set_title(f"t = {jobs[0].case.output_times()[index]:g}", fontsize="medium")
    return figure
