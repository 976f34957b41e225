"""How a process starts MPI and PETSc: foreign launchers, threads and options."""

import json
import os
import re
import subprocess
import sys

import pytest

from parnsk.parallel import launch
from tests.support.launch import (
    finish,
    foreign_launcher,
    mpirun,
    parnsk_command,
    run,
    start,
    start_parnsk,
)

BATCH_SCRIPT = {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 64, "SLURM_NPROCS": 64, "SLURM_PROCID": 0}
SRUN = BATCH_SCRIPT | {"SLURM_STEP_NUM_TASKS": 64}


def evaluate(expression, first="", env=None):
    code = f"import json, os, sys\nfrom parnsk.parallel import launch\n{first}\n"
    done = run(sys.executable, "-c", f"{code}print(json.dumps({expression}))", env=env)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("variables", "size"),
    [
        ({}, None),
        (BATCH_SCRIPT, None),
        (SRUN, 64),
        (SRUN | {"SLURM_PTY_PORT": 4000}, None),
        (SRUN | {"SLURM_PTY_PORT": 4000, "PMIX_RANK": 0}, 64),
        (SRUN | {"OMPI_COMM_WORLD_SIZE": 1, "OMPI_COMM_WORLD_RANK": 0}, 1),
        ({"PMI_SIZE": 3, "PMI_RANK": 2}, 3),
        ({"MV2_COMM_WORLD_SIZE": 5, "MV2_COMM_WORLD_RANK": 0}, 5),
        ({"PMI_SIZE": "", "PMI_RANK": "x"}, None),
    ],
)
def test_the_number_of_copies_comes_from_the_innermost_launcher(monkeypatch, variables, size):
    monkeypatch.setattr(os, "environ", {name: str(value) for name, value in variables.items()})
    started_by = launch.launcher()
    assert (started_by and started_by.size) == size


def test_copies_from_a_foreign_launcher_are_refused_once_and_write_nothing(tmp_path):
    copies = [
        start_parnsk("run", "bubbles-2d", cwd=tmp_path, env=foreign_launcher(2, rank))
        for rank in range(2)
    ]
    first, second = map(finish, copies)
    assert (first.returncode, second.returncode) == (2, 2)
    assert first.stderr.startswith("error: 2 copies were started by ")
    assert first.stderr.count("\n") == 1
    assert second.stderr == ""
    assert list(tmp_path.iterdir()) == []


LEVEL = "next(n for n in dir(MPI) if n[:7] == 'THREAD_' and getattr(MPI, n) == MPI.Query_thread())"
USERS_RC = "import mpi4py; mpi4py.rc.thread_level = 'multiple'"


@pytest.mark.parametrize(
    ("script", "variable", "level"),
    [
        ("import parnsk.parallel.launch as launch; launch.petsc()", None, "SERIALIZED"),
        ("import parnsk, h5py", None, "SERIALIZED"),
        ("import parnsk; from petsc4py import PETSc", None, "FUNNELED"),  # PETSc's own choice
        (f"{USERS_RC}; import parnsk", None, "MULTIPLE"),
        (f"import parnsk; {USERS_RC}", None, "MULTIPLE"),
        ("import parnsk", "multiple", "MULTIPLE"),
    ],
)
def test_mpi_is_not_asked_for_concurrent_threads_unless_the_user_does(script, variable, level):
    code = f"{script}\nfrom mpi4py import MPI\nprint({LEVEL})"
    env = {"MPI4PY_RC_THREAD_LEVEL": variable, "H5PY_ALWAYS_USE_MPI": 1}
    done = run(sys.executable, "-c", code, env=env)
    assert done.stdout == f"THREAD_{level}\n", done.stderr


def test_a_serial_run_in_a_large_allocation_is_no_alarm():
    assert evaluate("launch.world().size", env=BATCH_SCRIPT) == 1


def test_a_lone_process_leaves_no_settings_that_would_cripple_a_later_mpirun():
    unset = dict.fromkeys(["OMPI_MCA_btl", "OMPI_MCA_pml", "H5PY_ALWAYS_USE_MPI"])
    names = evaluate("list(os.environ)", "launch.world()", env=unset | {"SLURM_STEP_ID": 0})
    assert not unset.keys() & names
    assert "SLURM_STEP_ID" in names


