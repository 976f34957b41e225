"""A case that a script steps by itself."""

import logging
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from parnsk.case import Case
from parnsk.diagnostics.fields import readable_names
from parnsk.diagnostics.monitor import Diagnostics
from parnsk.engine import Engine
from parnsk.errors import COMPILING, CaseError
from parnsk.jit.decorators import before_compiling
from parnsk.jit.types import Array
from parnsk.parallel import interrupt
from parnsk.parallel.collective import agreed
from parnsk.parallel.launch import world

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from parnsk.analysis.bubbles import Bubble
    from parnsk.analysis.snapshot import Snapshot

_LOG = logging.getLogger("parnsk")


class Simulation:
    """A case in time, spread over the ranks of a communicator (by default, all of them).

    Every rank must create, advance and close it together. Its fields are copies of this rank's
    cells, indexed [z, y, x] with only the axes that exist, and zero in solids. Rank 0 gives the
    case's warnings.
    """

    def __init__(self, case: Case, comm: Any = None) -> None:
        if not isinstance(case, Case):
            raise CaseError(f"a Simulation needs a Case, not {case!r}: use Case.load(...).")
        if case.equilibrium:
            raise CaseError("a Simulation steps in time; for [equilibrium], use parnsk.run(...).")
        comm = world() if comm is None else comm
        _warn(comm, case.warnings)
        with before_compiling(partial(_LOG.warning, COMPILING) if comm.rank == 0 else None):
            self._engine = Engine(case, comm)
        self.case, self.comm = case, self._engine.comm
        _warn(comm, self._engine.warnings().copy)

    def advance(self, until: float) -> None:
        """Step to exactly the time `until`, which may lie beyond the case's end.

        Ctrl-C stops all ranks between two steps, so that the simulation can go on later.
        """
        with interrupt.held_back() as pressed:
            while self.time != until:
                if self._engine.step(until, vote=float(pressed.is_set())):
                    raise KeyboardInterrupt
                if cautions := self._engine.new_warnings():
                    _warn(self.comm, cautions.copy)
        if pressed.is_set() and self.comm.size == 1:  # it came too late for the last vote
            raise KeyboardInterrupt

    def step(self, until: float) -> None:
        """Take one step towards the time `until`.

        A step that breaks down is tried again, smaller. If that does not help, all ranks raise
        RunError, and keep the state from before the step.
        """
        self._engine.step(until)
        if cautions := self._engine.new_warnings():
            _warn(self.comm, cautions.copy)

    def gather(self, name: str) -> Array | None:
        """A whole field on rank 0, as a snapshot holds it, and None on the others. All must call.

        It may be any field of a snapshot, whether or not output.fields names it.
        """
        return self._engine.gather(name)

    def plot(self, field: str = "density", ax: "Axes | None" = None, **options: Any) -> Any:
        """As `Snapshot.plot`. All must call. Rank 0 gets the axes, and the others None."""
        return self._study(lambda now: now.plot(field, ax, **options))

    def bubbles(self, *, drops: bool = False, threshold: float | None = None) -> "list[Bubble]":
        """As `Snapshot.bubbles`. All ranks must call it, and get the same list."""
        found = self._study(lambda now: now.bubbles(drops=drops, threshold=threshold))
        return list(self.comm.bcast(found))

    def _study(self, action: "Callable[[Snapshot], Any]") -> Any:
        from parnsk.analysis.live import LiveFields

        engine = self._engine
        names = [x for x in readable_names(engine.scheme) if x != "solid" or self.case.solids]
        with agreed(self.comm):
            now = LiveFields(self.comm, engine.case, self.time, names, self.block, engine.peek)
            return now.study(action)

    @property
    def dmda(self) -> Any:
        """The petsc4py DMDA that splits the grid. It is valid until `close` or a regrid."""
        return self._engine.dmda

    def vec(self, name: str) -> Any:
        """A global Vec of `dmda`, with a copy of any field that `gather` takes. All must call.

        That of a vector has three components in each cell.
        """
        return self._engine.vec(name)

    def set(self, *, density: Any = None, velocity: Any = None, **scalars: Any) -> None:
        """Replace fields, and keep the others. All ranks must call it.

        Heat adds `temperature`. A gas adds `gas`, and `density` is then the total.

        Each is a number, a formula, a function of the arrays x, y and z that exist, or an array
        for the whole grid or for this rank's block. Rank 0 alone may give a whole array. The
        velocity is a list of those, a function that returns one, or an array with a last axis for
        the components. For bad values all ranks raise CaseError, and nothing changes.
        """
        self._engine.set({"density": density, "velocity": velocity, **scalars})

    @property
    def time(self) -> float:
        return self._engine.time

    @property
    def steps(self) -> int:
        return self._engine.steps

    @property
    def rejected_steps(self) -> int:
        return self._engine.rejected_steps

    @property
    def diagnostics(self) -> Diagnostics:
        """The same on all ranks."""
        return self._engine.diagnostics

    @property
    def monitors(self) -> dict[str, float]:
        """The present value of each monitor, by its column's name. The same on all ranks."""
        return dict(zip(self._engine.monitor_columns, self._engine.monitor_values, strict=True))

    @property
    def block(self) -> tuple[slice, ...]:
        """This rank's cells, as slices into the whole grid."""
        return self._engine.grid.domain_block

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The centres of this rank's cells along x, y and z."""
        grid = self._engine.grid
        return tuple(map(grid.domain_centres, grid.axes))

    @property
    def density(self) -> Array:
        return self._engine.read("density")

    @property
    def order_parameter(self) -> Array:
        return self._engine.read("order_parameter")

    @property
    def pressure(self) -> Array:
        return self._engine.read("pressure")

    @property
    def temperature(self) -> Array:
        """Only with heat."""
        if not self.case.heat:
            raise CaseError("this case is isothermal; it has a temperature only with [heat].")
        return self._engine.read("temperature")

    @property
    def gas(self) -> Array:
        """The gas's density, which is a part of `density`. Only with a gas."""
        if not self.case.gas:
            raise CaseError("this case has one component; it has a gas only with [gas].")
        return self._engine.read("gas")

    @property
    def solid(self) -> Array:
        """0 in the fluid, and n in the case's nth solid."""
        return self._engine.read("solid")

    @property
    def velocity(self) -> Array:
        """At the centres, with a last axis for the x, y and z components."""
        return self._engine.read("velocity")

    def close(self) -> None:
        """Free the PETSc objects. The fields can still be read."""
        self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._engine.__exit__(kind, error, trace)


def _warn(comm: Any, cautions: Callable[[], list[str]]) -> None:
    with agreed(comm):  # A filter may turn a warning into an error.
        for caution in cautions() if comm.rank == 0 else ():
            warnings.warn(caution, stacklevel=3)
