"""A case in time, with all that the runner needs of it. Users get it as a `Simulation`."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from parnsk.case import Case
from parnsk.case.schema.spelling import listing, quoted, suggestion
from parnsk.compiled.sweep import Array
from parnsk.errors import CaseError, RunError
from parnsk.linear.solver import NotConvergedError
from parnsk.monitors.diagnostics import Diagnostics, HeatDiagnostics
from parnsk.mount import Mount
from parnsk.mpi.heap import trim_heap
from parnsk.mpi.launch import world
from parnsk.mpi.lifetime import Resources, close_abandoned
from parnsk.schemes import failure, saving, snapshot_fields
from parnsk.schemes.first_state import initialise, try_solver_options
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.whole_fields import gather

if TYPE_CHECKING:
    from parnsk.schemes.new_values import Setter

#: The last steps before a requested time share what is left, so that none is a sliver.
_SPREAD_STEPS = 4
#: A step that breaks down is tried again this often, each time at most half as long.
_RETRIES = 8
#: A run has stalled when its step is this small a part of the time that sound takes over a cell.
_STALLED = 1e-9


class Saved(NamedTuple):
    """What `Engine.save` gave, as a checkpoint gives it back."""

    read_field: saving.FieldReader
    numbers: dict[str, Any]


class Engine(Mount):
    """Every rank of `comm` must create, step and close it together."""

    def __init__(self, case: Case, comm: Any = None, saved: Saved | None = None) -> None:
        self.comm = world() if comm is None else comm
        self.time, self.steps, self.rejected_steps = 0.0, 0, 0
        self._dt, self._iterations = 0.0, 0
        self._setter: Setter | None = None
        close_abandoned(self.comm)
        with ExitStack() as cleanup:
            grids = saved.numbers.get("refinement") if saved else None
            fill = partial(_restore, saved) if saved else initialise
            super().__init__(case, self.comm, cleanup, fill, grids)
            if saved:
                self._restore(saved)
            try_solver_options(self.scheme)
            trim_heap()
            self._resources = Resources(self, self.comm, cleanup.pop_all().close)

    def _check_open(self) -> None:
        if self._resources.closed:
            raise RunError("this Simulation is closed.")

    def step(self, until: float, vote: float = 0.0) -> float:
        """As `Simulation.step`. Return the ranks' highest `vote`, which rides on its reduction."""
        self._check_open()
        if not self.time < until < math.inf:
            raise CaseError(f"cannot step to t = {until}: the simulation is at t = {self.time}.")
        if self.adapter:
            self._follow_flow(self.adapter, self.steps)
        scheme, fixed = self.scheme, self.case.time.step
        scheme.stopwatch.start()
        stalled = _STALLED * min(self.grid.resolved_spacing) / self.case.material.speed_scale
        iterations, breakdowns, ceiling = scheme.solvers["plate"].iterations, 0, math.inf
        while True:
            limit = fixed or min(scheme.step_limit(), ceiling)
            remaining = until - self.time
            # The slack keeps round-off in the time from costing a whole extra step.
            steps_left = max(math.ceil(remaining / limit - 1e-6), 1)
            dt = remaining / steps_left if steps_left <= _SPREAD_STEPS else limit
            if limit < stalled and not fixed:
                raise RunError(failure.explain(scheme, self.time, dt, "the step has collapsed"))
            scheme.trial.time = float(until) if steps_left == 1 else self.time + dt
            try:
                if self._attempt(dt, vote, adaptive=not fixed):
                    break
            except NotConvergedError as error:
                breakdowns += 1
                if fixed or breakdowns > _RETRIES:
                    cause = failure.broken_cell(scheme, scheme.reached) or str(error)
                    scheme.retreat()
                    raise RunError(failure.explain(scheme, self.time, dt, cause)) from None
                scheme.learn(dt, math.inf)
                ceiling = dt / 2
            scheme.retreat()
            self.rejected_steps += 1
        self.time = scheme.state.time
        self.steps += 1
        self._dt, self._iterations = dt, scheme.solvers["plate"].iterations - iterations
        if self._watch:
            self._watch.note_step(scheme.survey.readings, self.time, dt)
        return scheme.survey.vote

    def _attempt(self, dt: float, vote: float, adaptive: bool) -> bool:
        scheme = self.scheme
        survey = scheme.measure(scheme.trial, scheme.attempt(dt), vote)
        scheme.stopwatch.lap("diagnostics")
        if not survey.is_sound(scheme.material):
            raise NotConvergedError("the flow became NaN or infinite")
        scheme.learn(dt, survey.error)
        if adaptive and survey.error > 1:
            return False
        scheme.accept(survey)
        return True

    @property
    def diagnostics(self) -> Diagnostics:
        survey = self.scheme.survey
        plain = Diagnostics(
            step=self.steps,
            time=self.time,
            dt=self._dt,
            mass=survey.mass,
            energy=survey.energy,
            kinetic_energy=survey.kinetic_energy,
            max_speed=survey.max_speed,
            min_density=survey.min_density,
            max_density=survey.max_density,
            vapour_fraction=survey.vapour_fraction,
            plate_iterations=self._iterations,
        )
        return plain if survey.heat is None else HeatDiagnostics.of(plain, survey.heat)

    @property
    def history_row(self) -> tuple[float, ...]:
        return (*self.diagnostics, *(self.scheme.survey.heat or ()))

    @property
    def monitor_columns(self) -> list[str]:
        return self._watch.columns if self._watch else []

    @property
    def monitor_values(self) -> Sequence[float]:
        return self.scheme.survey.readings.sums

    def rule_met(self) -> str | None:
        """The key of [time] by which a run has finished now, if any. All ranks agree on it."""
        if self._watch is None:
            return None
        return self._watch.rule_met(self.history_row, self.scheme.survey.readings)

    @property
    def scalar_names(self) -> list[str]:
        """The fields of every snapshot, beside the velocity."""
        return snapshot_fields.scalar_names(self.scheme)

    def read(self, name: str) -> Array:
        """A copy of this rank's cells of a field, as a snapshot holds it."""
        return snapshot_fields.read(self.scheme, name)

    def peek(self, name: str) -> Array:
        """As `read`, but it may be a view, which the next step changes."""
        return snapshot_fields.peek(self.scheme, name)

    def gather(self, name: str) -> Array | None:
        known = snapshot_fields.readable_names(self.scheme)
        names = self.comm.allgather(str(name))
        if len(set(names)) > 1:
            raise CaseError(f"gather: the ranks asked for {listing(sorted(set(names)), 'and')}.")
        if names[0] not in known:
            raise CaseError(
                f"gather: there is no field {quoted(names[0])}{suggestion(names[0], known)}; "
                f"this case has {listing(known, 'and')}."
            )
        return gather(self.grid, self.read(name))

    def set(self, values: Mapping[str, Any]) -> None:
        self._check_open()
        if self._setter is None or self._setter.scheme is not self.scheme:
            from parnsk.schemes import new_values

            self._setter = new_values.Setter(self.scheme)
        if self._setter.set(values, self.time) and self._watch and self._watch.steadiness:
            self._watch.steadiness.start_over(self.time)

    @property
    def phase_seconds(self) -> dict[str, float]:
        return dict(self.scheme.stopwatch.seconds)

    @property
    def stepping_seconds(self) -> float:
        return sum(self.phase_seconds.values(), 0.0)

    def linear_solvers(self) -> dict[str, dict[str, Any]]:
        return {name: solver.describe() for name, solver in self.scheme.solvers.items()}

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """All that the next step depends on: this rank's fields, and numbers that all share."""
        fields, numbers = saving.save(self.scheme)
        if self._watch and self._watch.steadiness:
            numbers["steadiness"] = self._watch.steadiness.save()
        if self.adapter:
            numbers["refinement"] = self.adapter.save()
        return fields, numbers | {
            "time": self.time,
            "steps": self.steps,
            "rejected_steps": self.rejected_steps,
            "dt": self._dt,
            "plate_iterations": self._iterations,
        }

    def _restore(self, saved: Saved) -> None:
        numbers = saved.numbers
        if self._watch and self._watch.steadiness:
            self._watch.steadiness.restore(numbers.get("steadiness"), numbers["time"])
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
    saving.restore(scheme, saved.read_field, saved.numbers)
