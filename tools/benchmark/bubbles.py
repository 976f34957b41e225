"""The races' cases, which are bubbles in a periodic box, and the errors of their results."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import parnsk


class Result(NamedTuple):
    density: Any
    seconds: float
    steps: int


@dataclass(frozen=True)
class Bubbles:
    """The defaults are those of PetIGA's NavierStokesKorteweg2D demo, in our units."""

    name: str
    #: Each one's centre, and then its radius.
    balls: tuple[tuple[float, ...], ...]
    reference_cells: int
    side: float = 1.0
    end: float = 0.5
    temperature: float = 0.85
    capillarity: float = 3 / 128**2
    viscosity: float = 4.5 / 128
    #: The start's two densities, and the width of its interfaces.
    phases: tuple[float, float] = (0.3, 1.8)
    width: float = 2 / 64
    reference_tolerance: float = 1e-4
    #: The box is repeated so often along each axis.
    tiles: int = 1

    @property
    def dimension(self) -> int:
        return len(self.balls[0]) - 1

    def start(self, cells: int) -> Any:
        """The formula's Fourier series, cut to the grid. Plain samples would add luck to a race."""
        n, (vapour, liquid) = self.reference_cells, self.phases
        points = np.meshgrid(
            *[(np.arange(n) + 0.5) * self.side / n] * self.dimension, indexing="ij"
        )
        share = np.zeros_like(points[0])
        for *centre, radius in self.balls:
            squares = sum((x - at) ** 2 for x, at in zip(points[::-1], centre, strict=True))
            share += 0.5 * (1 - np.tanh(2 * (np.sqrt(squares) - radius) / self.width))
        if liquid < 10 * vapour:
            tile = resampled(liquid + (vapour - liquid) * share, cells)
        else:  # The series of the density itself would turn negative.
            tile = liquid * (vapour / liquid) ** resampled(share, cells)
        return np.tile(tile, [self.tiles] * self.dimension)

    @contextmanager
    def start_file(self, cells: int) -> Iterator[Path]:
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder) / "density.npy", self.start(cells))
            yield path

    def case(self, start: Path, settings: dict[str, float]) -> parnsk.Case:
        d, cells = self.dimension, len(np.load(start))
        return parnsk.Case(
            domain=parnsk.Domain(upper=[self.side * self.tiles] * d, cells=[cells] * d),
            boundary=parnsk.Boundary(all="periodic"),
            fluid=parnsk.Fluid(
                temperature=self.temperature, capillarity=self.capillarity, viscosity=self.viscosity
            ),
            initial=parnsk.Initial(file=start),
            time=parnsk.Time(end=self.end),
            solver=parnsk.Solver(scheme="balanced", order=6),
        ).replace(settings)

    def run(self, cells: int, settings: dict[str, float]) -> Result:
        with self.start_file(cells) as path, parnsk.Simulation(self.case(path, settings)) as sim:
            sim.advance(self.end)
        return Result(sim.density, sim._engine.stepping_seconds, sim.steps)

    def error(self, density: Any) -> float:
        """Of the first tile: the RMS distance to our own result on a fine grid."""
        exact = _reference(replace(self, name="", tiles=1))
        tile = density[(slice(len(density) // self.tiles),) * self.dimension]
        return float(np.sqrt(np.mean((resampled(tile, len(exact)) - exact) ** 2)))


@cache
def _reference(bubbles: Bubbles) -> Any:
    settings = {"solver.tolerance": bubbles.reference_tolerance, "solver.rtol": 1e-3}
    return bubbles.run(bubbles.reference_cells, settings).density


def resampled(values: Any, n: int) -> Any:
    """The Fourier interpolant of values at the centres of a periodic box, at n centres a side."""
    m = len(values)
    waves = np.arange(1 - min(m, n) // 2, min(m, n) // 2)
    analysis, synthesis = (
        np.exp(2j * np.pi * np.outer((np.arange(size) + 0.5) / size, waves)) for size in (m, n)
    )
    matrix = (synthesis @ analysis.conj().T).real / m
    for _ in range(values.ndim):
        values = np.tensordot(values, matrix, (0, 1))
    return values


def _of_bundled_case() -> Bubbles:
    case = parnsk.Case.load("bubbles-2d")
    balls = [x for x in case.initial.shapes if isinstance(x, parnsk.Ball)]
    return Bubbles(
        "22 bubbles",
        tuple((*ball.center, ball.radius) for ball in balls),
        reference_cells=224,
        reference_tolerance=5e-4,
        end=case.time.end,
        capillarity=case.material.capillarity,
        viscosity=case.material.liquid_viscosity,
        width=0.029,
    )


THREE = Bubbles("three bubbles", ((0.75, 0.5, 0.1), (0.25, 0.5, 0.15), (0.4, 0.75, 0.08)), 224)
SLOW = replace(THREE, name="three bubbles, on to t = 20", end=20.0, reference_cells=128)
THIN = replace(
    THREE,
    name="three bubbles at a density ratio of 113",
    reference_cells=224,
    reference_tolerance=2e-3,
    temperature=0.5,
    capillarity=1e-3,
    phases=(0.02175, 2.4585),
)
CUBE = Bubbles(
    "two bubbles in 3D",
    ((0.2, 0.21, 0.22, 0.12), (0.37, 0.35, 0.34, 0.06)),
    reference_cells=64,
    side=0.5,
    reference_tolerance=3e-4,
)
MANY = _of_bundled_case()
