"""Step from one output time to the next, until the run finishes, stops or fails."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parnsk.errors import ParnskError, RunError, run_option
from parnsk.io.checkpoint import checkpoint_paths
from parnsk.io.lock import FolderLock
from parnsk.parallel.collective import (
    BrokenCollectiveError,
    all_ranks_end,
    explained,
    on_first_rank,
)
from parnsk.runner.folder import write_summary
from parnsk.runner.progress import Reporter
from parnsk.runner.recorder import Recorder
from parnsk.runner.stopping import CHECKPOINT, GO_ON, Deadlines, stop_reason
from parnsk.runner.summary import Timings, summarise

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from parnsk.engine import Engine

_CHORE_SECONDS = 0.5


@dataclass
class TimeLoop:
    comm: Comm
    engine: Engine
    recorder: Recorder
    reporter: Reporter
    deadlines: Deadlines
    timings: Timings
    lock: FolderLock | None
    #: Says whether to finish.
    callback: Callable[[], bool] | None = None
    _time_is_told: bool = field(default=False, init=False)

    def run(self) -> dict[str, Any]:
        """Return the summary, or raise the same RunError on every rank."""
        try:
            with all_ranks_end(self.comm, self._fail), self.reporter.showing(self.engine):
                reason = self._march()
                self._checkpoint()
                self.recorder.close()
                status = "stopped" if reason else "finished"
                reason = reason or self.recorder.notes.finished_by
                summary = on_first_rank(self.comm, lambda: self._write_summary(status, reason))
        except Exception as error:
            self._save_what_is_good()
            cause = explained(error, self.comm.rank)
            message = on_first_rank(self.comm, lambda: self._fail(cause))
            raise RunError(message) from (error.__cause__ if cause is error else error)
        self.reporter.ended(summary)
        return summary

    def _march(self) -> str | None:
        """Step until the run has finished, or return the reason to stop before that."""
        engine, deadlines, notes = self.engine, self.deadlines, self.recorder.notes
        notes.finished_by = notes.finished_by or engine.rule_met()
        targets = deque(self.recorder.times_to_come())
        deadlines.checkpoint_every(engine.case.output.checkpoint_seconds)
        chores_due, slowest = 0.0, 0.0
        while targets and not notes.finished_by:
            verdict = GO_ON
            if engine.obstacle() and not self.recorder.has_snapshot_of_now():
                self._snapshot()  # The next step is refused, and another case may go on from here.
            if engine.time < targets[0]:
                now, compiled = time.monotonic(), engine.compile_seconds
                least_vote = GO_ON
                if now >= chores_due:
                    least_vote = self._do_chores(slowest)
                    chores_due, slowest = now + _CHORE_SECONDS, 0.0
                verdict = self._step(targets[0], max(deadlines.vote(now), least_vote))
                notes.finished_by = self._after_step()
                slowest = max(slowest, time.monotonic() - now - (engine.compile_seconds - compiled))
            if engine.time >= targets[0]:
                targets.popleft()
                self._snapshot()
                self.reporter.reached(engine)
            if verdict and targets and not notes.finished_by:
                if verdict != CHECKPOINT:
                    return stop_reason(verdict)
                self._checkpoint()
        if not self.recorder.has_snapshot_of_now():
            self._snapshot()
        return None

    def _after_step(self) -> str | None:
        """Return what finishes the run here, if anything does."""
        try:
            asked = self.callback is not None and self.callback()
        finally:  # After the callback, so that the row is of the state that the files hold.
            self.recorder.add_row()
        for warning in self.engine.new_warnings():
            self.reporter.warn(warning)
        return "callback" if asked else self.engine.rule_met()

    def _step(self, until: float, vote: float) -> float:
        try:
            return self.engine.step(until, vote)
        except RunError:
            self._time_is_told = True
            raise

    def _do_chores(self, slowest_step: float) -> float:
        """What each rank does now and then, on its own. Return the least that it must vote."""
        self.deadlines.step_took(slowest_step)
        self.reporter.update(self.engine)
        if self.lock:
            self.lock.beat()
        try:
            self.recorder.flush_history()
        except RunError:
            return CHECKPOINT  # That tries again, and then all ranks hear of the failure.
        return GO_ON

    def _snapshot(self) -> None:
        with self.timings.of("snapshots"):
            self.recorder.snapshot()
        self.deadlines.snapshot_took(self.timings.latest)

    def _checkpoint(self) -> None:
        with self.timings.of("checkpoints"):
            self.recorder.checkpoint(self.timings.totals(), self.deadlines.slowest_write)
        self.deadlines.checkpoint_took(self.timings.latest)

    def _save_what_is_good(self) -> None:
        # A step changes the state only as it ends, but an odd error may have let some ranks end it.
        if len(set(self.comm.allgather(self.engine.steps))) == 1:
            try:
                self._checkpoint()
            except BrokenCollectiveError:
                raise
            except RunError:
                pass  # The first error is the one to report, and the older checkpoints stand.
        self.recorder.close()

    def _fail(self, error: ParnskError) -> str:
        """Mark the run as failed, as far as one rank can, and return the message for the user."""
        self.reporter.close()
        engine = self.engine
        when = f"at t = {engine.time:.6g}, step {engine.steps}: "
        when *= not (self._time_is_told or engine.case.equilibrium)
        message = f"{when}{error} {_what_is_kept(self.recorder.directory, engine.steps)}"
        with suppress(RunError):
            self.recorder.flush_history()
        with suppress(RunError):
            self._write_summary("failed", message)
        return message

    def _write_summary(self, status: str, reason: str | None) -> dict[str, Any]:
        summary = summarise(self.engine, status, reason, self.timings, self.recorder.writer.method)
        write_summary(self.recorder.directory, summary)
        return summary


def _what_is_kept(directory: Path, step: int) -> str:
    resume = run_option("resume")
    for path in checkpoint_paths(directory)[-1:]:
        state = "The last good state" if int(path.stem) == step else f"Step {int(path.stem)}"
        return f"{state} is kept in {path}, and {resume} goes on from there."
    return f"There is no checkpoint yet, so {resume} starts again."
