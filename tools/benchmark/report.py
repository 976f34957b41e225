"""A section's tables, and the yardstick that its figures are ratios to."""

import statistics
import timeit
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


def add_seconds() -> float:
    """The time per element of `numpy.add` on 40,000 doubles, which stay in the cache."""
    a, b, c = (np.ones(40_000) for _ in range(3))
    times = timeit.repeat(lambda: np.add(a, b, out=c), number=100, repeat=5)
    return statistics.median(times) / (100 * a.size)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


@dataclass
class Section:
    #: By its name, an interpreter that has each peer; and another checkout.
    peers: dict[str, Path]
    missed: int = 0
    notes: list[str] = field(default_factory=list)
    _rows: list[tuple[str, ...]] = field(default_factory=list)

    def at_least(
        self, measure: str, value: float, bar: float | None, unit: str, detail: str
    ) -> None:
        target = f"≥ {bar:g}" if bar else ""
        self.record(measure, f"{value:.3g} {unit}", target, not bar or value >= bar, detail)

    def at_most(
        self, measure: str, value: float, bar: float | None, unit: str, detail: str
    ) -> None:
        shown, target = (
            f"{value:.0f}" if value >= 100 else f"{value:.3g}",
            f"≤ {bar:g}" if bar else "",
        )
        self.record(measure, f"{shown} {unit}", target, not bar or value <= bar, detail)

    def record(self, measure: str, value: str, bar: str, met: bool, detail: str) -> None:
        self.missed += not met
        self._rows.append((measure, value.strip(), bar if met else f"{bar}, **missed**", detail))

    def text(self) -> str:
        tables = [table(("measure", "result", "target", "from"), self._rows)] if self._rows else []
        return "\n\n".join(tables + self.notes)
