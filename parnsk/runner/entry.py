"""`parnsk.run`, which loads little before MPI has started."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parnsk.errors import CaseError, run_option
from parnsk.libraries import loading
from parnsk.parallel import launch
from parnsk.runner.calls import Call, PythonCall
from parnsk.runner.stopping import Deadlines, stop_signals, walltime_seconds

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from parnsk.case import Case
    from parnsk.simulation import Simulation


def run(
    case: Case | str | os.PathLike[str],
    directory: str | os.PathLike[str],
    *,
    comm: Comm | None = None,
    resume: bool = False,
    overwrite: bool = False,
    walltime: float | str | None = None,
    quiet: bool = False,
    callback: Callable[[Simulation], object] | None = None,
) -> dict[str, Any]:
    """Run a case into `directory`, and return the content of its summary.json.

    Every rank of `comm` (by default all ranks) must call this, and gets the same summary. Its
    "status" is "finished", or "stopped" after a signal or at `walltime`.

    Args:
        case: A Case, the path of a case file, or the name of a bundled case.
        directory: The run's folder, which is made if need be.
        comm: The ranks to run on.
        resume: Go on from the newest checkpoint in the folder, or start if there is none.
        overwrite: Replace a run that the folder holds.
        walltime: Stop with a checkpoint before this long has passed: seconds, or a text like "2h".
        quiet: Print only warnings.
        callback: Called on every rank after each step. If it returns True on any, the run finishes.

    Raises:
        CaseError: The input is bad, and nothing was written.
        RunError: The run cannot go on. Like CaseError, all ranks raise it. If a rank fails while
            the others wait for it, it prints the error and aborts the MPI job instead.
    """
    return run_for(
        PythonCall(case, has_comm=comm is not None, has_callback=callback is not None),
        case,
        Path(directory),
        comm=comm,
        resume=resume,
        overwrite=overwrite,
        walltime=walltime,
        quiet=quiet,
        callback=callback,
    )


def run_for(
    call: Call,
    case: Case | str | os.PathLike[str],
    directory: Path,
    *,
    comm: Comm | None,
    resume: bool,
    overwrite: bool,
    walltime: float | str | None,
    quiet: bool,
    callback: Callable[[Simulation], object] | None = None,
) -> dict[str, Any]:
    """As `run`, with advice that repeats `call`."""
    with stop_signals, loading():
        deadlines = Deadlines(walltime_seconds(walltime))
        if resume and overwrite:
            both = f"{run_option('resume')} and {run_option('overwrite')}"
            raise CaseError(f"{both} contradict each other. Give only one.")
        everyone = launch.world()
        # Only now, because h5py and NumPy must load after MPI and its settings.
        from parnsk.runner.session import Session

        session = Session(everyone if comm is None else comm, directory, deadlines, quiet, callback)
        return session.run(call, case, resume=resume, overwrite=overwrite)
