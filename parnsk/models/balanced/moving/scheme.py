"""The time loop's scheme on a moving grid.

A step is a direct solve along some hundred cells, which no second rank could speed up. So the first
rank takes it for the whole line, and each holds its own block for all else.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import State
from parnsk.jit.decorators import is_dry_run
from parnsk.jit.types import Array
from parnsk.models.balanced.moving.line import MovingLine, Placement
from parnsk.models.balanced.moving.newton import Scales, StageModel
from parnsk.models.balanced.moving.stage import BORDER, FURTHER_ROWS, STRENGTH, WANTED
from parnsk.models.balanced.moving.survey import Survey
from parnsk.parallel.grid import Grid
from parnsk.solvers.solver import NotConvergedError
from parnsk.timestepping.sdirk2 import Sdirk2
from parnsk.timestepping.step_control import ImplicitStepControl

#: Gives one of a scheme's flat fields, or several as rows.
Rows = Callable[["Moving"], Array]


class Moving(MovingLine):
    def __init__(self, case: Case, grid: Grid, whole: "Moving | None" = None) -> None:
        """Of several ranks, the first needs the same case on a `whole` grid of its own."""
        super().__init__(case, grid)
        self.whole = self if grid.comm.size == 1 else whole
        self.solvers = {}
        self._survey = Survey(self)
        #: The stepper's rates at the state, and at the trial.
        rows = 2 * (len(self.state.fields) + FURTHER_ROWS)
        self._rates, self._new_rates = grid.zeros(rows), grid.zeros(rows)
        self.remembered = {f"rate_{row}": values for row, values in enumerate(self._rates)}
        self._tried = Placement(self.metric.cells.place, 0.0, 0.0, 0.0)
        self.memory |= self._tried._asdict() | {"fastest": 0.0, "interface_speed": 0.0}
        self._control = ImplicitStepControl(
            self.memory, grid.spacing[0] / self.material.speed_scale
        )
        self._dt, self._iterations = 1.0, 0

    @cached_property
    def _model(self) -> StageModel:
        return StageModel(self)

    @cached_property
    def _stepper(self) -> Sdirk2:
        return Sdirk2(self._model, self._model.shape)

    @cached_property
    def _unknowns(self) -> Array:
        return np.zeros((2, *self._model.shape))

    @property
    def iterations(self) -> int:
        return self._iterations

    def obstacle(self) -> str | None:
        return self._survey.obstacle(self.diagnostics)

    def step_limit(self) -> float:
        return self._control.limit()

    def adapt_step(self, dt: float, error: float) -> None:
        self._control.adapt(dt, error)

    def _arrange(self, placement: Placement) -> None:
        if placement.place != self.metric.cells.place:
            self.metric.move(placement.place)
        self.metric.update_mesh()
        self.tracking.strength[...] = placement.strength

    @property
    def placement(self) -> Placement:
        return Placement(*(self.memory[name] for name in Placement._fields))

    def to_whole(self, rows: Rows) -> None:
        """Collective. From the ranks' blocks to the whole line."""
        if self.whole is not self:
            blocks = self.grid.comm.gather(self.grid.owned(rows(self)))
            if self.whole:
                np.concatenate(blocks, axis=-1, out=self.whole.grid.owned(rows(self.whole)))

    def from_whole(self, rows: Rows) -> None:
        """The way back."""
        if (whole := self.whole) is not self:
            cuts = self.grid.edges[0][1:-1]
            blocks = np.split(whole.grid.owned(rows(whole)), cuts, axis=-1) if whole else None
            self.grid.owned(rows(self))[...] = self.grid.comm.scatter(blocks)

    def attempt(self, dt: float) -> float:
        self.to_whole(lambda scheme: scheme.state.rows)
        self.to_whole(lambda scheme: scheme._rates)
        outcome = None
        if whole := self.whole:
            if whole is not self:
                whole.memory |= self.memory
                whole.reject()
            floors = tuple(map(self.diagnostics.floor_of, self.state.fields))
            outcome = whole._step(
                (self.state.time, self.trial.time), dt, Scales(floors, self._fastest)
            )
        error, self._tried, self._iterations = self.grid.comm.bcast(outcome)
        self._dt = dt
        self.stopwatch.lap("newton")
        if not math.isfinite(error) and not is_dry_run():
            raise NotConvergedError("Newton's method found no state for its end")
        self.from_whole(lambda scheme: scheme.trial.rows)
        self.from_whole(lambda scheme: scheme._new_rates)
        return float(error)

    @property
    def _fastest(self) -> float:
        """The greatest speed so far."""
        return max(self.memory["fastest"], self.diagnostics["max_speed"])

    def _step(
        self, times: tuple[float, float], dt: float, scales: Scales
    ) -> tuple[float, Placement, int]:
        """On the whole line. Return the error, where the trial lies, and the iterations so far."""
        model, stepper, (start, end) = self._model, self._stepper, self._unknowns
        rates, new_rates = (x.reshape(2, *model.shape) for x in (self._rates, self._new_rates))
        with np.errstate(all="ignore"):
            model.begin_step(start, self.placement, dt, scales)
            error = stepper.attempt((start, rates), times, dt, (end, new_rates))
        self.trial.time = times[1]
        model.put(end)
        speed = model.face_speed(new_rates[0])
        tried = Placement(self.metric.cells.place, speed, *end[BORDER, [WANTED, STRENGTH]].tolist())
        return error, tried, stepper.iterations

    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        super().add_bounds(state, diagnostics)
        self._survey.add_to(self.flows[state], diagnostics)
        if self.case.time.steady:  # Seen from the grid, a front that travels looks steady.
            cells = self.metric.cells
            diagnostics.bound("change", abs(cells.place - self.memory["place"]) / cells.room)

    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> StateDiagnostics:
        is_trial = state is not self.state
        self._arrange(self._tried if is_trial else self.placement)
        diagnostics = super().measure(state, error, vote)
        speed = self._interface_speed(diagnostics) if is_trial else self.memory["interface_speed"]
        position = self._survey.position(diagnostics)
        diagnostics.values |= {"interface_position": position, "interface_speed": speed}
        return diagnostics

    def _interface_speed(self, trial: StateDiagnostics) -> float:
        before, now = self._survey.offset(self.diagnostics), self._survey.offset(trial)
        if before is None or now is None:
            return 0.0
        return self._tried.face_speed + (now - before) / self._dt

    def reject(self) -> None:
        self._arrange(self.placement)
        super().reject()

    def accept(self, diagnostics: StateDiagnostics) -> None:
        self.memory |= {"fastest": self._fastest, "interface_speed": diagnostics["interface_speed"]}
        self.memory |= self._tried._asdict()
        np.copyto(self._rates, self._new_rates)
        super().accept(diagnostics)
