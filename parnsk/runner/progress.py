"""What a run tells the user: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import os
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from parnsk.case.checks.equilibrium import spanned_dimensions
from parnsk.case.schema.root import start_of
from parnsk.errors import COMPILING, run_option, worded
from parnsk.parallel import launch

if TYPE_CHECKING:
    from parnsk.engine import Engine

# Lines come soon at first, and then ever less often, so that a week's log stays readable.
_FIRST_LINE_SECONDS, _LONGEST_LINE_SECONDS = 2.0, 300.0
_SAMPLES_FOR_SPEED = 120
_UNITS = ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"))
#: By the summary's reason: why a run has finished, and how to go on with it.
_FINISHES = {
    None: ("", "Raise time.end"),
    "steady": (", because the flow is steady", "Lower or remove time.steady"),
    "stop_when": (", because time.stop_when holds", "Change or remove time.stop_when"),
    "callback": (", because the callback returned True", "Change time.end"),
}


class Reporter:
    """Prints nothing on a rank that does not speak, and only warnings if it is `quiet`."""

    def __init__(self, directory: Path, *, speaks: bool, quiet: bool) -> None:
        self._directory = directory
        self._speaks = speaks
        self._chatty = speaks and not quiet
        self._bar: _Bar | None = None
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLES_FOR_SPEED)
        self._first_step = 0
        self._began = self._last_line = time.monotonic()

    def warn(self, message: str) -> None:
        if self._speaks:
            _print(f"warning: {message}", sys.stderr)

    def compiling(self) -> None:
        self._say(COMPILING)

    @contextmanager
    def showing(self, engine: Engine) -> Iterator[None]:
        case, ranks = engine.case, engine.comm.size
        aim = f"from t = {engine.time:.6g} to {case.time.end:.6g}"
        if case.equilibrium:
            aim = f"for {_states(int(case.time.end) - len(engine.states))}"
        self._say(
            f"{'Resuming' if engine.steps else 'Running'} {self._directory}: "
            f"{' x '.join(map(str, engine.grid.domain_cells))} cells, {case.solver.scheme}, "
            f"{ranks} rank{'s' * (ranks > 1)}, {aim}"
        )
        is_default = case.solver.scheme == "hll" and "scheme" not in case.solver.model_fields_set
        if is_default and not engine.steps:
            how = worded(
                command="--set solver.scheme=balanced", python='solver.scheme = "balanced"'
            )
            self._say(f"hll is the default scheme, and the paper's. {how} is faster.")
        self._first_step = engine.steps
        self._began = self._last_line = time.monotonic()
        if self._chatty and (width := terminal_width()):
            self._bar = _Bar(width)
        try:
            yield
            if self._bar:
                self.update(engine)
        finally:
            self.close()

    def update(self, engine: Engine) -> None:
        if not self._chatty:
            return
        now, end = time.monotonic(), engine.case.time.end
        if engine.steps > self._first_step:  # The first step may build a hierarchy.
            self._samples.append((now - engine.compile_seconds, engine.time))
        left, start = self._seconds_left(end), start_of(engine.case)
        done = (engine.time - start) / (end - start)
        where = f"t = {engine.time:.4g} of {end:.4g}, step {engine.steps}"
        details = f", dt = {engine.diagnostics.dt:.3g}"
        estimate = "" if left is None or engine.time >= end else f", about {duration(left)} left"
        if engine.case.equilibrium:
            done, details = len(engine.states) / end, ""
            where = f"state {min(len(engine.states) + 1, int(end))} of {end:.0f}{engine.remark()}"
        pause = min(max((now - self._began) / 5, _FIRST_LINE_SECONDS), _LONGEST_LINE_SECONDS)
        if self._bar:
            self._bar.show(done, where + estimate)
        elif (estimate or not details) and now - self._last_line >= pause:
            self._last_line = now
            self._say(f"{done:4.0%}  {where}{details}{estimate}")

    def reached(self, engine: Engine) -> None:
        """An output time. A saddle's barrier is what its run is for, so it gets a line."""
        for row in (row for row in engine.states[-1:] if "barrier" in row):
            thermal = f" = {row['barrier_kT']:.5g} k_B T" if "barrier_kT" in row else ""
            per = ("", " per length", " per area")[3 - spanned_dimensions(engine.case)]
            self._say(
                f"At the pressure {row['pressure']:.6g} the barrier is "
                f"{row['barrier']:.6g}{thermal}{per}."
            )

    def close(self) -> None:
        if self._bar:
            self._bar.close()
            self._bar = None

    def ended(self, summary: dict[str, Any]) -> None:
        where = f"at t = {summary['time']:.6g} after {summary['steps']} steps and"
        if "states" in summary:
            where = f"at {_states(summary['states'])} after"
        where += f" {duration(summary['wall_seconds'])}"
        if summary["status"] == "finished":
            why, _ = _FINISHES[summary["reason"]]
            self._say(f"Finished {where}{why}. The output is in {self._directory}")
        else:
            self._say(
                f"Stopped by {summary['reason']} {where}, with a checkpoint in {self._directory}. "
                f"Go on with {run_option('resume')}."
            )

    def nothing_to_do(self, summary: dict[str, Any]) -> None:
        why, remedy = _FINISHES.get(summary.get("reason"), _FINISHES[None])
        where = f"t = {summary['time']:.6g}"
        if "states" in summary:
            where, remedy = _states(summary["states"]), "Add to the list in equilibrium.pressure"
        self._say(
            f"The run in {self._directory} has already finished, at {where}"
            f"{why}. {remedy} to go further."
        )

    def _seconds_left(self, end: float) -> float | None:
        if len(self._samples) < 2:
            return None
        (then, time_then), (now, time_now) = self._samples[0], self._samples[-1]
        if time_now <= time_then:
            return None
        return (end - time_now) * (now - then) / (time_now - time_then)

    def _say(self, message: str) -> None:
        if self._bar:
            self._bar.print_above(message)
        elif self._chatty:
            _print(message, sys.stdout)


