"""A case in time, with all that the runner needs of it. Users get it as a `Simulation`."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from parnsk.case import Case
from parnsk.case.checks.drivers import drivers_in_time
from parnsk.case.checks.monitors import history_columns
from parnsk.case.checks.signals import check_signals
from parnsk.case.checks.solids import of_empty_solids
from parnsk.case.checks.temperature_ranges import TemperatureRange, temperature_ranges
from parnsk.case.schema.root import coarsest_mesh, is_moving, mesh_of, on_mesh, start_of
from parnsk.diagnostics import fields
from parnsk.diagnostics.monitor import Diagnostics, ExtendedDiagnostics
from parnsk.diagnostics.monitors import attach_monitors
from parnsk.diagnostics.steadiness import Steadiness
from parnsk.errors import CaseError, RunError
from parnsk.initial.interface import find_interface, mesh_around
from parnsk.initial.reservoirs import (
    Reservoirs,
    check_reservoirs,
    default_reservoirs,
    with_reservoirs,
)
from parnsk.initial.state import initialise, try_solver_options
from parnsk.io.formats import CONTINUED_SUFFIX, is_continued
from parnsk.jit.decorators import clock, compile_ahead, compile_seconds
from parnsk.jit.types import Array
from parnsk.mesh.axes import Mesh
from parnsk.models import failure
from parnsk.models.factory import create_grid, create_scheme, size_check
from parnsk.models.scheme import FieldReader, Scheme, restore_scheme, save_scheme
from parnsk.parallel.collective import agreed
from parnsk.parallel.gather import gather, global_vec
from parnsk.parallel.grid import Grid
from parnsk.parallel.launch import world
from parnsk.parallel.lifetime import Resources, close_abandoned, trim_heap
from parnsk.precompile import dry_run
from parnsk.solvers.solver import NotConvergedError
from parnsk.spelling import listing, quoted, suggestion
from parnsk.timestepping.driver_steps import DriverSteps

if TYPE_CHECKING:
    from parnsk.adaptivity.regridder import Regridder
    from parnsk.initial.setting import Setter

#: The last steps before a requested time share what is left, so that none is a sliver.
_SHARING_STEPS = 4
#: A step that breaks down is tried again this often, each time at most half as long.
_RETRIES = 8
#: A run has stalled when its step is this small a part of the time that sound takes over a cell.
_STALLED = 1e-9
#: In steps: how often a grid is held against the flow, and how often it may also be coarsened.
_LOOK_EVERY, _TIDY_EVERY = 4, 128
#: A wall that is held at the very end of a range of temperatures has not left it.
_WITHIN = 1e-3


class Saved(NamedTuple):
    """What `Engine.save` gave, as a checkpoint gives it back."""

    read_field: FieldReader
    numbers: dict[str, Any]


class Engine:
    """Every rank of `comm` must create, step and close it together."""

    def __init__(self, case: Case, comm: Any = None, saved: Saved | None = None) -> None:
        self.comm = comm = world() if comm is None else comm
        self.time, self.steps, self.rejected_steps = start_of(case), 0, 0
        self._dt, self._iterations = 0.0, 0
        #: With an equilibrium: a row of its table for each state that has been found.
        self.states: list[dict[str, float]] = []
        self._setter: Setter | None = None
        close_abandoned(comm)
        check_size = size_check(comm)
        if case.signals:
            with agreed(comm):
                check_signals(case)
        self.regridder: Regridder | None = None
        if is_moving(case):
            case = on_mesh(case, mesh_around(case, self._first_place(case, saved)))
        elif case.refinement:
            from parnsk.adaptivity import regridder

            case = on_mesh(case, coarsest_mesh(case))  # That of a snapshot lies on its own.
            grids = saved.numbers.get("refinement") if saved else None
            self.regridder = regridder.Regridder(case, comm, check_size, grids)
            case = on_mesh(case, self.regridder.first)
        check_size(case)
        with agreed(comm):
            #: What the start has settled of the open sides. The scheme's own case has that too.
            self.reservoirs: Reservoirs = (
                saved.numbers.get("reservoirs", {}) if saved else default_reservoirs(case)
            )
            check_reservoirs(case, self.reservoirs)
        self._drivers = DriverSteps(case) if drivers_in_time(case) else None
        self._grids: list[Grid] = []
        with ExitStack() as cleanup:
            cleanup.callback(_close_all, self._grids)
            fill = partial(_restore, saved) if saved else initialise
            self._build(case, fill)
            while self.regridder and (mesh := self.regridder.better_start()):
                self._build(on_mesh(case, mesh), fill)
            if saved:
                self._restore(saved)
            try_solver_options(self.scheme)
            trim_heap()
            self._resources = Resources(self, comm, cleanup.pop_all().close)

    def _first_place(self, case: Case, saved: Saved | None) -> float:
        """Of a moving grid's middle face."""
        if saved:
            return float(saved.numbers["memory"]["place"])
        with agreed(self.comm):
            place = find_interface(case)
        return float(self.comm.bcast(place))

    def _build(self, case: Case, fill: Callable[[Scheme], None]) -> None:
        """Put a scheme on the case's mesh in place of the present one, once it has its state."""
        solid_mesh = self.regridder.fixed if self.regridder else None
        self._grids.append(grid := create_grid(case, self.comm, solid_mesh))
        scheme = create_scheme(with_reservoirs(case, self.reservoirs), grid)
        monitors = attach_monitors(scheme)
        if len(self._grids) == 1:
            compile_ahead(self.comm, partial(dry_run, scheme))
        fill(scheme)
        if len(self._grids) > 1:  # Without this circle, the old fields are freed at once.
            self.scheme.read_monitors = None
        self._case, self.grid, self._monitors = case, grid, monitors
        self.scheme: Scheme = scheme
        self._continuation: Any = None
        while len(self._grids) > 1:
            self._grids.pop(0).close()
        if self.regridder:
            self.regridder.follow(scheme)

    @property
    def case(self) -> Case:
        """On the present mesh."""
        if mesh_of(self._case) is not self.grid.mesh:
            self._case = on_mesh(self._case, self.grid.mesh)
        return self._case

    def _follow_flow(self, regridder: "Regridder", may_coarsen: bool) -> None:
        began = clock()
        try:
            mesh = regridder.next_mesh(may_coarsen)
        except CaseError as error:
            raise RunError(f"the run stopped at t = {self.time:.9g}: {error}.") from None
        if mesh:
            self.regrid(mesh)
            regridder.regrids += 1
        self.scheme.stopwatch.seconds["regrid"] += clock() - began

    def regrid(self, mesh: Mesh) -> None:
        from parnsk.adaptivity.transfer import transfer

        before = self._steadiness
        self._build(on_mesh(self.case, mesh), partial(transfer, self.scheme))
        if before and self._steadiness:
            self._steadiness.restore(before.save(), self.time)

    @property
    def _steadiness(self) -> Steadiness | None:
        return self._monitors.steadiness if self._monitors else None

    def _check_open(self) -> None:
        if self._resources.closed:
            raise RunError("this Simulation is closed.")

    def obstacle(self) -> str | None:
        """Why the next step will be refused, if it will. All ranks agree."""
        return self.scheme.obstacle()

    def remark(self) -> str:
        """For the progress bar, after where the run is."""
        return ""

    def step(self, until: float, vote: float = 0.0) -> float:
        """As `Simulation.step`. Return the ranks' highest `vote`, which rides on its reduction."""
        self._check_open()
        if not self.time < until < math.inf:
            raise CaseError(f"cannot step to t = {until}: the simulation is at t = {self.time}.")
        if self.regridder and self.steps % _LOOK_EVERY == 0:
            self._follow_flow(self.regridder, self.steps % _TIDY_EVERY == 0)
        scheme, fixed = self.scheme, self._case.time.step
        if obstacle := self.obstacle():
            raise RunError(f"the run stopped at t = {self.time:.9g}: {obstacle}.")
        scheme.stopwatch.start()
        stalled = _STALLED * min(self.grid.resolved_spacing) / self._case.material.speed_scale
        iterations, breakdowns, ceiling = scheme.iterations, 0, math.inf
        self._pass_jump()
        while True:
            wanted = fixed or min(scheme.step_limit(), ceiling)
            limit, target, just_before = self._aim(wanted, float(until))
            remaining = target - self.time
            # The slack keeps round-off in the time from costing a whole extra step.
            steps_left = max(math.ceil(remaining / limit - 1e-6), 1)
            dt = remaining / steps_left if steps_left <= _SHARING_STEPS else limit
            if wanted < stalled and not fixed:
                raise RunError(failure.explain(scheme, self.time, dt, "the step has collapsed"))
            scheme.trial.time = just_before if steps_left == 1 else self.time + dt
            try:
                if self._attempt(dt, vote, adaptive=not fixed):
                    break
            except NotConvergedError as error:
                breakdowns += 1
                # A fixed step can only be tried again with better solves.
                if breakdowns > (int(self.case.solver.inexact) if fixed else _RETRIES):
                    cause = failure.broken_cell(scheme, scheme.reached) or str(error)
                    scheme.reject()
                    raise RunError(failure.explain(scheme, self.time, dt, cause)) from None
                scheme.adapt_step(dt, math.inf)
                ceiling = dt / 2
            scheme.reject()
            self.rejected_steps += 1
        self.time = target if steps_left == 1 else scheme.state.time
        self.steps += 1
        self._dt, self._iterations = dt, scheme.iterations - iterations
        if self._monitors:
            self._monitors.note_step(scheme.diagnostics, self.time, dt)
        return scheme.diagnostics["vote"]

    def _pass_jump(self) -> None:
        """A step that starts on a driver's jump has the new value."""
        if self._drivers:
            scheme, dt = self.scheme, self._case.time.step or self.scheme.step_limit()
            if (time := self._drivers.outlook(self.time, dt).after_jump) is not None:
                scheme.state.time = time
                scheme.diagnostics = scheme.measure(scheme.state)

    def _aim(self, dt: float, until: float) -> tuple[float, float, float]:
        """The longest step, the time to land on, and that at which to take the drivers there."""
        if self._drivers is None:
            return dt, until, until
        _, longest, jump = self._drivers.outlook(self.time, dt)
        if jump and jump.is_at(until, dt):
            return longest, until, min(jump.before, until)
        if jump and jump.time < until:
            return longest, jump.time, min(jump.before, jump.time)
        return longest, until, until

    def _attempt(self, dt: float, vote: float, adaptive: bool) -> bool:
        scheme = self.scheme
        found = scheme.measure(scheme.trial, scheme.attempt(dt), vote)
        scheme.stopwatch.lap("diagnostics")
        if not found.is_sound(scheme.state.fields):
            raise NotConvergedError("the flow became NaN or infinite")
        scheme.adapt_step(dt, found["error"])
        if adaptive and found["error"] > 1:
            return False
        scheme.accept(found)
        return True

    @cached_property
    def _columns(self) -> Sequence[str]:
        return history_columns(self.case)

    @property
    def history_row(self) -> tuple[float, ...]:
        own = {"step": self.steps, "time": self.time, "dt": self._dt}
        known = self.scheme.diagnostics.values | own | {"plate_iterations": self._iterations}
        return tuple([known[name] for name in self._columns])

    @property
    def diagnostics(self) -> Diagnostics:
        return ExtendedDiagnostics.of(dict(zip(self._columns, self.history_row, strict=True)))

    @property
    def monitor_columns(self) -> list[str]:
        return self._monitors.columns if self._monitors else []

    @property
    def monitor_values(self) -> Sequence[float]:
        return self.scheme.diagnostics.monitors

    def rule_met(self) -> str | None:
        """The key of [time] by which a run has finished now, if any. All ranks agree on it."""
        if self._monitors is None:
            return None
        return self._monitors.rule_met(self.history_row, self.monitor_values)

    def warnings(self) -> list[str]:
        """Collective. Those that only the grid can tell."""
        if (labels := self.scheme.solid_labels) is None:
            return []
        counts = np.bincount(labels[self.grid.is_owned], minlength=len(self.case.solids) + 1)
        return [*of_empty_solids(np.flatnonzero(self.comm.allreduce(counts)[1:] == 0))]

    def new_warnings(self) -> list[str]:
        """Of the ranges of temperature that the fluid has left, once in a run. All ranks agree."""
        found, scheme = [], self.scheme
        for n, (coldest, hottest, beyond, quantity) in enumerate(self._temperature_ranges):
            low, high = (scheme.diagnostics[f"{end}_{quantity}"] for end in ("min", "max"))
            is_colder = low < coldest * (1 - _WITHIN)
            if (is_colder or high > hottest * (1 + _WITHIN)) and f"left_{n}" not in scheme.memory:
                scheme.memory[f"left_{n}"] = 1.0
                reached = f"the temperature has reached {low if is_colder else high:.5g}"
                found.append(f"At t = {self.time:.6g} {reached}: {beyond}")
        return found

    @cached_property
    def _temperature_ranges(self) -> list[TemperatureRange]:
        return list(temperature_ranges(self._case))

    @property
    def scalar_names(self) -> list[str]:
        """The fields of every snapshot, beside the velocity."""
        return fields.scalar_names(self.scheme)

    def read(self, name: str) -> Array:
        """A copy of this rank's cells of a field, as a snapshot holds it."""
        return fields.read(self.scheme, name)

    def peek(self, name: str) -> Array:
        """As `read`, but it may be a view, which the next step changes."""
        return fields.peek(self.scheme, name)

    def continued(self, fields: Mapping[str, Array]) -> dict[str, Array]:
        """Collective. Of the scalars among them, if the case has solids."""
        if not self.case.solids:
            return {}
        if self._continuation is None:
            from parnsk.diagnostics.continuation import Continuation

            self._continuation = Continuation(self.grid, self.peek("solid") > 0)
        names = (name for name in fields if is_continued(name))
        found = {name: self._continuation.of(fields[name]) for name in names}
        if self.grid.with_conductors and (own := fields.get("temperature")) is not None:
            np.copyto(found["temperature"], own, where=own > 0)
        return {name + CONTINUED_SUFFIX: values for name, values in found.items()}

    def _agreed_field(self, method: str, name: str) -> Array:
        known = fields.readable_names(self.scheme)
        names = self.comm.allgather(str(name))
        if len(set(names)) > 1:
            raise CaseError(f"{method}: the ranks asked for {listing(sorted(set(names)), 'and')}.")
        if names[0] not in known:
            raise CaseError(
                f"{method}: there is no field {quoted(names[0])}{suggestion(names[0], known)}; "
                f"this case has {listing(known, 'and')}."
            )
        return self.read(name)

    def gather(self, name: str) -> Array | None:
        return gather(self.grid, self._agreed_field("gather", name))

    @property
    def dmda(self) -> Any:
        self._check_open()
        return self.grid.dmda

    def vec(self, name: str) -> Any:
        self._check_open()
        vec = global_vec(self.grid, self._agreed_field("vec", name))
        vec.setName(name)
        return vec

    def set(self, values: Mapping[str, Any]) -> None:
        self._check_open()
        if self._setter is None or self._setter.scheme is not self.scheme:
            from parnsk.initial import setting

            self._setter = setting.Setter(self.scheme)
        if self._setter.set(values, self.time) and self._steadiness:
            self._steadiness.start_over(self.time)

    @property
    def phase_seconds(self) -> dict[str, float]:
        return dict(self.scheme.stopwatch.seconds)

    @property
    def compile_seconds(self) -> float:
        """So far in this process, loading and waiting for other ranks' kernels included."""
        return compile_seconds()

    @property
    def stepping_seconds(self) -> float:
        return sum(self.phase_seconds.values(), 0.0)

    def linear_solvers(self) -> dict[str, dict[str, Any]]:
        return {name: solver.describe() for name, solver in self.scheme.solvers.items()}

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """All that the next step depends on: this rank's fields, and numbers that all share."""
        arrays, numbers = save_scheme(self.scheme)
        if self._steadiness:
            numbers["steadiness"] = self._steadiness.save()
        if self.reservoirs:
            numbers["reservoirs"] = self.reservoirs
        if self.regridder:
            numbers["refinement"] = self.regridder.save()
        return arrays, numbers | {
            "time": self.time,
            "steps": self.steps,
            "rejected_steps": self.rejected_steps,
            "dt": self._dt,
            "plate_iterations": self._iterations,
        }

    def _restore(self, saved: Saved) -> None:
        numbers = saved.numbers
        if self._steadiness:
            self._steadiness.restore(numbers.get("steadiness"), numbers["time"])
        self.time, self.steps = numbers["time"], numbers["steps"]
        self.rejected_steps = numbers["rejected_steps"]
        self._dt, self._iterations = numbers["dt"], numbers["plate_iterations"]

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        # Closing is collective, and an error of another kind may have struck this rank alone.
        if error is None or self.comm.size == 1 or isinstance(error, RunError | CaseError):
            self.close()


def _restore(saved: Saved, scheme: Scheme) -> None:
    scheme.state.time = saved.numbers["time"]
    restore_scheme(scheme, saved.read_field, saved.numbers)


def _close_all(grids: list[Grid]) -> None:
    for grid in grids:
        grid.close()
