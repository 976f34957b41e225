"""One call of `run`: take the folder, build the simulation, and hand both to the time loop."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parnsk.case import Case
from parnsk.errors import CaseError
from parnsk.io.checkpoint import field_reader
from parnsk.io.lock import FolderLock
from parnsk.parallel.collective import agreed, all_ranks_end, on_first_rank
from parnsk.runner.advice import Advice
from parnsk.runner.calls import Call
from parnsk.runner.input_copies import changed_inputs, stand_ins
from parnsk.runner.loop import TimeLoop
from parnsk.runner.progress import Reporter
from parnsk.runner.recorder import Recorder
from parnsk.runner.resuming import (
    OtherStartError,
    ResumeRefusedError,
    Start,
    check_folder,
    find_start,
    finished_summary,
)
from parnsk.runner.shared_case import load_together
from parnsk.runner.stopping import Deadlines
from parnsk.runner.summary import Timings

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from parnsk.engine import Engine
    from parnsk.simulation import Simulation


class Session:
    def __init__(
        self,
        comm: Comm,
        directory: Path,
        deadlines: Deadlines,
        quiet: bool,
        callback: Callable[[Simulation], object] | None,
    ) -> None:
        self._callback = callback
        self._users_comm = comm
        self._comm = comm.Dup()  # so that no message of the caller's is taken for ours
        self._directory = directory.expanduser()
        self._deadlines = deadlines
        self._reporter = Reporter(self._directory, speaks=comm.rank == 0, quiet=quiet)
        self._lock: FolderLock | None = None
        self._cleanup = ExitStack()
        self._cleanup.callback(self._comm.Free)

    def run(
        self, call: Call, case: Case | str | os.PathLike[str], *, resume: bool, overwrite: bool
    ) -> dict[str, Any]:
        # In this order, because cleaning up is collective too.
        with self._cleanup, all_ranks_end(self._comm):
            self._check_callback()
            case = load_together(self._comm, case, (), self._directory if resume else None)
            advice = Advice(call, case, self._directory, self._comm.size)
            try:
                return self._run(case, advice, resume, overwrite)
            except ResumeRefusedError as refusal:
                go_on = (
                    ""
                    if isinstance(refusal, OtherStartError)
                    else on_first_rank(self._comm, advice.go_on)
                )
                anew = on_first_rank(self._comm, advice.start_elsewhere)
                raise type(refusal)(f"{refusal}{go_on}{anew}") from None

    def _check_callback(self) -> None:
        with agreed(self._comm):
            if not (self._callback is None or callable(self._callback)):
                raise CaseError(
                    f"callback must be a function of one argument, not {self._callback!r}."
                )
        # All ranks meet after a callback, also those that were given none.
        if any(self._comm.allgather(self._callback is not None)) and self._callback is None:
            self._callback = lambda simulation: None

    def _run(self, case: Case, advice: Advice, resume: bool, overwrite: bool) -> dict[str, Any]:
        comm, directory, reporter = self._comm, self._directory, self._reporter
        if resume and (summary := on_first_rank(comm, lambda: finished_summary(directory, case))):
            reporter.nothing_to_do(summary)
            return summary
        existed = on_first_rank(comm, lambda: os.path.lexists(directory))
        if existed:
            self._take_folder(case, advice, resume=resume, overwrite=overwrite)
        start = find_start(comm, directory, case) if resume and existed else Start()
        if start.checkpoint:
            for key in on_first_rank(comm, lambda: [*changed_inputs(directory, case)]):
                start.warnings.append(
                    f"{key} does not hold what this run began with. The run goes on with its own."
                )
        # A checkpoint fits the solids and signals that it began with, whatever their files hold.
        find_copies = partial(stand_ins, directory, case, goes_on=bool(start.checkpoint))
        if resume and (copies := on_first_rank(comm, find_copies)):
            with agreed(comm):
                case = case.replace(copies)
        engine = self._cleanup.enter_context(self._engine(case, start))
        if not existed:  # Only now is the input known to be good.
            self._take_folder(case, advice, resume=False, overwrite=overwrite)

        recorder = Recorder(comm, directory, engine, start)
        cautions = on_first_rank(comm, case.warnings)
        for warning in (*cautions, *engine.warnings(), *start.warnings, *recorder.warnings):
            reporter.warn(warning)
        if start.record:
            self._deadlines.checkpoint_took(start.record.slowest_write)
        timings = Timings(
            engine, self._deadlines.started, start.record.totals if start.record else {}
        )
        return TimeLoop(
            comm,
            engine,
            recorder,
            reporter,
            self._deadlines,
            timings,
            self._lock,
            self._after_step(engine),
        ).run()

    def _after_step(self, engine: Engine) -> Callable[[], bool] | None:
        if self._callback is None:
            return None
        from parnsk.runner.callback import Callback

        return Callback(self._callback, engine, self._comm)

    def _take_folder(self, case: Case, advice: Advice, *, resume: bool, overwrite: bool) -> None:
        with agreed(self._comm):
            if self._comm.rank == 0:
                self._lock = FolderLock(self._directory)
                self._cleanup.callback(self._lock.release)
                check_folder(self._directory, case, advice, resume=resume, overwrite=overwrite)

    def _engine(self, case: Case, start: Start) -> Engine:
        # Late, so that refusals come at once.
        from parnsk.engine import Engine, Saved
        from parnsk.jit.decorators import before_compiling

        self._cleanup.enter_context(before_compiling(self._reporter.compiling))
        kind = Engine
        if case.equilibrium:
            from parnsk.equilibrium.engine import EquilibriumEngine

            kind = EquilibriumEngine
        if start.checkpoint is None or start.record is None:
            return kind(case, self._users_comm)
        with field_reader(start.checkpoint) as read_field:
            return kind(case, self._users_comm, Saved(read_field, start.record.simulation))
