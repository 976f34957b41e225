"""The doctor's checks. Each is collective, and tests a part on a problem with a known answer."""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING

from parnsk.errors import CaseError, ParnskError, RunError
from parnsk.libraries import (
    ASK_THE_DOCTOR,
    HOW_TO_MEND,
    BrokenLibraryError,
    diagnose,
    mismatch_with_jupyter,
    not_loading,
)
from parnsk.parallel import launch
from parnsk.parallel.collective import BrokenCollectiveError, agreed, all_ranks_end, on_first_rank

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_CELLS_PER_RANK = 64
_OTHER_MODULES = ("parnsk.case", "rich.progress", "scipy.ndimage", "scipy.optimize")


def interpreter(_comm: Intracomm | None) -> Finding:
    version = metadata.version("parnsk")
    return Finding(f"{version} on Python {platform.python_version()} ({sys.executable})")


def mpi(comm: Intracomm) -> Finding:
    import mpi4py
    from mpi4py import MPI

    vendor, numbers = MPI.get_vendor()
    nodes = len(set(comm.allgather(MPI.Get_processor_name())))
    summary = (
        f"{vendor} {'.'.join(map(str, numbers))}, mpi4py {mpi4py.__version__}; "
        f"{_count(comm.size, 'rank')} on {_count(nodes, 'node')}"
    )
    return Finding(summary, _advice_on_mpirun(vendor) if comm.size == 1 else "")


def cores(comm: Intracomm) -> Finding:
    from mpi4py import MPI

    allowed = getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))(0)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks, usable = node.size, len(set().union(*node.allgather(allowed)))
    node.Free()
    ranks, usable = max(comm.allgather((ranks, usable)), key=lambda pair: pair[0] / pair[1])
    threads = os.environ["OMP_NUM_THREADS"]
    summary = f"{usable} for {_count(ranks, 'rank')} on a node; OMP_NUM_THREADS={threads}"
    if ranks > usable:
        return Finding(summary, "Ranks share cores, and will wait for each other. Start fewer.")
    if threads != "1":
        return Finding(summary, "parnsk gains nothing from threads. Unset it, and use ranks.")
    return Finding(summary)


def petsc(comm: Intracomm) -> Finding:
    """Solve -u'' = 2 with u = 0 at both ends: differences are exact for the parabola."""
    with _on_every_rank(comm):
        import numpy as np

        PETSc = launch.petsc()
        if len(libraries := _loaded_mpi_libraries()) > 1:
            raise RunError(f"mpi4py and petsc4py use different MPIs: {' and '.join(libraries)}")

    size = _CELLS_PER_RANK * comm.size
    with ExitStack() as cleanup:
        matrix = PETSc.Mat().createAIJ((size, size), nnz=(3, 2), comm=comm)
        rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
        for row in rows:  # PETSc ignores a negative column
            columns = [row - 1, row, row + 1 if row + 1 < size else -1]
            matrix.setValues([row], columns, [-1.0, 2.0, -1.0])
        matrix.assemble()
        solution, load = matrix.createVecs()
        load.set(2.0)
        solver = PETSc.KSP().create(comm)
        for made in (matrix, solution, load, solver):
            cleanup.callback(made.destroy)
        solver.setOperators(matrix)
        solver.setType("cg")
        solver.getPC().setType("gamg")
        solver.setTolerances(rtol=1e-10)
        solver.solve(load, solution)
        exact = (rows + 1.0) * (size - rows)
        with agreed(comm):
            if not np.allclose(solution.array, exact, rtol=0, atol=1e-6 * size**2):
                raise RunError("CG with GAMG gave a wrong solution")
    version = ".".join(map(str, PETSc.Sys.getVersion()))
    bits = 8 * np.dtype(PETSc.IntType).itemsize
    return Finding(f"{version} with {bits}-bit indices; CG with GAMG solved a test problem")


def hdf5(comm: Intracomm) -> Finding:
    """Write a field as a run would, in the current folder, and read it back."""
    with _on_every_rank(comm):
        import h5py
        import numpy as np

        from parnsk.io.field_writer import FieldWriter, obstacle_to_mpi_io
        from parnsk.io.hdf5 import open_hdf5

    own = slice(_CELLS_PER_RANK * comm.rank, _CELLS_PER_RANK * (comm.rank + 1))
    values = np.arange(own.start, own.stop, dtype=float)
    with _shared_folder(comm) as folder:
        writer = FieldWriter(comm, folder, (_CELLS_PER_RANK * comm.size,), (own,))
        writer.write(folder / "test.h5", {"field": values}, lambda file: None)
        with _on_every_rank(comm), open_hdf5(folder / "test.h5") as file:
            if not np.array_equal(file["field"][own], values):
                raise RunError(f"a file in {folder.parent} does not hold what was written")
    build = "with" if h5py.get_config().mpi else "without"
    summary = (
        f"{h5py.version.hdf5_version}, h5py {h5py.__version__} {build} MPI; "
        f"wrote and read a file ({writer.method})"
    )
    if obstacle := obstacle_to_mpi_io(folder):
        advice = f"As {obstacle}, one rank writes for all: the same files, more slowly."
        if not h5py.get_config().mpi:
            advice += (
                " If a wheel hides the system's parallel h5py: pip uninstall h5py. To build one: "
                "CC=mpicc HDF5_MPI=ON pip install --force-reinstall --no-deps --no-binary h5py h5py"
            )
        return Finding(summary, advice)
    return Finding(summary)


