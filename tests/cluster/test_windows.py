"""The commands that need no MPI, in a Python that lacks what Windows lacks."""

import sys

import parnsk
from tests.run.setups import tiny_case
from tests.support.launch import run

WITHOUT_POSIX = """
import os, signal, sys
import subprocess  # It asks once what the system has.
for name in "SIGUSR1 SIGUSR2 SIGHUP SIGKILL SIGPIPE SIGALRM siginterrupt".split():
    delattr(signal, name)
for name in "sysconf fork getuid pwrite statvfs sched_getaffinity O_DIRECTORY".split():
    vars(os).pop(name, None)
sys.modules.update(dict.fromkeys("fcntl resource termios mpi4py petsc4py".split()))
from parnsk.cli import main
main(sys.argv[1:])
"""


def test_they_all_start_and_finish(tmp_path):
    parnsk.run(tiny_case(time__end=0.01), tmp_path, quiet=True)
    commands = ["--help"], ["check", "drying-pores"], ["cases"], ["fluids", "water"]
    for words in (*commands, ["plot", tmp_path], ["bubbles", tmp_path]):
        done = run(sys.executable, "-c", WITHOUT_POSIX, *words)
        assert done.returncode == 0 and done.stdout, done.stderr
    refused = run(sys.executable, "-c", WITHOUT_POSIX, "run", "bubbles-2d", cwd=tmp_path)
    assert refused.returncode == 2 and "mpi4py" in refused.stderr
