"""Bubbles in a periodic box: the time to a given error, beside lattice Boltzmann and Dedalus."""

import json
import math
import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from tools.benchmark.bubbles import CUBE, MANY, SLOW, THIN, THREE, Bubbles, Result
from tools.benchmark.report import Section, table

#: The peer and we run in turns, for about so long and at most so often. The median ratio counts.
_SECONDS, _MOST_TURNS, _FEWEST_TURNS = 10.0, 21, 3


class Entry(NamedTuple):
    """The cheapest settings that a search found to reach a race's error."""

    cells: int
    #: None leaves them to the solver.
    steps: int | None
    settings: dict[str, Any]
    #: For a peer: how many times as fast we want to be.
    target: float | None = None


class Race(NamedTuple):
    bubbles: Bubbles
    error: float
    ours: Entry
    peers: dict[str, Entry]


def _lattice(cells: int, steps: int, odd: float, target: float | None, bulk: float = 0) -> Entry:
    """The errors of its form with isotropic gradients cancel at one rate for the third moments."""
    settings = {"gradients": ["isotropic"] * 2, "odd": odd, "magic": 0, "bulk": bulk}
    return Entry(cells, steps, settings, target)


def _spectral(modes: int, steps: int, nu: float, target: float | None) -> Entry:
    """`nu` is the implicit kinematic viscosity."""
    return Entry(modes, steps, {"nu": nu, "r0": 1.5, "stepper": "RK222"}, target)


_LOOSE, _IN_3D = Entry(68, 20, {}), Entry(30, 20, {})
_FOURTH_ORDER = {"gradients": ["fourth"] * 2, "odd": 0, "magic": 3 / 16, "bulk": 0}
RACES = (
    Race(
        THREE, 1.2e-3, _LOOSE,
        {"lbmpy": _lattice(80, 124, 0.3, 2), "Dedalus": _spectral(60, 92, 0.11, 25)},
    ),
    Race(
        replace(THREE, name="three bubbles, 8 × 8 times", tiles=8), 1.2e-3, _LOOSE,
        {"lbmpy": _lattice(80, 124, 0.3, 3)},
    ),
    Race(
        THREE, 2e-4, Entry(92, 39, {}),
        {"lbmpy": _lattice(200, 1000, 0.2, 25), "Dedalus": _spectral(80, 366, 0.1, 25)},
    ),
    Race(
        SLOW, 1e-2, Entry(64, None, {"solver.tolerance": 0.02}),
        {"lbmpy": _lattice(76, 5548, 0.5, 4)},
    ),
    Race(CUBE, 1.2e-3, _IN_3D, {"Dedalus": _spectral(28, 96, 0.11, None)}),
    Race(
        replace(CUBE, name="two bubbles in 3D, 4 × 4 × 4 times", tiles=4), 1.2e-3, _IN_3D,
        {"lbmpy": _lattice(32, 83, 0.28, 3, bulk=0.03)},
    ),
    Race(
        THIN, 1e-2, Entry(96, None, {"solver.tolerance": 0.03}),
        {"lbmpy": Entry(176, 2288, _FOURTH_ORDER)},
    ),
    Race(MANY, 6e-3, Entry(88, 300, {}), {"lbmpy": _lattice(120, 2520, 0.8, None)}),
)  # fmt: skip
#: Other ways to the errors of the three bubbles.
OTHER_WAYS = (
    Entry(68, None, {}),
    Entry(192, None, {"solver.order": 2}),
    Entry(90, None, {"solver.tolerance": 1.7e-3}),
    Entry(128, 40, {"solver.order": 4}),
    Entry(464, 56, {"solver.order": 2}),
)


def _ours(bubbles: Bubbles, entry: Entry) -> Result:
    step = {"time.step": bubbles.end / entry.steps} if entry.steps else {}
    return bubbles.run(entry.cells, entry.settings | step)


@contextmanager
def _peer(
    name: str, python: Path, bubbles: Bubbles, entry: Entry
) -> Iterator[Callable[[], Result]]:
    """Its script stays in a process of its own, and runs once for each line that it reads."""
    fluid = {"T": bubbles.temperature, "kappa": bubbles.capillarity, "eta": bubbles.viscosity}
    box = {"side": bubbles.side * bubbles.tiles, "end": bubbles.end, "steps": entry.steps}
    script = Path(__file__).with_name(f"{name.lower()}_case.py")
    with bubbles.start_file(entry.cells) as path:
        command = [python, "-I", script, path, json.dumps(fluid | box | entry.settings)]
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, env=os.environ, **pipes) as process:

            def run() -> Result:
                assert process.stdin and process.stdout
                print(file=process.stdin, flush=True)
                if not (line := process.stdout.readline()):
                    raise SystemExit(f"{name} did not run under {python}.")
                return Result(np.load(path), float(line), entry.steps or 0)

            yield run


def _row(bubbles: Bubbles, solver: str, results: list[Result]) -> tuple[object, ...]:
    density, _, steps = results[0]
    grid = f"{len(density)}{'²³'[bubbles.dimension - 2]}"
    seconds = median(result.seconds for result in results)
    return bubbles.name, solver, grid, steps, f"{bubbles.error(density):.2e}", f"{seconds:.3g}"


def _race(section: Section, race: Race) -> Iterator[tuple[object, ...]]:
    bubbles, label = race.bubbles, f"{race.bubbles.name}, to {race.error:g}"
    mine = [_ours(bubbles, race.ours)]
    section.at_most(f"{label}: our error", bubbles.error(mine[0].density), race.error, "", "")
    for name, entry in race.peers.items():
        if name not in section.peers:
            continue
        with _peer(name, section.peers[name], bubbles, entry) as run:
            pairs = [(run(), _ours(bubbles, race.ours))]
            turns = math.ceil(_SECONDS / sum(result.seconds for result in pairs[0]))
            for _ in range(min(max(turns, _FEWEST_TURNS), _MOST_TURNS) - 1):
                pairs.append((run(), _ours(bubbles, race.ours)))
        error = bubbles.error(pairs[0][0].density)
        section.at_most(f"{label}: the error of {name}", error, race.error, "", "")
        ratios = [theirs.seconds / ours.seconds for theirs, ours in pairs]
        spread = f"{min(ratios):.2g} to {max(ratios):.2g}, in {len(ratios)} turns"
        section.at_least(f"{label}, against {name}", median(ratios), entry.target, "times", spread)
        mine += [ours for _, ours in pairs]
        yield _row(bubbles, name, [theirs for theirs, _ in pairs])
    yield _row(bubbles, "parnsk", mine)


def measure(section: Section) -> None:
    rows = [row for race in RACES for row in _race(section, race)]
    for entry in OTHER_WAYS:
        name = (
            f"order {entry.settings.get('solver.order', 6)}{'' if entry.steps else ', own steps'}"
        )
        rows.append(_row(THREE, name, [_ours(THREE, entry) for _ in range(_FEWEST_TURNS)]))
    section.notes.append(table(("case", "solver", "grid", "steps", "RMS error", "seconds"), rows))
    for name in ("lbmpy", "Dedalus"):
        if name not in section.peers:
            section.notes.append(f"{name} is left out: it needs --{name.lower()}.")
