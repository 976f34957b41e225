"""What a cell costs in time and memory, and how that changes with the grid and the ranks."""

import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import parnsk
from parnsk.case.checks.substances import fit_of, substances
from tools.benchmark import probe
from tools.benchmark.cases import HEAT, RING, SOLIDS, acoustic_limit, bubbles, foam, with_gas
from tools.benchmark.report import Section, add_seconds, table

DEFAULTS = (("hll", "gamg"), ("balanced", "auto"))
#: Other work on the machine can only add time, so the least of a few tries is the cost.
TRIES = 3


def stage(section: Section) -> None:
    """Steps and adds take turns, so that both see the same machine."""
    turns, steps = 50, 40
    for preconditioner, bar in (("gamg", 400), ("auto", 100)):
        with parnsk.Simulation(bubbles(200, "hll", preconditioner)) as sim:
            sim.advance(0.05)
            before, add = sim._engine.phase_seconds, 0.0
            for _ in range(turns):
                add += add_seconds() / turns
                for _ in range(steps):
                    sim.step(5.0)
        stages = turns * steps * 2 * 200**2
        phases = {
            name: (t - before[name]) / stages for name, t in sim._engine.phase_seconds.items()
        }
        parts = ", ".join(f"{name} {t * 1e9:.1f}" for name, t in phases.items())
        section.at_most(
            f"`hll` with `{preconditioner}`, per cell and stage at 200²",
            sum(phases.values()) / add, bar, "adds",
            f"{sum(phases.values()) * 1e9:.1f} ns ({parts}); add {add * 1e9:.3f} ns",
        )  # fmt: skip


def _first_step_seconds(changes: dict[str, Any], **variables: str) -> float:
    """From the start of a new process."""
    script = (
        "import parnsk, time\n"
        f"parnsk.Simulation(parnsk.Case.load('bubbles-2d', {changes!r})).step(1.0)\n"
        "print(time.time())"
    )
    began, command = time.time(), [sys.executable, "-c", script]
    printed = subprocess.check_output(command, env=os.environ | variables, stderr=subprocess.PIPE)
    return float(printed) - began


def start(section: Section) -> None:
    for scheme, _ in DEFAULTS:
        waits = [_first_step_seconds({"solver.scheme": scheme}) for _ in range(1 + TRIES)]
        measure = f"start to the end of the first step, `{scheme}`, kernels cached"
        section.at_most(measure, min(waits), 3, "s", "`bubbles-2d`, in a new process")


def compiling(section: Section) -> None:
    """Each case finds the kernels of those before it. Its second start is what it costs anyway."""
    plain = {"solver.scheme": "balanced"}
    heated = plain | {"heat": {"capacity": 4.0, "conductivity": 0.1}}
    cases, turns = (plain, heated, heated | {"boundary.y_upper": "open"}), []
    for _ in range(2 * TRIES - 1):
        with tempfile.TemporaryDirectory() as cache:
            seconds = partial(_first_step_seconds, NUMBA_CACHE_DIR=cache)
            turns.append([seconds(changes) - seconds(changes) for changes in cases])
    first = median(turn[0] for turn in turns)
    section.at_most("compiling the first 2D run of `balanced`", first, None, "s", "`bubbles-2d`")
    for n, (name, bar) in enumerate([("heat", 0.4), ("an open side too", 0.6)], 1):
        ratio, detail = median(x[n] / x[0] for x in turns), f"{median(x[n] for x in turns):.1f} s"
        section.at_most(f"then with {name}, over the first", ratio, bar, "", detail)


def _median_ratio(
    turns: int, first: Callable[[], float], second: Callable[[], float]
) -> tuple[float, float, float]:
    """Of the first's seconds over the second's, taken in turns; and the median of each."""
    pairs = [(first(), second()) for _ in range(turns)]
    return median(a / b for a, b in pairs), *map(median, zip(*pairs, strict=True))


def _step_seconds(case: parnsk.Case, count: int) -> float:
    return float(probe.steps(case, count)["seconds"])


def two_ranks(section: Section) -> None:
    for cells, label, turns in (([400] * 2, "400²", 40), ([64] * 3, "64³", 20)):
        for scheme, preconditioner in DEFAULTS:
            seconds = probe.one_and_two(foam(cells, scheme, preconditioner), turns)
            ratio = median(one / two for one, two, _ in seconds)
            ceiling = median(one / apart for one, _, apart in seconds)
            share = 100 * median(apart / two for _, two, apart in seconds)
            measure = f"two ranks against two separate halves, `{scheme}`, {label}"
            detail = f"{ratio:.2f} and {ceiling:.2f} times as fast as one rank"
            section.at_least(measure, share, 90, "%", detail)


