"""Error and cost against Δx and α on two-bubbles-1d, and the same for the explicit baseline."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tools.reproduction.experiment import NSK, centres, distance
from tools.reproduction.jobs import BASELINE, EXPLICIT, IMPLICIT, SCHEMES, Job
from tools.reproduction.page import COLOURS, plain, power, save, scientific, table, whole
from tools.reproduction.store import Store

SIXTH = "order 6"
CELLS = (300, 600, 1200, 2400)
SOFT, STIFF = 10.0, 1e5  # α⁻²

PAPER_SECONDS = (16, 32, 89, 468)
#: By our solver that stands for the paper's, and α⁻².
PAPER_ERRORS = {
    ("hll", SOFT): (5.4e-1, 6.3e-2, 1.3e-2, 3.4e-3),
    ("hll", STIFF): (4.6e-1, 5.0e-2, 1.1e-2, 2.2e-3),
    (BASELINE, SOFT): (7.7e-2, 5.1e-2, 1.2e-2, 3.6e-3),
    (BASELINE, STIFF): (6.9e-2, 3.1e-2, 8.2e-3, 2.1e-3),
    (EXPLICIT, NSK): (6.8e-2, 3.0e-2, 8.0e-3, 2.0e-3),
}
PAPER_BASELINE_SECONDS = {SOFT: (50, 103, 229, 483), STIFF: (3694, 7949, 16246, 39526)}


class _Refinements:
    def __init__(self, quick: bool) -> None:
        self._cells = list(CELLS[:2] if quick else CELLS)
        self._times = [0.004 if quick else 4.0]
        self._reference, self._finer_reference = (
            Job.of("two-bubbles-1d", IMPLICIT, factor * self._cells[-1], self._times, NSK)
            for factor in (2, 4)
        )
        self._series: dict[tuple[str, float], list[Job]] = {}
        self.jobs = [self._reference]

    def _add(self, solvers: Iterable[str], stiffnesses: Sequence[float]) -> None:
        for solver in solvers:
            for stiffness in stiffnesses:
                scheme, changes = (
                    ("balanced", {"solver.order": 6}) if solver == SIXTH else (solver, {})
                )
                series = [
                    Job.of("two-bubbles-1d", scheme, cells, self._times, stiffness, changes)
                    for cells in self._cells
                ]
                self._series[solver, stiffness] = series
                self.jobs += series

    def _table(self, title: str, rows: Iterable[Sequence[str]]) -> str:
        spacings = [f"Δx = {job.spacing:g}" for job in self._series["hll", STIFF]]
        return table([title, "α⁻²", *spacings], [row[: 2 + len(spacings)] for row in rows])

    def _rows(
        self, cell: Callable[[Job], str], keys: Iterable[tuple[str, float]]
    ) -> list[list[str]]:
        return [
            [label(solver), power(stiffness), *map(cell, self._series[solver, stiffness])]
            for solver, stiffness in keys
        ]

    def _error(self, store: Store, job: Job) -> float:
        return distance(store, job, self._reference)


def label(solver: str) -> str:
    names = {BASELINE: "our baseline", EXPLICIT: "our DG for NSK", IMPLICIT: "implicit DG"}
    return (names | {SIXTH: "`balanced`, order 6"}).get(solver, f"`{solver}`")


def paper_label(solver: str) -> str:
    return label(solver).replace("our", "paper's") if solver != "hll" else "paper's scheme"


def _paper_rows(*solvers: str) -> list[list[str]]:
    found = (item for item in PAPER_ERRORS.items() if item[0][0] in solvers)
    return [[paper_label(key[0]), power(key[1]), *map(scientific, row)] for key, row in found]


class Convergence(_Refinements):
    def __init__(self, quick: bool) -> None:
        super().__init__(quick)
        self._add(SCHEMES, (SOFT, STIFF) if quick else (SOFT, 1e3, STIFF))
        self._add([SIXTH], (STIFF,))
        self.jobs.append(self._finer_reference)

    def report(self, store: Store, images: Path) -> dict[str, str]:
        self._draw(store, images / "convergence.png")
        errors = self._rows(lambda job: scientific(self._error(store, job)), self._series)
        costs = self._rows(
            lambda job: f"{plain(store[job].seconds)} ({whole(store[job].steps)})", self._series
        )
        paper_costs = ["paper", "all", *map(whole, PAPER_SECONDS)]
        uncertainty = scientific(distance(store, self._reference, self._finer_reference))
        return {
            "reference": f"The reference has Δx = {self._reference.spacing:g}. The same run with "
            f"half that spacing is {uncertainty} from it.",
            "errors": self._table("L² error", [*_paper_rows("hll"), *errors]),
            "costs": self._table("seconds (steps)", [paper_costs, *costs]),
        }

    def _draw(self, store: Store, path: Path) -> None:
        figure = Figure((9, 3.2), layout="constrained")
        profiles, errors = figure.subplots(1, 2, width_ratios=(2, 1))
        reference = store[self._reference].density[-1]
        profiles.plot(centres(self._reference), reference, "k", lw=0.8, label="reference")
        spacings = [job.spacing for job in self._series["hll", STIFF]]
        for scheme in SCHEMES:
            series, colour = self._series[scheme, STIFF], COLOURS[scheme]
            density = store[series[1]].density[-1]
            profiles.plot(centres(series[1]), density, ".", ms=4, color=colour, label=scheme)
            measured = [self._error(store, job) for job in series]
            errors.loglog(spacings, measured, "o-", color=colour, label=scheme)
        paper = PAPER_ERRORS["hll", STIFF][: len(spacings)]
        errors.loglog(spacings, paper, "s--", color="grey", label="paper")
        errors.set_xticks(spacings, [f"{spacing:g}" for spacing in spacings])
        errors.set_xticks([], minor=True)
        errors.set(xlabel="Δx", ylabel="L² error")
        profiles.set(xlim=(0.2, 1.15), xlabel="x", ylabel="density")
        profiles.legend(loc=(0.17, 0.55), fontsize="small", title=f"Δx = {spacings[1]:g}")
        errors.legend(fontsize="small")
        save(figure, path)


class Baseline(_Refinements):
    def __init__(self, quick: bool) -> None:
        super().__init__(quick)
        self._add([BASELINE], (SOFT, STIFF))
        self._add([EXPLICIT], (NSK,))
        self._add(SCHEMES, (STIFF,))

    def report(self, store: Store, images: Path) -> dict[str, str]:
        def spent(solver: str, unit: str) -> np.ndarray:
            return np.array([getattr(store[job], unit) for job in self._series[solver, STIFF]])

        own = [(BASELINE, SOFT), (BASELINE, STIFF), (EXPLICIT, NSK)]
        costs = [
            *(
                ["paper's baseline", power(stiffness), *map(whole, figures)]
                for stiffness, figures in PAPER_BASELINE_SECONDS.items()
            ),
            *self._rows(
                lambda job: f"{plain(store[job].seconds)} ({whole(store[job].steps)})",
                own,
            ),
        ]
        ratios = {"paper, in seconds": np.divide(PAPER_BASELINE_SECONDS[STIFF], PAPER_SECONDS)}
        ratios |= {
            f"`{scheme}`, in {unit}": spent(BASELINE, unit) / spent(scheme, unit)
            for scheme in SCHEMES
            for unit in ("seconds", "steps")
        }
        errors = _paper_rows(BASELINE, EXPLICIT)
        errors += self._rows(lambda job: scientific(self._error(store, job)), own)
        return {
            "baseline costs": self._table("seconds (steps)", costs),
            "baseline ratios": self._table(
                "baseline's cost over the scheme's",
                [[name, power(STIFF), *map(plain, ratio)] for name, ratio in ratios.items()],
            ),
            "baseline errors": self._table("L² error", errors),
        }
