"""Kills runs at random moments, and resumes them until they end."""

import os
import random
import signal
import subprocess
import threading
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import parnsk
from tests.run.setups import case_file, open_every_visible_file, results
from tests.support import launch

#: A run is killed about so often.
_KILLS_PER_RUN = 12
#: Of the kills of a refined run on one rank, this share waits for a regrid, and this long into it.
_AIMED_AT_REGRID, _REGRID_SECONDS = 0.5, 0.02


class Killer:
    def __init__(self, seed: int) -> None:
        self._chance = random.Random(seed)
        self.kills: Counter[str] = Counter()

    def torment(self, case: parnsk.Case, folder: Path, ranks: int) -> None:
        """Raises AssertionError if a file is unreadable, or the end is not the undisturbed one."""
        every = self._chance.choice(["1e-6s", "0.02s"])
        between = None if case.equilibrium else case.time.end / 7
        case = case.replace({"output.checkpoint_every": every, "output.every": between})
        attempt = self._forked if ranks == 1 else self._launched
        calm, killed = folder / "calm", folder / "killed"
        began = time.monotonic()
        attempt(case, calm, None)
        patience = 2 * (time.monotonic() - began) / _KILLS_PER_RUN
        while kind := attempt(case, killed, self._chance.uniform(0, patience)):
            self.kills[kind] += 1
            open_every_visible_file(killed)
            patience *= 1.05  # A resume takes some time before it gets any further.
        assert results(killed) == results(calm), f"{killed} differs from {calm}"

    def _forked(self, case: parnsk.Case, folder: Path, seconds: float | None) -> str | None:
        """A fork has the kernels loaded, and so starts in no time."""
        regrids = case.refinement and case.refinement.levels
        is_aimed = bool(seconds and regrids and self._chance.random() < _AIMED_AT_REGRID)
        into_regrid = self._chance.uniform(0, _REGRID_SECONDS)
        reading, writing = os.pipe()
        if not (child := os.fork()):
            try:
                _report_regrids(writing, into_regrid if is_aimed else None)
                if seconds is not None:
                    _die_in(seconds * (4 if is_aimed else 1))
                parnsk.run(case, folder, resume=True, quiet=True)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            was_regridding = pipe.read().endswith(b"(")
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), f"the run in {folder} ended with status {status}"
        return ("in a regrid" if was_regridding else "on one rank") if status else None

    def _launched(self, case: parnsk.Case, folder: Path, seconds: float | None) -> str | None:
        folder.parent.mkdir(parents=True, exist_ok=True)
        command = ("run", case_file(folder.parent, case), "--resume", "-o", folder)
        job, was_killed = launch.start_parnsk(*command, ranks=2), False
        job.stdout.readline()  # It is about to step.
        try:
            job.wait(seconds)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError, IndexError):
                os.kill(self._chance.choice(launch.descendants(job.pid)), signal.SIGKILL)
                was_killed = True
        done = launch.finish(job)
        assert was_killed or done.returncode == 0, done.stderr
        return "of one rank of two" if done.returncode else None


def _die_in(seconds: float) -> None:
    threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGKILL)).start()


def _report_regrids(pipe: int, fatal_after: float | None) -> None:
    from parnsk.engine import Engine

    move = Engine.regrid

    def reported(*arguments: Any) -> None:
        os.write(pipe, b"(")
        if fatal_after is not None:
            _die_in(fatal_after)
        move(*arguments)
        os.write(pipe, b")")

    Engine.regrid = reported
