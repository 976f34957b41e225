"""When to write a checkpoint, and when to stop.

Each rank has its own clock and its own signals, so before a step it only casts a vote. The highest
vote comes back with the step's reduction, and all ranks act on that.
"""

import math
import os
import signal
import threading
import time
from collections import deque
from contextlib import suppress
from types import FrameType
from typing import Any

from parnsk.errors import CaseError, run_option

GO_ON, CHECKPOINT, WALLTIME = 0.0, 1.0, 2.0
_SIGNALLED = 100.0  # plus the number of the signal
_SIGNALS = [getattr(signal, x) for x in ("SIGUSR1", "SIGTERM", "SIGINT") if hasattr(signal, x)]


def walltime_seconds(walltime: float | str | None) -> float:
    if walltime is None:
        return math.inf
    if isinstance(walltime, str):
        from parnsk.case.schema.durations import parse_duration

        try:
            return parse_duration(walltime)
        except CaseError as error:
            raise CaseError(f"{run_option('walltime')}: {error}") from None
    if not (isinstance(walltime, int | float) and walltime > 0):
        raise CaseError(f'walltime is {walltime!r}; give a positive number of seconds, or "2h".')
    return walltime


def stop_reason(vote: float) -> str:
    return "walltime" if vote == WALLTIME else signal.Signals(int(vote - _SIGNALLED)).name


class _StopSignals:
    """While entered, the signals only raise `vote`. It may be entered again from inside."""

    def __init__(self) -> None:
        self.vote = GO_ON
        self._depth = 0
        self._earlier: dict[int, Any] = {}

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth == 1 and threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                # None stands for a handler that C code set, which Python cannot put back.
                self._earlier[number] = signal.signal(number, self._handle) or signal.SIG_DFL
                if hasattr(signal, "siginterrupt"):  # MPI-IO does not retry an interrupted write.
                    signal.siginterrupt(number, False)

    def __exit__(self, *exception: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.vote = GO_ON
            while self._earlier:
                signal.signal(*self._earlier.popitem())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.vote = _SIGNALLED + number
        if number == signal.SIGINT:
            signal.signal(number, self._earlier[number])
            with suppress(OSError):
                if os.isatty(2):
                    os.write(2, b"\nStopping with a checkpoint. Ctrl-C again quits without one.\n")


stop_signals = _StopSignals()


class Deadlines:
    """This rank's clock. The `walltime` counts from now."""

    def __init__(self, walltime: float) -> None:
        self.started = time.monotonic()
        self._deadline = self.started + walltime
        # For the shutdown, and for a file system that is slower than it has been so far.
        self._slack = min(0.02 * walltime, 60.0)
        self._checkpoint_seconds = math.inf
        self._checkpoint_due = math.inf
        self.slowest_write = 0.0
        self._recent_steps = deque([0.0], maxlen=200)
        self._stop_due = self._deadline - self._slack

    def vote(self, now: float) -> float:
        if stop_signals.vote:
            return stop_signals.vote
        if now >= self._stop_due:
            return WALLTIME
        return CHECKPOINT if now >= self._checkpoint_due else GO_ON

    def checkpoint_every(self, seconds: float) -> None:
        self._checkpoint_seconds = seconds
        self._checkpoint_due = time.monotonic() + seconds

    def checkpoint_took(self, seconds: float) -> None:
        self.checkpoint_every(self._checkpoint_seconds)
        self.slowest_write = max(self.slowest_write, seconds)
        self._plan_stop()

    def snapshot_took(self, seconds: float) -> None:
        # A checkpoint has about three times as many fields.
        self.slowest_write = max(self.slowest_write, 3 * seconds)
        self._plan_stop()

    def step_took(self, seconds: float) -> None:
        self._recent_steps.append(seconds)
        self._plan_stop()

    def _plan_stop(self) -> None:
        # Between a vote to go on and the exit lie two steps, and perhaps a snapshot and a
        # checkpoint after each.
        needed = 3 * max(self._recent_steps) + 3 * self.slowest_write
        self._stop_due = self._deadline - self._slack - needed
