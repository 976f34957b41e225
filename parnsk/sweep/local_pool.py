"""Without a launcher, each run has a process of its own, so that even a crash ends only that."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from parnsk.io.atomic import cannot_write
from parnsk.runner.stopping import stop_signals
from parnsk.sweep.task import Outcome, Task

_POLL_SECONDS = 0.05
# -P, or a script in the user's folder could stand in for a library of the same name.
_WORKER = (sys.executable, "-P", "-m", "parnsk.sweep.worker")


def run_in_processes(
    tasks: Sequence[Task],
    jobs: int,
    deadline: float,
    report: Callable[[Task, Outcome], None],
    beat: Callable[[], None],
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
            beat()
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
