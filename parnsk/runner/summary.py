"""What summary.json says of a run."""

from __future__ import annotations

import platform
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any

import h5py

from parnsk.io.formats import FORMAT_VERSION
from parnsk.parallel import launch

if TYPE_CHECKING:
    from parnsk.engine import Engine


class Timings:
    """Seconds on this rank, added to those that the run had spent before it was resumed."""

    def __init__(self, engine: Engine, started: float, earlier: dict[str, Any]) -> None:
        self._engine, self._started, self._earlier = engine, started, earlier
        self._own = {"start_up": time.monotonic() - started, "snapshots": 0.0, "checkpoints": 0.0}
        self.latest = 0.0

    @contextmanager
    def of(self, phase: str) -> Iterator[None]:
        began = time.monotonic() - self._engine.compile_seconds
        yield
        self.latest = time.monotonic() - self._engine.compile_seconds - began
        self._own[phase] += self.latest

    def totals(self) -> dict[str, Any]:
        earlier = self._earlier
        phases = Counter(earlier.get("phase_seconds", {}))
        phases.update(self._engine.phase_seconds)
        phases.update(self._own)
        return {
            "wall_seconds": earlier.get("wall_seconds", 0.0) + time.monotonic() - self._started,
            "stepping_seconds": earlier.get("stepping_seconds", 0.0)
            + self._engine.stepping_seconds,
            "phase_seconds": dict(phases),
        }


def summarise(
    engine: Engine, status: str, reason: str | None, timings: Timings, hdf5_writer: str
) -> dict[str, Any]:
    """Needs no other rank, since those may be stuck."""
    return {
        "format_version": FORMAT_VERSION,
        "status": status,
        "reason": reason,
        "time": float(engine.time),
        "steps": int(engine.steps),
        "rejected_steps": int(engine.rejected_steps),
        **_refinement(engine),
        **({"states": len(engine.states)} if engine.case.equilibrium else {}),
        "ranks": engine.comm.size,
        **timings.totals(),
        "linear_solvers": engine.linear_solvers(),
        "hdf5_writer": hdf5_writer,
        "versions": _versions(),
    }


def _refinement(engine: Engine) -> dict[str, Any]:
    if engine.regridder is None:
        return {}
    return {"regrids": engine.regridder.regrids, "cells": list(engine.grid.domain_cells)}


def _versions() -> dict[str, str]:
    from mpi4py import MPI

    vendor, number = MPI.get_vendor()
    modules = ("numpy", "numba", "mpi4py", "h5py")
    return {
        "parnsk": metadata.version("parnsk"),
        "python": platform.python_version(),
        **{name: import_module(name).__version__ for name in modules},
        "hdf5": h5py.version.hdf5_version,
        "mpi": f"{vendor} {'.'.join(map(str, number))}",
        "petsc": ".".join(map(str, launch.petsc().Sys.getVersion())),
    }
