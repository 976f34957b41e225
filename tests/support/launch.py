"""Start parnsk, or any program, in a process of its own or on several ranks.

`run`, `mpirun` and `parnsk_command` wait and return a CompletedProcess with text output.
`start`, `start_mpirun` and `start_parnsk` return a Popen; `finish` waits for it, and `with` ends
whatever is left of it. In `env`, a value of None unsets the variable.
"""

import ast
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

# Open MPI refuses root and more ranks than cores, and its waiting ranks spin, unless told.
OPEN_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    # All ranks are on this machine, so it need not look for a network.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
# MPICH's waiting ranks give way only with both. Spinning, they take minutes on shared cores.
MPICH_SETTINGS = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "MPI4PY_RC_THREAD_LEVEL": "multiple"}
# What a launcher, a started MPI or parnsk itself leaves behind, and would mislead a child.
_INHERITED = (
    *("OMPI_", "PMIX_", "PMI_", "ORTE_", "PRTE_", "OPAL_", "HYDRA_", "MPI_LOCAL", "SLURM_"),
    "MPI4PY_RC_THREAD_LEVEL",
    *("H5PY_ALWAYS_USE_MPI", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
PARNSK = (sys.executable, "-m", "parnsk")


def clean_environment(changes=None):
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(_INHERITED) or name == "OPAL_PREFIX"
    }
    merged = kept | OPEN_MPI_SETTINGS | (changes or {})
    return {name: str(value) for name, value in merged.items() if value is not None}


def descendants(pid):
    """The ids of all processes below `pid`: for a launcher, its ranks."""
    table = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True)
    pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
    found = [pid]
    for parent in found:
        found.extend(child for child, its_parent in pairs if its_parent == parent)
    return found[1:]


class Process(subprocess.Popen):
    def kill_all(self):
        """SIGKILL the process and its ranks, which Open MPI puts in groups of their own."""
        if self.poll() is None:
            for pid in [*descendants(self.pid), self.pid]:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)

    def __exit__(self, *exception):
        self.kill_all()
        return super().__exit__(*exception)


def start(*argv, env=None, cwd=None, **options):
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return Process(
        [str(word) for word in argv],
        env=clean_environment(env),
        cwd=cwd,
        text=True,
        **(streams | options),
    )


def start_mpirun(ranks, *argv, env=None, **options):
    return start("mpirun", "-n", ranks, *argv, env=yielding() | (env or {}), **options)


def start_parnsk(*args, ranks=1, **options):
    """One rank starts without a launcher, as a user would start it."""
    if ranks == 1:
        return start(*PARNSK, *args, **options)
    return start_mpirun(ranks, *PARNSK, *args, **options)


def finish(process, timeout=120):
    with process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.kill_all()
            stdout, stderr = process.communicate(timeout=10)
            raise AssertionError(
                f"{process.args} still ran after {timeout} s\n{stdout}\n{stderr}"
            ) from None
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run(*argv, timeout=120, **options):
    return finish(start(*argv, **options), timeout)


def mpirun(ranks, *argv, timeout=120, **options):
    return finish(start_mpirun(ranks, *argv, **options), timeout)


def parnsk_command(*args, ranks=1, timeout=120, **options):
    return finish(start_parnsk(*args, ranks=ranks, **options), timeout)


def in_own_process(function, *arguments, timeout=3000):
    """For what measures the process, which other tests would have used. Only literals pass."""
    script = (
        "from parnsk.parallel.launch import world; world()\n"
        f"from {function.__module__} import {function.__name__} as function\n"
        f"print(repr(function(*{arguments!r})))"
    )
    done = run(sys.executable, "-c", script, cwd=Path(__file__).parents[2], timeout=timeout)
    assert done.returncode == 0, done.stderr
    return ast.literal_eval(done.stdout.splitlines()[-1])


@cache
def is_open_mpi():
    return bool(re.search("Open MPI|OpenRTE", run("mpirun", "--version").stdout))


def yielding():
    return {} if is_open_mpi() else MPICH_SETTINGS


def foreign_launcher(size, rank):
    """What the launcher of another MPI sets, through which this one finds no peer."""
    prefix = "PMI" if is_open_mpi() else "OMPI_COMM_WORLD"
    return {f"{prefix}_SIZE": size, f"{prefix}_RANK": rank}
