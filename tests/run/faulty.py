"""The parnsk command with a fault built in: `python faulty.py FAULT[=NUMBER] ARGUMENTS...`."""

import errno
import os
import resource
import signal
import sys

import parnsk
from parnsk.cli import main
from parnsk.parallel.launch import world


def writes_files(frame):
    parts = ("parnsk/io/", "parnsk/runner/folder.py", "parnsk/runner/input_copies.py")
    return any(part in frame.f_code.co_filename for part in parts)


def at_step(number, action):
    from parnsk.engine import Engine

    step = Engine.step

    def faulty_step(sim, *arguments):
        if sim.steps == number:
            action(sim)
        return step(sim, *arguments)

    Engine.step = faulty_step


def exception_off_rank_0(number):
    at_step(number, lambda sim: sim.comm.rank and 1 / 0)


def exception_everywhere(number):
    at_step(number, lambda sim: 1 / 0)


def failed_mpi_io(number):
    """The space is reserved, and yet the system refuses the writes of MPI-IO."""
    from parnsk.io.field_writer import FieldWriter

    write, limits = FieldWriter._write_together, resource.getrlimit(resource.RLIMIT_FSIZE)

    def refused_write(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
        write(*arguments)

    at_step(number, lambda sim: setattr(FieldWriter, "_write_together", refused_write))


def failed_mpi_io_off_rank_0(number):
    """HDF5 raises on one rank, while the other waits for it inside the collective write."""
    import h5py

    def refuse(*arguments):
        raise OSError(errno.EIO, "Can't write data")

    at_step(number, lambda sim: sim.comm.rank and setattr(h5py.Dataset, "__setitem__", refuse))


def sigkill(number):
    """Kill one rank, once its output code has made `number` calls."""
    calls = iter(range(number))

    def count(frame, event, argument):
        if writes_files(frame) and next(calls, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    from parnsk.engine import Engine

    step = Engine.step

    def step_then_count(sim, *arguments):
        verdict = step(sim, *arguments)
        if sim.comm.rank == number % sim.comm.size:
            sys.setprofile(count)
        return verdict

    Engine.step = step_then_count


def sigkill_in_a_write(number):
    """Kill all ranks, when the `number`th field has gone into a file that is still open."""
    import h5py

    assign, fields = h5py.Dataset.__setitem__, iter(range(number))

    def assign_then_die(*arguments):
        assign(*arguments)
        if next(fields, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    h5py.Dataset.__setitem__ = assign_then_die


if __name__ == "__main__":
    world()
    fault, _, number = sys.argv[1].partition("=")
    globals()[fault](int(number))
    if sys.argv[2] == "from-python":
        parnsk.run(*sys.argv[3:], quiet=True)
    else:
        main(sys.argv[2:])
