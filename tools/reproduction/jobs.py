"""One run on one core, and what is kept of it."""

import hashlib
import math
import shutil
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import parnsk
from parnsk.case.schema import formulas
from parnsk.initial.condition import initial_scalars

if TYPE_CHECKING:
    from tools.reproduction.ldg import Solver

SCHEMES = ("hll", "balanced")
#: Discontinuous Galerkin: explicit for the relaxed model, and explicit and implicit for NSK.
GALERKIN = BASELINE, EXPLICIT, IMPLICIT = "ldg", "explicit", "implicit"
#: Halfway between the phases.
_MIDDLE = 1.06


class Result(NamedTuple):
    """The arrays have an entry for each output time. After a `failure` all figures are NaN."""

    seconds: float  # of stepping alone
    steps: float
    density: np.ndarray
    bubbles: np.ndarray  # how many
    largest_radius: np.ndarray
    final_speed: float  # the highest
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Job:
    source: str
    solver: str
    case: parnsk.Case
    #: Whether a Galerkin solver starts from the jumps themselves, and not `spread` over two cells.
    keeps_jumps: bool = False

    @classmethod
    def of(
        cls,
        source: str,
        solver: str,
        cells: int,
        times: list[float],
        stiffness: float | None = None,
        changes: dict[str, Any] | None = None,
        *,
        keeps_jumps: bool = False,
    ) -> "Job":
        """The bundled case `source`, up to the last of `times`. `stiffness` is α⁻²."""
        case = parnsk.Case.load(source)
        settings = {
            "domain.cells": [cells] * case.domain.dimension,
            "time.end": times[-1],
            "output.times": times,
        }
        if stiffness:
            settings["fluid.relaxation"] = 1 / stiffness
        if solver in SCHEMES:
            settings |= {"solver.scheme": solver, "solver.preconditioner": "auto"}
        return cls(
            source,
            solver,
            case.replace(settings | (changes or {})),
            keeps_jumps and solver in GALERKIN,
        )

    @cached_property
    def name(self) -> str:
        """Changes with any setting, so that a kept result is never taken for another job's."""
        digest = hashlib.sha256(self.case.to_toml().encode()).hexdigest()
        solver = self.solver + "-jumps" * self.keeps_jumps
        return f"{self.source}_{solver}_{self.case.domain.cells[0]}_{digest[:8]}"

    @property
    def spacing(self) -> float:
        return self.case.domain.spacing[0]

    @property
    def effort(self) -> float:
        """A guess at the seconds, from the scheme's step limit. It only orders the jobs."""
        domain, material = self.case.domain, self.case.material
        h, cells, end = self.spacing, math.prod(domain.cells), self.case.time.end
        vapour = 0.3 * material.eos.density_scale
        friction = 4 / 3 * material.vapour_viscosity / vapour / h**2
        if self.solver == BASELINE:
            rate = 3 * math.sqrt(1.8 / material.relaxation) / h + 8 * friction
            return end * rate * cells * 30e-9
        if self.solver == EXPLICIT:
            return end * 25 * friction * cells * 60e-9
        if self.solver == "hll":
            rate = domain.dimension * max(1.4 / h, friction / 4) / 0.4
            return end * rate * (200e-6 + cells * 60e-9)
        return (end / (8 * h) + 200) * (500e-6 + cells * 400e-9)

    def run(self, scratch: Path) -> Result:
        try:
            return self._run_galerkin() if self.solver in GALERKIN else self._run_parnsk(scratch)
        except (parnsk.RunError, FloatingPointError) as error:
            unknown = np.full(len(self.case.output_times()), math.nan)
            density = np.full((unknown.size, *self.case.domain.cells), math.nan)
            return Result(math.nan, math.nan, density, unknown, unknown, math.nan, str(error))

    def _run_parnsk(self, scratch: Path) -> Result:
        summary = parnsk.run(self.case, scratch, overwrite=True, quiet=True)
        if summary["status"] != "finished":  # it caught a signal
            raise KeyboardInterrupt
        run = parnsk.open_run(scratch)
        bubbles = [snapshot.bubbles() for snapshot in run]
        result = Result(
            summary["stepping_seconds"],
            summary["steps"],
            np.array([snapshot.density for snapshot in run]),
            np.array([len(found) for found in bubbles]),
            np.array([found[0].radius if found else 0.0 for found in bubbles]),
            run[-1].read("speed").max(),
        )
        shutil.rmtree(scratch)  # a history of a million steps is large
        return result

    def _galerkin(self) -> "Solver":
        from tools.reproduction import implicit_ldg, ldg, nsk_ldg

        case, material, (cells,) = self.case, self.case.material, self.case.domain.cells
        assert case.fluid.temperature is not None
        viscosity = material.bulk_viscosity + 4 / 3 * material.liquid_viscosity
        stiffness = 1 / material.relaxation if material.relaxation else math.inf
        given = case.fluid.temperature, material.capillarity, viscosity, stiffness, self.spacing
        edges = np.linspace(case.domain.lower[0], case.domain.upper[0], cells + 1)
        if isinstance(formula := case.initial.density, str):
            start = ldg.projected(lambda x: formulas.evaluate(formula, {"x": x}), edges)
        else:
            means = initial_scalars(case, (slice(0, cells),))["density"]
            start = np.array([means, 0 * means]) if self.keeps_jumps else ldg.spread(means)
        if self.solver == IMPLICIT:
            tolerance = min(case.solver.tolerance, implicit_ldg.TOLERANCE)
            return implicit_ldg.ImplicitNsk(ldg.Model(*given), start, tolerance)
        kind = ldg.Baseline if self.solver == BASELINE else nsk_ldg.ExplicitNsk
        return kind(ldg.Model(*given), start)

    def _run_galerkin(self) -> Result:
        solver = self._galerkin()
        solver.advance(0.0)  # compiles it
        densities, began = [solver.density], time.perf_counter()
        for until in self.case.output_times()[1:]:
            solver.advance(until)
            densities.append(solver.density)
        seconds, density = time.perf_counter() - began, np.array(densities)
        bubbles = (np.diff((density < _MIDDLE).astype(int), prepend=0) == 1).sum(axis=1)
        speed = np.abs(solver.state[2] / solver.state[0]).max()
        return Result(seconds, solver.steps, density, bubbles, bubbles * math.nan, speed)
