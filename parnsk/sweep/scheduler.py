"""A sweep from start to end, in processes of its own or on the ranks of a launcher."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from parnsk.errors import CaseError
from parnsk.parallel import launch
from parnsk.parallel.collective import agreed, all_ranks_end, on_first_rank
from parnsk.sweep.local_pool import run_in_processes
from parnsk.sweep.rank_groups import run_in_groups

if TYPE_CHECKING:
    from parnsk.sweep.sweep import Sweep


class Request(NamedTuple):
    """The arguments of `parnsk sweep`."""

    source: str
    variations: Sequence[str]
    overrides: Sequence[str]
    directory: Path
    jobs: int
    overwrite: bool
    deadline: float  # on the monotonic clock
    quiet: bool


def conduct(request: Request) -> Counter[str]:
    """Return how many runs ended with each status, on every rank."""
    started_by = launch.launcher()
    # A child of a rank would take itself for that rank, so a rank starts none.
    is_rank = launch.has_rank() or (started_by is not None and started_by.size > 1)
    with ExitStack() as cleanup:
        return (_on_ranks if is_rank else _in_processes)(request, cleanup)


def _in_processes(request: Request, cleanup: ExitStack) -> Counter[str]:
    sweep = _begin(request, f"{request.jobs} at a time", cleanup)
    sweep.warn_of_cases(runs_speak=False)
    tasks, beat = sweep.tasks, sweep.lock.beat
    run_in_processes(tasks, request.jobs, request.deadline, sweep.report, beat)
    return sweep.end()


def _on_ranks(request: Request, cleanup: ExitStack) -> Counter[str]:
    world = launch.world()
    ranks = f"{world.size} rank{'s' * (world.size > 1)}"
    if request.jobs > world.size:
        raise CaseError(
            f"--jobs is {request.jobs}, but the launcher started {ranks}, and each job needs one. "
            "Start more ranks, or leave out the launcher."
        )
    with all_ranks_end(world):
        with agreed(world):
            if world.rank == 0:
                sweep = _begin(request, f"{request.jobs} at a time on {ranks}", cleanup)
                sweep.warn_of_cases(runs_speak=True)
        tasks = on_first_rank(world, lambda: sweep.tasks)
        run_in_groups(
            world, tasks, request.jobs, request.deadline, lambda *news: sweep.report(*news)
        )
        return on_first_rank(world, lambda: sweep.end())


def _begin(request: Request, how: str, cleanup: ExitStack) -> Sweep:
    # Only now, because NumPy must load after MPI.
    from parnsk.sweep.members import plan
    from parnsk.sweep.sweep import Sweep

    directory = request.directory.expanduser()
    members = plan(
        request.source, request.variations, request.overrides, directory, request.overwrite
    )
    sweep = Sweep(directory, members, request.quiet)
    cleanup.callback(sweep.lock.release)
    sweep.begin(how)
    return sweep
