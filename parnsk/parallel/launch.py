"""Start MPI and PETSc in this process, however it was launched."""

from __future__ import annotations

import os
import sys
import tempfile
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from parnsk.errors import CaseError
from parnsk.libraries import not_loading

if TYPE_CHECKING:
    from mpi4py import MPI


class Launcher(NamedTuple):
    """What the program that started this process says of it."""

    name: str
    size_variable: str
    size: int
    rank: int


# srun is last, because mpirun uses it to reach other nodes and its variables then count nodes.
# SLURM_NTASKS is no evidence: a batch script has it too, and may well start one serial run.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("a PMI launcher (mpiexec of MPICH or Intel MPI, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Any of these shows a launcher that MPI can talk to, even one that tells us no size.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "ALPS_APP_PE", "PALS_RANKID")

# A lone process needs no helper daemon and no search for network hardware, which are most of
# the time that Open MPI takes to start. Other MPIs ignore these.
_LONE_PROCESS_SETTINGS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}

# Each library's own variables. All of them fall back on OMP_NUM_THREADS.
_THREAD_VARIABLES = {
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS",),
    "blis": ("BLIS_NUM_THREADS",),
    "openmp": (),
}

_options_for_start: list[str] = []


def launcher() -> Launcher | None:
    """The launcher that started this process, from the environment alone."""
    for name, size_variable, rank_variable in _LAUNCHERS:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        # `srun --pty bash` is a shell in an allocation: what is typed there runs once.
        in_shell = name == "srun" and "SLURM_PTY_PORT" in os.environ and not has_rank()
        if size.isdecimal() and rank.isdecimal() and not in_shell:
            return Launcher(name, size_variable, int(size), int(rank))
    return None


def rank() -> int:
    """This process's rank, without starting MPI."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        return mpi.COMM_WORLD.rank
    started_by = launcher()
    return started_by.rank if started_by else 0


@cache
def prepare_environment() -> None:
    """Set what NumPy, Numba and h5py read as they load. Imports none of them."""
    _use_one_thread()
    started_by = launcher()
    if started_by is not None and started_by.size > 1:
        # Debian's h5py picks its MPI build by itself under mpirun, but not under srun.
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


@cache
def world() -> MPI.Intracomm:
    """Start MPI, and return the communicator of all ranks."""
    prepare_environment()
    started_by = launcher()
    several = started_by is not None and started_by.size > 1
    if several:  # mpi4py 4 would say on every rank what the error below says once
        warnings.filterwarnings("ignore", "suspicious MPI execution environment")
    try:
        with nullcontext() if several or has_rank() else _as_lone_process():
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # mpi4py 4 raises the latter without a libmpi
        raise not_loading("mpi4py", error) from error
    if started_by is not None and several and MPI.COMM_WORLD.size == 1:
        raise _foreign_launcher(started_by, MPI.get_vendor()[0])
    return MPI.COMM_WORLD


def petsc(comm: MPI.Intracomm | None = None) -> Any:
    """The PETSc module, started.

    The first call is collective over `comm`, by default all ranks.
    """
    everyone = world()
    if not _petsc_has_started():
        # A copy, because PETSc keeps its communicator until the process ends.
        subset = comm.Dup() if comm is not None and comm.size < everyone.size else None
        try:
            import petsc4py

            # PETSc's handlers would abort on SIGTERM, where a run must write a checkpoint.
            petsc4py.init(["parnsk", "-no_signal_handler", *_options_for_start], comm=subset)
        except (ImportError, ValueError) as error:  # the latter under a NumPy that does not suit
            raise not_loading("petsc4py", error) from error
    from petsc4py import PETSc

    if (scalar := PETSc.ScalarType.__name__) != "float64":
        raise _wrong_scalars(scalar)
    return PETSc


def add_petsc_options(args: Sequence[str]) -> None:
    """Add command-line words such as `-plate_ksp_view` to PETSc's options."""
    if _petsc_has_started():
        words = (f'"{word}"' if " " in word else word for word in args)
        petsc().Options().insertString(" ".join(words))
    else:
        # Some, such as -log_view, only count if PETSc has them when it starts.
        _options_for_start.extend(args)


def _petsc_has_started() -> bool:
    module = sys.modules.get("petsc4py.PETSc")
    return module is not None and module.Sys.isInitialized()


def _use_one_thread() -> None:
    if "numba" not in sys.modules:  # once loaded, Numba refuses a change
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    if os.environ.get("OMP_NUM_THREADS"):
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    if "numpy" in sys.modules:  # its BLAS has read the environment already
        from threadpoolctl import ThreadpoolController

        for library in ThreadpoolController().lib_controllers:
            if not any(map(os.environ.get, _THREAD_VARIABLES.get(library.internal_api, ()))):
                library.set_num_threads(1)


def has_rank() -> bool:
    return any(name in os.environ for name in ("OMPI_COMM_WORLD_RANK", *_RANK_VARIABLES))


@contextmanager
def _as_lone_process() -> Iterator[None]:
    """Change the environment while MPI starts, and no longer: child processes must not see it."""
    # Open MPI 4's processes share a folder, which one may remove just as another starts.
    session = Path(tempfile.gettempdir(), f"ompi.{uuid.uuid4().hex[:12]}")
    settings = _LONE_PROCESS_SETTINGS | {"OMPI_MCA_orte_top_session_dir": str(session)}
    added = {key: value for key, value in settings.items() if key not in os.environ}
    os.environ.update(added)
    # Inside any step of srun, even a shell, Open MPI 4 aborts unless srun offers it PMIx.
    step = os.environ.pop("SLURM_STEP_ID", None)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if step is not None:
            os.environ["SLURM_STEP_ID"] = step


def _wrong_scalars(scalar: str) -> CaseError:
    return CaseError(
        f"this PETSc computes with {scalar}, and parnsk needs one for real doubles (float64). "
        "Load such a module, point PETSC_DIR and PETSC_ARCH at such a build, or with conda: "
        "conda install 'petsc=*=real*' petsc4py"
    )


def _foreign_launcher(started_by: Launcher, vendor: str) -> CaseError:
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    return CaseError(
        f"{started_by.size} copies were started by {started_by.name}, but mpi4py uses {vendor}, "
        "which does not understand that launcher: each copy would be rank 0 of its own run. "
        f"Use the mpirun that belongs to {vendor}, or srun --mpi={plugin} (see "
        f"`srun --mpi=list`). If separate serial runs are meant, unset {started_by.size_variable}."
    )


# No thread of parnsk calls MPI, but a script may step a simulation in another than the main one.
_THREAD_LEVEL = "serialized"


class _BeforeMpiStarts:
    """An import hook that finds nothing. It sees mpi4py.MPI coming, whoever imports that.

    Setting mpi4py.rc at once would load mpi4py for those who only read a run, and a variable in
    the environment would overrule the user's own mpi4py.rc.
    """

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "mpi4py.MPI":
            # The defaults are the class's, so the instance holds only what a user has set.
            vars(sys.modules["mpi4py"].rc).setdefault("thread_level", _THREAD_LEVEL)


def lower_thread_level() -> None:
    """Have MPI started with no more support for threads than parnsk needs.

    mpi4py asks for MPI_THREAD_MULTIPLE, and Open MPI then silently drops a UCX that was built
    without threads, and with it InfiniBand.
    """
    sys.meta_path.insert(0, _BeforeMpiStarts())
