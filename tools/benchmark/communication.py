"""Counts of what a step sends, and a model of scaling that rests on them."""

import math
from typing import Any

from parnsk.parallel.split import choose_split
from tools.benchmark import probe
from tools.benchmark.cases import foam
from tools.benchmark.report import Section, table

SETTINGS = (("hll", "gamg"), ("hll", "auto"), ("balanced", "auto"), ("balanced", "gamg"))
RANKS = (1, 2, 4, 9, 16)
#: Cells along each side of a rank's block, when counting.
SIDE = 96
#: The model's network is assumed, not measured: seconds per message, and bytes per second.
LATENCY, BANDWIDTH = 2e-6, 5e9
MODEL_RANKS = (16, 256, 4096)
WEAK_SIDE, STRONG_CELLS = 256, 4096


def measure(section: Section) -> None:
    counts, model = [], []
    for scheme, preconditioner in SETTINGS:
        name = f"`{scheme}`, `{preconditioner}`"
        runs = []
        for ranks in RANKS:
            cells = [SIDE * n for n in choose_split([SIDE * ranks] * 2, ranks)]
            case = foam(cells, scheme, preconditioner)
            runs.append(run := probe.steps(case, 4, ranks=ranks, crowded=True))
            counts.append((
                name, ranks, f"{run['iterations']:.1f}", f"{run['messages']:.0f}",
                f"{run['bytes'] / 1e3:.0f}", f"{run['reductions']:.0f}",
            ))  # fmt: skip
        section.at_most(
            f"plate iterations from 1 to 16 ranks, {name}",
            runs[-1]["iterations"] / runs[0]["iterations"], 1.25, "times",
            f"{SIDE}² cells a rank",
        )  # fmt: skip
        if (scheme, preconditioner) == ("balanced", "auto"):
            exchanges = runs[1]["exchanges"]
            section.at_most(f"halo exchanges in a step, {name}", exchanges, 35, "", "two ranks")
        model.append((name, *_efficiencies(scheme, preconditioner, runs[-1])))
    exchanges = probe.steps(foam([64] * 3, "balanced", "auto"), 4, ranks=2)["exchanges"]
    section.at_most("halo exchanges in a step at 64³, `balanced`", exchanges, 50, "", "two ranks")
    header = ("per step", "ranks", "plate iterations", "messages", "kB", "reductions")
    section.notes.append(table(header, counts))
    modes = [f"{mode}, {ranks}" for mode in ("weak", "strong") for ranks in MODEL_RANKS]
    section.notes.append(table(("**model**: efficiency", *modes), model))


def _efficiencies(scheme: str, preconditioner: str, counted: dict[str, Any]) -> list[str]:
    tiny, large = (
        probe.steps(foam([side, side], scheme, preconditioner), 20)["seconds"]
        for side in (32, WEAK_SIDE)
    )
    per_cell = (large - tiny) / (WEAK_SIDE**2 - 32**2)
    fixed = tiny - per_cell * 32**2

    def efficiency(side: float, ranks: int) -> str:
        messages = counted["messages"]
        if preconditioner == "gamg":  # its levels grow with the logarithm of the whole grid
            messages *= math.log(ranks * side**2) / math.log(RANKS[-1] * SIDE**2)
        network = LATENCY * (messages + 2 * math.log2(ranks) * counted["reductions"])
        network += counted["bytes"] * side / SIDE / BANDWIDTH
        return f"{per_cell * side**2 / (fixed + per_cell * side**2 + network):.0%}"

    weak = [efficiency(WEAK_SIDE, ranks) for ranks in MODEL_RANKS]
    return weak + [efficiency(STRONG_CELLS / math.sqrt(ranks), ranks) for ranks in MODEL_RANKS]
