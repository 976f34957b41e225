"""A case on its present grid: the scheme and the monitors, which a regrid builds anew."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from parnsk.case import Case
from parnsk.compiled.jit import clock
from parnsk.errors import CaseError, RunError
from parnsk.grid.dmda import Grid
from parnsk.mesh.axes import Mesh
from parnsk.schemes.balanced.model import Balanced
from parnsk.schemes.case_grid import create_grid, size_check
from parnsk.schemes.hll.step import Hll
from parnsk.schemes.scheme import Scheme

if TYPE_CHECKING:
    from parnsk.monitors.watch import Watch
    from parnsk.regridding.adapter import Adapter

_SCHEMES: dict[str, type[Hll] | type[Balanced]] = {"hll": Hll, "balanced": Balanced}


class Mount:
    def __init__(
        self,
        case: Case,
        comm: Any,
        cleanup: ExitStack,
        fill: Callable[[Scheme], None],
        saved_grids: dict[str, Any] | None,
    ) -> None:
        """Collective. `fill` gives a scheme its first state, and `cleanup` frees the last grid."""
        self.comm, check_size = comm, size_check(comm)
        self.adapter: Adapter | None = None
        if case.refinement:
            from parnsk.regridding import adapter

            case = case._on(case._coarsest)  # That of a snapshot lies on its own.
            self.adapter = adapter.Adapter(case, comm, check_size, saved_grids)
            case = case._on(self.adapter.first)
        check_size(case)
        self._grids: list[Grid] = []
        cleanup.callback(_close_all, self._grids)
        self._build(case, fill)
        while self.adapter and self.adapter.starts_left and (mesh := self.adapter.next_mesh(0)):
            self.adapter.starts_left -= 1
            self._build(case._on(mesh), fill)

    def _build(self, case: Case, fill: Callable[[Scheme], None]) -> None:
        """Put a scheme on the case's mesh in place of the present one, once it has its state."""
        kind = _SCHEMES[case.solver.scheme]
        solid_mesh = self.adapter.fixed if self.adapter else None
        self._grids.append(grid := create_grid(case, self.comm, kind, solid_mesh))
        scheme = kind(case, grid)
        watch = _create_watch(scheme)
        fill(scheme)
        if len(self._grids) > 1:  # Without this circle, the old fields are freed at once.
            del self.scheme.read_monitors
        self.case, self.grid, self._watch = case, grid, watch
        self.scheme: Scheme = scheme
        while len(self._grids) > 1:
            self._grids.pop(0).close()
        if self.adapter:
            self.adapter.watch(scheme)

    def _follow_flow(self, adapter: "Adapter", step: int) -> None:
        began = clock()
        try:
            mesh = adapter.next_mesh(step)
        except CaseError as error:
            time = self.scheme.state.time
            raise RunError(f"the run stopped at t = {time:.9g}: {error}.") from None
        if mesh:
            self._move_to(mesh)
            adapter.regrids += 1
        self.scheme.stopwatch.seconds["regrid"] += clock() - began

    def _move_to(self, mesh: Mesh) -> None:
        from parnsk.regridding.transfer import transfer

        calm = self._watch and self._watch.steadiness
        self._build(self.case._on(mesh), partial(transfer, self.scheme))
        if calm and self._watch and self._watch.steadiness:
            self._watch.steadiness.restore(calm.save(), self.scheme.state.time)


def _close_all(grids: list[Grid]) -> None:
    for grid in grids:
        grid.close()


def _create_watch(scheme: Scheme) -> "Watch | None":
    output, time = scheme.case.output, scheme.case.time
    if not (output.probes or output.surfaces or output.integrals or time.steady or time.stop_when):
        return None
    from parnsk.monitors.watch import Watch

    watch = Watch(scheme)
    scheme.read_monitors = watch.read
    return watch