def growth(section: Section) -> None:
    for scheme, preconditioner in DEFAULTS:
        large, small = (
            partial(_step_seconds, foam([n, n], scheme, preconditioner), count)
            for n, count in ((1600, 4), (400, 32))
        )
        ratio, slow, quick = _median_ratio(5, large, small)
        measure = f"cost per cell and step, 1600² over 400², `{scheme}`"
        detail = f"{slow / 1600**2 * 1e9:.0f} and {quick / 400**2 * 1e9:.0f} ns"
        section.at_most(measure, ratio / 16, 1.4, "times", detail)


def _extra_cost(
    plain: parnsk.Case, changes: dict[str, Any], turns: int = 40
) -> tuple[float, float, float]:
    """A step with these changes against one without, in turns in one process."""

    def seconds(sim: parnsk.Simulation) -> float:
        began = time.perf_counter()
        for _ in range(2):
            sim.step(plain.time.end * 1e3)
        return (time.perf_counter() - began) / 2

    with parnsk.Simulation(plain.replace(changes)) as changed, parnsk.Simulation(plain) as same:
        return _median_ratio(turns, partial(seconds, changed), partial(seconds, same))


def features(section: Section) -> None:
    probes = {f"p{n}": [0.05 + 0.09 * n, 0.4] for n in range(10)}
    monitors = {"output.probes": probes, "output.surfaces": ["y_lower", "x_upper"]}
    both = [scheme for scheme, _ in DEFAULTS]
    for name, changes, schemes, most in (
        ("ten probes and two surfaces", monitors, both, 1.05),
        (
            "gravity as a formula in x and t",
            {"fluid.gravity": [0, "1e-3*sin(6*x - t)"]},
            both,
            None,
        ),
        ("heat", HEAT, ["balanced"], 1.8),
        ("thermal noise", {"fluctuations.boltzmann": 1e-9}, ["balanced"], 1.5),
        ("solids", SOLIDS, ["balanced"], 1.5),
        ("x as a radius", RING, ["balanced"], None),
        ("an open side", {"boundary.y_upper": "open"}, ["balanced"], None),
        ("order 4", {"solver.order": 4}, ["balanced"], None),
        ("order 6", {"solver.order": 6}, ["balanced"], None),
    ):
        for scheme in schemes:
            plain = foam([200, 200], scheme, dict(DEFAULTS)[scheme])
            ratio, more, less = _extra_cost(plain, changes)
            detail = f"{more * 1e3:.2f} and {less * 1e3:.2f} ms"
            section.at_most(f"a step at 200² with {name}, `{scheme}`", ratio, most, "times", detail)


def walls(section: Section) -> None:
    warnings.filterwarnings("ignore", ".*has a slip_length")
    plain = foam([200, 200], "balanced", "auto").replace(HEAT | SOLIDS)
    for name, diffusivity, most in (("glass", 3, 1.15), ("steel", 25, 1.15), ("copper", 700, 1.15)):
        changes = {"solids[0].conductivity": 0.15 * diffusivity, "solids[0].capacity": 7.2}
        ratio, more, less = _extra_cost(plain, changes)
        measure = f"a step with heat and solids that conduct as {name} does beside water, over none"
        section.at_most(measure, ratio, most, "times", f"{more * 1e3:.2f} and {less * 1e3:.2f} ms")
    for name, changes in (
        ("slip", {"solids[0].slip_length": 0.01}),
        ("formulas in T", {"fluid.viscosity": "0.0085/T", "heat.conductivity.liquid": "0.13/T"}),
    ):
        ratio, more, less = _extra_cost(plain, changes)
        detail = f"{more * 1e3:.2f} and {less * 1e3:.2f} ms"
        section.at_most(f"that step with {name}", ratio, None, "times", detail)
    fit_of("water", 300.0)  # That loads CoolProp.
    seconds = {}
    for name, _, coldest, critical, _ in substances():
        t, began = (coldest + critical) / 2, time.perf_counter()
        fit_of(name, t, (max(t - 50, t / 2), t + 50))
        seconds[name] = time.perf_counter() - began
    detail = f"the median is {median(seconds.values()):.2f} s"
    section.at_most("the slowest fluid's fit with heat", max(seconds.values()), 2, "s", detail)


