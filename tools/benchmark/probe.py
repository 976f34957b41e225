"""Steps one case in processes of its own, and reports what that cost."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import parnsk
from parnsk.parallel import launch


def steps(
    case: parnsk.Case, count: int, *, warm_up: int = 3, ranks: int = 1, crowded: bool = False
) -> dict[str, Any]:
    """Costs per step of `count` steps, after some that build the hierarchy."""
    return _in_new_processes(case, ["steps", str(count), str(warm_up)], ranks, crowded)


def one_and_two(case: parnsk.Case, turns: int) -> list[list[float]]:
    """For each turn, a step's seconds on one rank, on two, and for two halves that never talk."""
    return list(_in_new_processes(case, ["ranks", str(turns)], 2, False)["seconds"])


def whole_run(case: parnsk.Case) -> dict[str, Any]:
    """The summary of a run with all its output, and its peak memory."""
    return _in_new_processes(case, ["run"], 1, False)


def _in_new_processes(
    case: parnsk.Case, arguments: list[str], ranks: int, crowded: bool
) -> dict[str, Any]:
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    if crowded and launcher:
        sharing = ["OMPI_MCA_rmaps_base_oversubscribe=1", "OMPI_MCA_mpi_yield_when_idle=1"]
        launcher = [
            "env",
            *sharing,
            "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe",
            *launcher,
        ]
    command = [*launcher, sys.executable, "-m", __name__, case.to_toml(), *arguments]
    # Python's copy of the environment lacks what a started MPI adds, which would mislead mpirun.
    printed = subprocess.check_output(command, text=True, stdin=subprocess.DEVNULL, env=os.environ)
    return dict(json.loads(printed.splitlines()[-1]))


def _measure_steps(case: parnsk.Case, count: int, warm_up: int) -> dict[str, Any]:
    PETSc, world = launch.petsc(), launch.world()

    from parnsk.jit.replay import live
    from parnsk.parallel import halo
    from parnsk.parallel.reduction import _record

    def own_reductions() -> int:
        """Those that do not go through PETSc. Each looks up its datatype once."""
        return _record.cache_info().hits

    sent, fill = Counter[str](), halo.Halo.fill

    def counted_fill(self: halo.Halo, values: Any) -> None:
        if self._messages:
            outgoing, _, requests = self._messages.buffers(values.dtype)
            live(sent.update)({"exchanges": 1, "ends": len(requests), "bytes": 2 * outgoing.nbytes})
        fill(self, values)

    halo.Halo.fill = counted_fill  # type: ignore[method-assign]
    PETSc.Log.begin()
    event = PETSc.Log.Event("steps")
    with parnsk.Simulation(case) as sim:
        for _ in range(warm_up):
            sim.step(sys.float_info.max / 1e20)
        before, iterations, reductions = sim._engine.stepping_seconds, 0, own_reductions()
        sent.clear()
        with event:
            for _ in range(count):
                sim.step(sys.float_info.max / 1e20)
                iterations += sim.diagnostics.plate_iterations
    log = event.getPerfInfo()
    return {
        "seconds": (sim._engine.stepping_seconds - before) / count,
        "iterations": iterations / count,
        "exchanges": sent["exchanges"] / count,
        # PETSc counts a message on both of its ends, and these are of the busiest rank.
        "messages": world.allreduce(log["numMessages"] + sent["ends"], op=max) / count / 2,
        "bytes": world.allreduce(log["messageLength"] + sent["bytes"], op=max) / count / 2,
        "reductions": (log["numReductions"] + own_reductions() - reductions) / count,
    }


def _measure_ranks(case: parnsk.Case, turns: int) -> dict[str, Any]:
    world = launch.world()
    from mpi4py import MPI

    def seconds(sim: parnsk.Simulation, takes_part: bool = True) -> float:
        world.Barrier()
        began = spent = 0.0
        if takes_part:
            sim.step(case.time.end * 1e3)  # fills the cache
            began = time.perf_counter()
            for _ in range(2):
                sim.step(case.time.end * 1e3)
            spent = (time.perf_counter() - began) / 2
        done = world.Ibarrier()
        while not done.Test():  # A rank that spins would slow the other.
            time.sleep(0.002)
        return float(world.allreduce(spent, op=max))

    domain = case.domain
    half = case.replace(
        {
            "domain.cells": [*domain.cells[:-1], domain.cells[-1] // 2],
            "domain.upper": [*domain.upper[:-1], domain.upper[-1] / 2],
        }
    )
    with (
        parnsk.Simulation(case) as two,
        parnsk.Simulation(case, MPI.COMM_SELF) as one,
        parnsk.Simulation(half, MPI.COMM_SELF) as apart,
    ):
        return {
            "seconds": [
                [seconds(one, turn % 2 == world.rank), seconds(two), seconds(apart)]
                for turn in range(turns)
            ]
        }


def _measure_run(case: parnsk.Case) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        summary = parnsk.run(case, folder, quiet=True)
    # Linux only. getrusage would report the parent's peak, which a new process inherits.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return summary | {"peak_bytes": int(kilobytes) * 1024}


if __name__ == "__main__":
    text, job, *counts = sys.argv[1:]
    given = parnsk.Case.from_toml(text)
    jobs: dict[str, Any] = {"run": _measure_run, "steps": _measure_steps, "ranks": _measure_ranks}
    result = jobs[job](given, *map(int, counts))
    if launch.world().rank == 0:
        print(json.dumps(result))