def numba(comm: Intracomm) -> Finding:
    with _on_every_rank(comm):
        import numba
        import numpy as np

        import_module("parnsk.jit.decorators")  # which refuses a Numba that does not compile
        if numba.njit(lambda values: values[0] + values[1])(np.array([1.0, 2.0])) != 3.0:
            raise RunError("compiled code gave a wrong sum")
    return Finding(f"{numba.__version__} with NumPy {np.__version__}; compiled a function")


def others(comm: Intracomm) -> Finding:
    """The libraries for cases and pictures, which a later `pip install` may have broken."""
    with _on_every_rank(comm):
        for module in _OTHER_MODULES:
            import_module(module)
        import scipy
    summary = f"SciPy {scipy.__version__}; loaded the libraries for cases"
    return Finding(summary, on_first_rank(comm, _obstacle_to_pictures))


def _obstacle_to_pictures() -> str:
    try:
        import_module("matplotlib.figure")
    except Exception as error:
        return f"Cases run, but nothing can be drawn: {not_loading('matplotlib', error)}"
    return mismatch_with_jupyter()


@contextmanager
def _on_every_rank(comm: Intracomm) -> Iterator[None]:
    """Share a library's failure among the ranks, in its own words: it may be on one node only."""
    with agreed(comm):
        try:
            yield
        except Exception as error:
            where = f"on rank {comm.rank}: " if comm.rank else ""
            raise BrokenLibraryError(f"{where}{diagnose(error) or error}") from None


@contextmanager
def _shared_folder(comm: Intracomm) -> Iterator[Path]:
    def make() -> Path:
        try:
            return Path(tempfile.mkdtemp(prefix=".parnsk-doctor-", dir=Path.cwd()))
        except OSError as error:
            raise RunError(f"cannot write to the current folder: {error.strerror}") from error

    folder = on_first_rank(comm, make)
    try:
        with agreed(comm):
            if not folder.is_dir():
                raise RunError(f"rank {comm.rank} does not see rank 0's files in {folder.parent}")
        yield folder
    finally:
        if comm.rank == 0:
            shutil.rmtree(folder, ignore_errors=True)


def _advice_on_mpirun(vendor: str) -> str:
    mpirun = shutil.which("mpirun")
    if mpirun is None:
        return "There is no mpirun on the path. Several ranks need it, or srun."
    with suppress(OSError, subprocess.TimeoutExpired):
        banner = subprocess.run([mpirun, "--version"], capture_output=True, timeout=10).stdout
        is_open_mpi = b"Open MPI" in banner or b"OpenRTE" in banner
        if banner and is_open_mpi != (vendor == "Open MPI"):
            return f"{mpirun} belongs to another MPI. Put that of {vendor} first on the path."
    return ""


def _loaded_mpi_libraries() -> list[str]:
    maps = Path("/proc/self/maps")
    text = maps.read_text(errors="replace") if maps.exists() else ""
    return sorted(set(re.findall(r"/.*/libmpi(?:ch)?\.so[.\d]*$", text, re.MULTILINE)))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


_REMEDIES = {
    "MPI": "In a checkout, tools/setup installs MPI and PETSc. By hand on Debian or Ubuntu: "
    "apt-get install openmpi-bin python3-mpi4py. On a cluster: load its MPI module, then pip "
    "install --no-binary mpi4py mpi4py.",
    "PETSc": "Install petsc4py 3.18 or later, for real numbers and the same MPI as mpi4py. Debian, "
    "Ubuntu: apt-get install python3-petsc4py libpetsc-real-dev, with numpy<2 where the system "
    "has NumPy 1. A cluster: load its PETSc module, or pip install petsc4py, a source build.",
    "HDF5": "h5py must load, and all ranks must be able to write to this folder. If a lock is "
    "refused, set HDF5_USE_FILE_LOCKING=FALSE.",
}


@dataclass(frozen=True)
class Finding:
    summary: str
    advice: str = ""
    failed: bool = False

    def text(self, part: str) -> str:
        status = "FAIL" if self.failed else "note" if self.advice else "ok"
        label = f"{status:<5} {part:<7} "
        indent = " " * len(label)
        advice = textwrap.wrap(self.advice, 80, break_long_words=False, break_on_hyphens=False)
        return "\n".join([label + self.summary, *(indent + line for line in advice)])


def failure(part: str, error: BaseException) -> Finding:
    summary = str(error).partition("\n")[0]
    # The general advice would mislead where the error has a remedy of its own.
    advice = "" if HOW_TO_MEND in summary else _REMEDIES.get(part, "")
    return Finding(summary.removesuffix(f" {ASK_THE_DOCTOR}"), advice, failed=True)


_CHECKS = {
    "parnsk": interpreter,
    "MPI": mpi,
    "Cores": cores,
    "PETSc": petsc,
    "HDF5": hdf5,
    "Numba": numba,
    "Others": others,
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
    write(interpreter(None).text("parnsk"))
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
