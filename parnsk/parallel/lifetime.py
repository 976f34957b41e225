"""Destroys PETSc objects collectively, also when their owner was never closed.

Python's collector runs at different moments on different ranks, and what it leaves to PETSc's own
clean-up crashes at exit. So the objects are held here until all ranks can free them together.
"""

import atexit
import ctypes
import sys
import time
import weakref
from collections.abc import Callable
from functools import cache
from types import TracebackType
from typing import Any

import numpy as np
from mpi4py import MPI

from parnsk.errors import ParnskError


class Resources:
    """Calls `destroy` once: when closed, after `owner` is gone on every rank, or at exit."""

    def __init__(self, owner: object, comm: Any, destroy: Callable[[], None]) -> None:
        self.owner, self.comm, self._destroy = weakref.ref(owner), comm, destroy
        _open.append(self)
        if comm.size > 1:
            _abort_on_lone_errors()

    @property
    def closed(self) -> bool:
        return self not in _open

    def close(self) -> None:
        if not self.closed:
            _open.remove(self)
            self._destroy()


_open: list[Resources] = []


def close_abandoned(comm: Any) -> None:
    """Free what was made on this communicator, and is no longer in use on any of its ranks."""
    candidates = [resources for resources in _open if resources.comm == comm]
    if candidates:
        gone = np.array([resources.owner() is None for resources in candidates])
        comm.Allreduce(MPI.IN_PLACE, gone, MPI.LAND)
        for resources, everywhere in zip(candidates, gone, strict=True):
            if everywhere:
                resources.close()


@atexit.register
def _close_all() -> None:
    while _open:
        _open[0].close()


@cache
def _abort_on_lone_errors() -> None:
    """A script that dies on one rank would otherwise leave the others waiting for ever."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        # Our own errors are raised on all ranks alike.
        shared = isinstance(error, ParnskError) and not any(
            resources.comm and resources.comm.size < MPI.COMM_WORLD.size for resources in _open
        )
        if not shared or MPI.COMM_WORLD.rank == 0:
            report(kind, error, trace)
        if not shared:
            sys.stderr.flush()
            time.sleep(0.1)  # launchers drop output that is still on its way
            MPI.COMM_WORLD.Abort(1)

    sys.excepthook = hook


def trim_heap() -> None:
    """glibc keeps what a set-up has freed, and a run, which allocates nothing, never reuses it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
