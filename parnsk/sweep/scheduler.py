"""A sweep from start to end, in processes of its own or on the ranks of a launcher."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from parnsk.errors import CaseError, RunError
from parnsk.io.atomic import cannot_write
from parnsk.parallel import launch
from parnsk.parallel.collective import agreed, all_ranks_end, on_first_rank
from parnsk.runner.stopping import stop_signals
from parnsk.sweep.task import Outcome, Task

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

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
    run_in_processes(sweep.tasks, request.jobs, request.deadline, sweep.report)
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
    cleanup.enter_context(sweep.lock.beating())  # Under a launcher, this rank is busy with runs.
    sweep.begin(how)
    return sweep


_POLL_SECONDS = 0.05
# -P, or a script in the user's folder could stand in for a library of the same name.
_WORKER = (sys.executable, "-P", "-m", "parnsk.sweep.worker")


def run_in_processes(
    tasks: Sequence[Task],
    jobs: int,
    deadline: float,
    report: Callable[[Task, Outcome], None],
) -> None:
    """Keep `jobs` runs going until all have ended, a signal comes, or the time is up."""
    waiting, running = deque(tasks), list[_Child]()
    try:
        while waiting or running:
            if stop_signals.vote or time.monotonic() >= deadline:
                waiting.clear()
            while waiting and len(running) < jobs:
                task = waiting.popleft()
                try:
                    running.append(_Child(task, deadline - time.monotonic()))
                    report(task, Outcome("running"))
                except OSError as error:
                    report(task, Outcome("failed", cannot_write(task.log, error)))
            for child in running.copy():
                if stop_signals.vote:
                    child.ask_to_stop()
                if outcome := child.outcome():
                    running.remove(child)
                    child.close()
                    report(child.task, outcome)
                    if outcome == ("stopped", "walltime"):
                        waiting.clear()
            time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:  # The second one, which waits for no checkpoint.
        for child in running:
            child.process.kill()
        raise
    finally:
        for child in running:
            child.ask_to_stop()
        for child in running:
            child.close()
        for child in running:
            report(child.task, Outcome("stopped"))


class _Child:
    def __init__(self, task: Task, seconds: float) -> None:
        self.task = task
        task.log.parent.mkdir(exist_ok=True)
        with ExitStack() as stack, task.log.open("wb" if task.overwrite else "ab") as log:
            self._answer = stack.enter_context(tempfile.TemporaryFile(dir=task.log.parent))
            self.process = subprocess.Popen(
                _WORKER, stdin=subprocess.PIPE, stdout=self._answer, stderr=log
            )
            stack.pop_all()
        assert self.process.stdin is not None
        self._input = self.process.stdin
        with suppress(BrokenPipeError):  # Its status will say why it has gone.
            self._input.write(json.dumps([task, seconds]).encode() + b"\n")
            self._input.flush()

    def ask_to_stop(self) -> None:
        # Not by a signal: it may have had the terminal's Ctrl-C, or have no handlers yet.
        with suppress(BrokenPipeError):
            self._input.close()

    def outcome(self) -> Outcome | None:
        if (status := self.process.poll()) is None:
            return None
        self._answer.seek(0)
        with suppress(ValueError):
            return Outcome(*json.load(self._answer))
        if stop_signals.vote:
            return Outcome("stopped")
        how = (
            f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"
        )
        return Outcome("failed", f"its process ended with {how}; see {self.task.log}.")

    def close(self) -> None:
        self.ask_to_stop()
        self.process.wait()
        self._answer.close()


def run_in_groups(
    world: Comm,
    tasks: Sequence[Task],
    jobs: int,
    deadline: float,
    report: Callable[[Task, Outcome], None],
) -> None:
    """Collective. `report` is called on rank 0, which hears of other groups between its runs."""
    if not tasks:
        return
    launch.petsc()  # on all ranks together, before they part
    os.environ["PARNSK_PROGRESS"] = "lines"  # for the logs
    count = min(jobs, len(tasks))
    number = world.rank * count // world.size
    group, post = world.Split(number, world.rank), world.Dup()
    sent, groups_at_work = [], count - 1

    def tell(index: int, outcome: Outcome) -> None:
        # A table that cannot be written must not part rank 0 from its group; its last try tells.
        with suppress(RunError):
            report(tasks[index], outcome)

    def listen(*, to_the_end: bool) -> None:
        nonlocal groups_at_work
        while groups_at_work and (to_the_end or post.iprobe()):
            if news := post.recv():
                tell(*news)
            else:
                groups_at_work -= 1

    for news in _work(group, tasks, range(number, len(tasks), count), deadline):
        if world.rank == 0:
            tell(*news)
            listen(to_the_end=False)
        elif group.rank == 0:
            sent.append(post.isend(news, 0))
    if world.rank == 0:
        listen(to_the_end=True)
    elif group.rank == 0:
        for request in (*sent, post.isend(None, 0)):
            request.wait()
    group.Free()
    post.Free()


def _work(
    group: Comm, tasks: Sequence[Task], share: range, deadline: float
) -> Iterator[tuple[int, Outcome]]:
    for index in share:
        task, seconds = tasks[index], deadline - time.monotonic()
        if group.allreduce(bool(stop_signals.vote) or seconds <= 0, op=max):
            return
        yield index, Outcome("running")
        with ExitStack() as stack:
            if group.rank == 0:
                with suppress(OSError):  # The run will say what is wrong with its folder.
                    task.log.parent.mkdir(exist_ok=True)
                    log = task.log.open("w" if task.overwrite else "a", encoding="utf-8")
                    stack.enter_context(redirect_stdout(stack.enter_context(log)))
            outcome = task.carry_out(group, seconds)
        yield index, outcome
        if outcome.status == "stopped":
            return