def gas(section: Section) -> None:
    for cells in ([200, 200], [40, 40, 40]):
        plain = foam(cells, "balanced", "auto")
        ratio, more, less = _extra_cost(plain, with_gas(plain), 15)
        measure = f"a step with a gas on {' × '.join(map(str, cells))} cells, over one without"
        section.at_most(measure, ratio, 3, "times", f"{more * 1e3:.2f} and {less * 1e3:.2f} ms")
    for cells in ([1_000_000], [1000, 1000], [100, 100, 100]):
        more, less = (
            _bytes_per_cell(cells, "balanced", "auto", changes)[0]
            for changes in (with_gas(foam(cells, "balanced", "auto")), {})
        )
        measure = f"peak memory with a gas in {len(cells)}D, over that without"
        section.at_most(measure, more / less, 1.6, "times", f"{more:.0f} and {less:.0f} B a cell")


def iterations(section: Section) -> None:
    counts = []
    for n in (200, 400, 800, 1600):
        case = bubbles(n, "balanced", "gamg", time__step=8 * acoustic_limit(1 / n))
        counts.append(probe.steps(case, 2, warm_up=0)["iterations"] / 2)
    section.at_most(
        "GAMG iterations from 200² to 1600², `balanced` at 8 acoustic limits",
        counts[-1] / counts[0], 2, "times",
        f"{', '.join(f'{count:.1f}' for count in counts)} a solve, on each doubling",
    )  # fmt: skip
    for preconditioner in ("auto", "gamg", "jacobi"):
        plain = foam([200, 200], "balanced", preconditioner)
        more, fewer = _iterations(plain.replace(SOLIDS)), _iterations(plain)
        for name in fewer:
            measure = f"iterations with solids over those without, {name}, `{preconditioner}`"
            detail = f"{more[name]:.1f} and {fewer[name]:.1f} a step"
            section.at_most(measure, more[name] / fewer[name], 2, "times", detail)


def _iterations(case: parnsk.Case, steps: int = 20) -> dict[str, float]:
    with parnsk.Simulation(case) as sim:
        for _ in range(steps):
            sim.step(case.time.end)
        solvers = sim._engine.scheme.solvers
        return {name: solver.iterations / steps for name, solver in solvers.items()}


def _bytes_per_cell(
    cells: list[int], scheme: str, preconditioner: str, more: dict[str, Any]
) -> tuple[float, float]:
    """The peak of a whole short run with its output, less that on a tiny grid; and the latter."""
    changes = {"time.end": 1e-3 if scheme == "hll" else 2e-2, **more}
    *tiny, full = (
        probe.whole_run(foam(grid, scheme, preconditioner).replace(changes))["peak_bytes"]
        for grid in ([16] * len(cells), [16] * len(cells), cells)
    )
    # The first tiny run may have compiled the kernels, which takes memory.
    return (full - min(tiny)) / (math.prod(cells) - 16 ** len(cells)), min(tiny)


def memory(section: Section) -> None:
    settings: dict[str, tuple[str, str, dict[str, Any], int | None]] = {
        "`hll`, `auto`": ("hll", "auto", {}, 400),
        "`balanced`, `auto`": ("balanced", "auto", {}, 400),
        "order 6, `auto`": ("balanced", "auto", {"solver.order": 6}, 450),
        "heat, `auto`": ("balanced", "auto", HEAT, 500),
        "solids, `auto`": ("balanced", "auto", {"solids": [{"formula": "sin(17*x) > 0.9"}]}, None),
        "`hll`, `gamg`": ("hll", "gamg", {}, 1200),
        "`balanced`, `gamg`": ("balanced", "gamg", {}, 1200),
    }
    rows = []
    for cells in ([1_000_000], [1000, 1000], [100, 100, 100]):
        row = [f"{len(cells)}D"]
        for name, (scheme, preconditioner, more, most) in settings.items():
            per_cell, tiny = _bytes_per_cell(cells, scheme, preconditioner, more)
            row.append(f"{per_cell:.0f}")
            if len(cells) != 2 and more.get("solver.order"):
                measure, bar = (
                    f"peak memory per cell in {len(cells)}D, {name}",
                    300 + 100 * len(cells),
                )
                section.at_most(measure, per_cell, bar, "B", "a million cells")
            if len(cells) == 2:
                detail = f"1000², less {tiny / 1e6:.0f} MB for the interpreter"
                section.at_most(f"peak memory per cell in 2D, {name}", per_cell, most, "B", detail)
        rows.append(row)
    section.notes.append(table(("B per cell", *settings), rows))
