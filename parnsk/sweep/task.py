"""One run of a sweep: what there is to do, and what came of it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from parnsk.errors import CaseError, ParnskError
from parnsk.parallel import launch
from parnsk.parallel.collective import explained
from parnsk.runner import entry

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

LOG_FILE = "run.log"


class Outcome(NamedTuple):
    status: str  # waiting, running, stopped, finished, failed or invalid
    reason: str = ""


def unfinished(error: ParnskError) -> Outcome:
    from parnsk.runner.resuming import ResumeRefusedError  # NumPy must load after MPI.

    reason = str(error)
    if isinstance(error, ResumeRefusedError):
        reason = reason.partition("\n")[0]  # Further lines hold calls of `run`, not of a sweep.
        reason += " Choose another folder with -o, or start anew with --overwrite."
    return Outcome("invalid" if isinstance(error, CaseError) else "failed", reason)


class Task(NamedTuple):
    """Plain values, which can be sent to another process. An edit of the case file is too late."""

    folder: str
    case_text: str
    overwrite: bool

    def carry_out(self, comm: Comm | None, seconds: float) -> Outcome:
        """Run for at most `seconds`. All ranks of `comm` get the same outcome."""
        try:
            launch.world()
            from parnsk.case import Case  # NumPy must load after MPI.

            summary = entry.run(
                Case.from_toml(self.case_text, check_files=False),
                self.folder,
                comm=comm,
                resume=not self.overwrite,
                overwrite=self.overwrite,
                walltime=max(seconds, 1e-3),
            )
        except Exception as error:
            return unfinished(explained(error, launch.rank()))
        return Outcome(summary["status"], summary["reason"] or "")

    @property
    def log(self) -> Path:
        return Path(self.folder, LOG_FILE)
