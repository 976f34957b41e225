"""Under a launcher, the ranks form groups, and each group takes its share of the runs in turn."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, redirect_stdout, suppress
from typing import TYPE_CHECKING

from parnsk.errors import RunError
from parnsk.parallel import launch
from parnsk.runner.stopping import stop_signals
from parnsk.sweep.task import Outcome, Task

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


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