def test_preparing_loads_no_heavy_library_and_asks_for_parallel_h5py_under_srun():
    modules, choice = evaluate(
        "[list(sys.modules), os.environ['H5PY_ALWAYS_USE_MPI']]",
        "launch.prepare_environment()",
        env=SRUN,
    )
    assert not {"numpy", "h5py", "numba", "mpi4py", "petsc4py"} & set(modules)
    assert choice == "1"


NO_THREAD_SETTINGS = dict.fromkeys(["OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "MKL_NUM_THREADS"])
# OpenMP is loaded by hand, since the system's BLAS may have no threads to limit.
LOAD = "import ctypes, ctypes.util, numpy; ctypes.CDLL(ctypes.util.find_library('gomp'))"
THREADS = "[pool['num_threads'] for pool in __import__('threadpoolctl').threadpool_info()]"


@pytest.mark.parametrize(
    "first", [f"launch.world(); {LOAD}", f"{LOAD}; launch.world()"], ids=["before", "after"]
)
@pytest.mark.parametrize(("chosen", "expected"), [(None, 1), (2, 2)])
def test_libraries_get_one_thread_unless_the_user_chose(first, chosen, expected):
    env = NO_THREAD_SETTINGS | {"OMP_NUM_THREADS": chosen}
    assert max(evaluate(THREADS, first, env)) == expected


@pytest.mark.parametrize(("chosen", "expected"), [(None, 1), (2, 2)])
def test_numba_gets_one_thread_unless_the_user_chose(chosen, expected):
    first = "launch.world(); import numba"
    assert (
        evaluate("numba.config.NUMBA_NUM_THREADS", first, {"NUMBA_NUM_THREADS": chosen}) == expected
    )


def test_petsc_takes_options_before_and_after_it_starts_but_not_from_argv():
    first = (
        "sys.argv += ['-stray']; launch.add_petsc_options(['-early', 'a b'])\n"
        "options = launch.petsc().Options()\n"
        "launch.add_petsc_options(['-late', 'c d', '-flag'])"
    )
    found = "[*map(options.getString, ['early', 'late']), *map(options.hasName, ['flag', 'stray'])]"
    assert evaluate(found, first) == ["a b", "c d", True, False]


def test_petsc_leaves_signal_handlers_alone():
    first = (
        "import signal; seen = []; signal.signal(signal.SIGTERM, lambda *_: seen.append(1))\n"
        "launch.petsc(); signal.raise_signal(signal.SIGTERM)"
    )
    assert evaluate("seen", first) == [1]


def test_petsc_can_start_on_some_ranks_only():
    code = (
        "from parnsk.parallel import launch\n"
        "everyone = launch.world(); some = everyone.Split(everyone.rank // 2)\n"
        "if everyone.rank < 2:\n"
        "    ones = launch.petsc(some).Vec().createMPI(10, comm=some); ones.set(1)\n"
        "    print(f'{int(ones.sum())} ', end=''); ones.destroy()"
    )
    done = mpirun(3, sys.executable, "-c", code, timeout=60)
    assert (done.returncode, done.stdout.split()) == (0, ["10", "10"])


@pytest.mark.parametrize("module", ["mpi4py", "petsc4py"])
def test_a_run_without_a_library_names_it_and_writes_nothing(tmp_path, broken, module):
    done = parnsk_command("run", "bubbles-2d", "-o", tmp_path / "out", env=broken(module))
    assert done.returncode == 2
    assert module in done.stderr and "parnsk doctor" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_lone_processes_share_no_session_folder_and_leave_none(tmp_path):
    if not re.search(r"(Open MPI|OpenRTE)\) 4", run("mpirun", "--version").stdout):
        pytest.skip("only Open MPI 4 has such a folder")
    script = "from parnsk.parallel.launch import world; world(); print(flush=True); input()"
    options = {"env": {"TMPDIR": tmp_path}, "stdin": subprocess.PIPE}
    copies = [start(sys.executable, "-c", script, **options) for _ in range(2)]
    assert [copy.stdout.readline() for copy in copies] == ["\n", "\n"]
    assert len(list(tmp_path.iterdir())) == 2
    assert [copy.communicate("\n")[1] for copy in copies] == ["", ""]
    assert not list(tmp_path.iterdir())
