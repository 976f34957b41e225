"""What the experiments share."""

import math
from pathlib import Path
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from tools.reproduction.jobs import Job
from tools.reproduction.store import Store

NSK = math.inf  # as a value of α⁻²


class Experiment(Protocol):
    jobs: list[Job]

    def __init__(self, quick: bool) -> None:
        """With `quick`, the jobs are few, coarse and short, and prove only that all this runs."""

    def report(self, store: Store, images: Path) -> dict[str, str]:
        """Draw the figures into `images`, and return the page's blocks by name."""


def distance(store: Store, job: Job, reference: Job, index: int = -1) -> float:
    """The L² norm of the difference of the densities at an output time, on `job`'s cells."""
    density, finer = store[job].density[index], store[reference].density[index]
    if job.case.solver.order > 2:  # its values are those at the centres, not means
        exact = CubicSpline(centres(reference), finer)(centres(job))
    else:
        exact = finer.reshape(density.size, -1).mean(axis=1)
    return math.sqrt(job.spacing * np.sum((density - exact) ** 2))


def centres(job: Job) -> np.ndarray:
    domain = job.case.domain
    return domain.lower[0] + (np.arange(domain.cells[0]) + 0.5) * job.spacing