class _Bar:
    def __init__(self, width: int) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        self._progress = Progress(
            BarColumn(bar_width=max(10, min(40, width - 62))),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(force_terminal=True, force_interactive=True, width=width),
            auto_refresh=False,  # which would take a thread
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._progress.add_task("starting", total=1.0)
        with suppress(OSError):
            self._progress.start()
            self._progress.console.show_cursor(True)  # mpirun may kill us before we can do that.

    def show(self, fraction: float, text: str) -> None:
        with suppress(OSError):
            self._progress.update(self._task, completed=fraction, description=text, refresh=True)

    def print_above(self, text: str) -> None:
        with suppress(OSError):
            self._progress.console.print(text, markup=False, highlight=False)

    def close(self) -> None:
        with suppress(OSError):
            self._progress.stop()


def _states(count: int) -> str:
    return f"{count} state{'s' * (count != 1)} of rest"


def duration(seconds: float) -> str:
    """Such as "42 s", "3 min 20 s" or "2 d 4 h"."""
    whole = round(seconds)
    for (large, large_name), (small, small_name) in pairwise(_UNITS):
        if whole >= large:
            return f"{whole // large} {large_name} {whole % large // small} {small_name}"
    return f"{max(whole, 1)} s"


def _print(message: str, stream: TextIO) -> None:
    try:
        print(message, file=stream, flush=True)
    except UnicodeEncodeError:
        _print(message.encode("ascii", "backslashreplace").decode(), stream)
    except OSError:
        # A closed pipe or a full log is no reason to lose the run, nor to fail as Python exits.
        with suppress(OSError), Path(os.devnull).open("w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


# What starts the ranks on the node where the user typed the command. On other nodes a daemon
# does, and the output is taken to be a log.
_LAUNCHERS = ("mpirun", "mpiexec", "orterun", "prterun")
_MOST_WRAPPERS = 4


def terminal_width() -> int | None:
    """None if the output goes to a log. PARNSK_PROGRESS=bar or =lines settles it."""
    choice = os.environ.get("PARNSK_PROGRESS", "").lower()
    if choice == "lines" or (choice != "bar" and os.environ.get("TERM") == "dumb"):
        return None
    if launch.launcher() is None:
        on_terminal = sys.stdout is not None and sys.stdout.isatty()
        width = shutil.get_terminal_size().columns if on_terminal else None
    else:
        width = _launchers_terminal_width()
    return width or (shutil.get_terminal_size().columns if choice == "bar" else None)


def _launchers_terminal_width() -> int | None:
    # A rank's own stdout says nothing: Open MPI always gives it a terminal, and MPICH a pipe.
    with suppress(OSError, ValueError):
        process = Path("/proc", str(os.getppid()))
        for _level in range(_MOST_WRAPPERS):
            name, _, rest = (process / "stat").read_text().partition("(")[2].rpartition(")")
            if name.startswith(_LAUNCHERS):
                return _width_of((process / "fd" / "1").readlink())
            process = Path("/proc", rest.split()[1])
    return None


def _width_of(device: Path) -> int | None:
    if not str(device).startswith(("/dev/pts/", "/dev/tty")):
        return None
    descriptor = os.open(device, os.O_WRONLY | os.O_NOCTTY)
    try:
        return os.get_terminal_size(descriptor).columns or 80
    finally:
        os.close(descriptor)
