"""Calls a script's function after each step, so that no rank is left waiting for another."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from mpi4py import MPI

from parnsk.errors import CaseError, ParnskError, RunError
from parnsk.parallel.collective import GRACE_SECONDS, BrokenCollectiveError
from parnsk.simulation import Simulation

if TYPE_CHECKING:
    from parnsk.engine import Engine

#: Where a rank can be when it meets the others.
_PLACES = ("returned", "gather", "vec", "plot", "bubbles", "set", "raised")


class _RunsSimulation(Simulation):
    """What a callback gets. Its run steps and closes it."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self.case, self.comm = engine, engine.case, engine.comm
        #: While the callback runs, it is called before each collective method.
        self.meet: Callable[[str], object] | None = None

    def _together(self, method: str) -> Any:
        if self.meet:
            self.meet(method)
        return getattr(super(), method)

    def gather(self, name: str) -> Any:
        return self._together("gather")(name)

    def vec(self, name: str) -> Any:
        return self._together("vec")(name)

    def plot(self, *arguments: Any, **options: Any) -> Any:
        return self._together("plot")(*arguments, **options)

    def bubbles(self, **options: Any) -> Any:
        return self._together("bubbles")(**options)

    def set(self, **fields: Any) -> None:  # type: ignore[override]
        self._together("set")(**fields)

    def advance(self, until: float) -> None:
        raise _left_to_run("advance")

    def step(self, until: float) -> None:
        raise _left_to_run("step")

    def close(self) -> None:
        raise _left_to_run("close")

    def __enter__(self) -> Self:
        raise _left_to_run("close")


def _left_to_run(method: str) -> CaseError:
    return CaseError(f"sim.{method} is left to the run; return True to finish it.")


class Callback:
    """The ranks meet as the function ends, and before each of the Simulation's collective calls."""

    def __init__(
        self, function: Callable[[Simulation], object], engine: Engine, comm: MPI.Comm
    ) -> None:
        self._function, self._comm = function, comm
        self._simulation = _RunsSimulation(engine)
        self._failure: RunError | None = None

    def __call__(self) -> bool:
        """Whether any rank wants to finish. If it fails on any, all raise the same RunError."""
        self._simulation.meet = self._meet
        try:
            result = self._function(self._simulation)
        except Exception as error:
            try:
                self._meet("raised", _describe(error, self._comm))
            except RunError as shared:
                raise shared from (None if error is shared else error)
        finally:
            self._simulation.meet = None
        # Not any true value: a lambda may pass on what it called, such as a count of bytes.
        return self._meet("returned", finish=isinstance(result, bool | np.bool_) and bool(result))

    def _meet(self, place: str, message: str = "", finish: bool = False) -> bool:
        if self._failure:  # The others have already left.
            raise self._failure
        counts = np.array([*(place == other for other in _PLACES), finish], np.int32)
        if self._comm.size > 1:
            request = self._comm.Iallreduce(MPI.IN_PLACE, counts)
            deadline = time.monotonic() + GRACE_SECONDS
            # The others may be in a collective call of the script's own, and never come.
            while message and not request.Test():
                if time.monotonic() > deadline:
                    self._pending = counts  # MPI may still write to it.
                    raise BrokenCollectiveError(message)
                time.sleep(0.001)
            request.Wait()
        present = [other for other, count in zip(_PLACES, counts, strict=False) if count]
        if "raised" in present:
            self._failure = RunError(next(filter(None, self._comm.allgather(message))))
        elif len(present) > 1:
            self._failure = RunError(
                f"the callback called sim.{present[-1]} on only some ranks. All must call it "
                "together, even if only rank 0 has a use for it."
            )
        if self._failure:
            raise self._failure
        return bool(counts[-1])


def _describe(error: Exception, comm: MPI.Comm) -> str:
    if isinstance(error, ParnskError):
        return f"in the callback, {error}"
    what = traceback.format_exception_only(error)[-1].strip()
    frame = traceback.extract_tb(error.__traceback__)[-1]
    rank = f" on rank {comm.rank}" * (comm.size > 1)
    where = f"{frame.name} ({frame.filename}, line {frame.lineno})"
    return f"the callback raised {what}{rank}, in {where}."
