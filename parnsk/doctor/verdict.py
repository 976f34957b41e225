"""Run the examinations in turn, and say whether cases can be run."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

from parnsk.doctor import examinations
from parnsk.doctor.examinations import Finding, failure
from parnsk.errors import CaseError, ParnskError
from parnsk.parallel import launch
from parnsk.parallel.collective import BrokenCollectiveError, all_ranks_end

_CHECKS = {
    "parnsk": examinations.interpreter,
    "MPI": examinations.mpi,
    "Cores": examinations.cores,
    "PETSc": examinations.petsc,
    "HDF5": examinations.hdf5,
    "Numba": examinations.numba,
    "Others": examinations.others,
}


def examine(write: Callable[[str], None]) -> bool:
    """Run all checks on all ranks, and return whether cases can be run.

    Rank 0 writes each finding at once, so that a crash in a library points at the next check.
    """
    try:
        comm = launch.world()
    except CaseError as error:
        _report_without_mpi(error, write)
        return False
    # Even on one rank, look at the build of h5py that several ranks would get.
    os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")

    failed = []
    with all_ranks_end(comm):
        for part, check in _CHECKS.items():
            try:
                finding = check(comm)
            except Exception as error:
                # Our own errors reach all ranks. After any other, some may be left waiting.
                shared = isinstance(error, ParnskError)
                if comm.size > 1 and (not shared or isinstance(error, BrokenCollectiveError)):
                    raise
                finding = failure(part, error)
            if finding.failed:
                failed.append(part)
            if comm.rank == 0:
                write(finding.text(part))
    if comm.rank == 0:
        write(_verdict(failed, comm.size))
    return not failed


def _report_without_mpi(error: CaseError, write: Callable[[str], None]) -> None:
    started_by = launch.launcher()
    if started_by is not None and started_by.rank != 0:
        time.sleep(2)  # The launcher may end all copies as soon as one fails.
        return
    cause = error.__cause__
    write(examinations.interpreter(None).text("parnsk"))
    write((failure("MPI", error) if cause else Finding(str(error), failed=True)).text("MPI"))
    write(_verdict(["MPI"], 1) + " PETSc and HDF5 were not tested.")
    if cause:
        write("Reading runs needs no MPI: plot, bubbles, check, cases and parnsk.open_run.")


def _verdict(failed: list[str], ranks: int) -> str:
    if failed:
        return f"\nCases cannot be run until this is mended: {', '.join(failed)}."
    if ranks == 1:
        return "\nAll works on one rank. To test your launcher too: mpirun -n 2 parnsk doctor"
    return f"\nAll works on {ranks} ranks."
