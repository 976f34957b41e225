"""A case's monitors and stop rules."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from parnsk.case.checks.monitors import history_columns, places_in_row, surface_columns
from parnsk.case.live_formula import LiveFormula
from parnsk.case.schema import formulas
from parnsk.case.schema.formulas import fixed_names
from parnsk.diagnostics.fields import CentredField
from parnsk.diagnostics.monitor import Monitor
from parnsk.diagnostics.probes import PassingProbes, Probes
from parnsk.diagnostics.steadiness import Steadiness
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import State
from parnsk.jit.types import Array
from parnsk.models.scheme import Scheme


class _Surface(Monitor):
    def __init__(self, scheme: Scheme, name: str) -> None:
        self.columns, self._integral = (
            surface_columns(name, scheme.case),
            scheme.surface_integral(name),
        )

    def measure(self, state: State, time: float, shares: Array) -> None:
        self._integral(state, time, shares)


class _Integrals(Monitor):
    def __init__(self, scheme: Scheme) -> None:
        grid, integrands = scheme.grid, scheme.case.output.integrals or {}
        self.columns = list(integrands)
        fixed = fixed_names(scheme.material, [grid.along(a, grid.centres(a)) for a in grid.axes])
        used = set().union(*map(formulas.names_in, integrands.values())) - {"t", *fixed}
        self._fields = {name: CentredField(scheme, name) for name in sorted(used)}
        self._moving = {} if grid.places is None else {"x": grid.owned(grid.places[0])}
        fixed = {name: value for name, value in fixed.items() if name not in self._moving}
        shapes = {"t": (), **dict.fromkeys([*used, *self._moving], grid.shape)}
        self._integrands = [LiveFormula(text, fixed, shapes) for text in integrands.values()]
        self._grid, self._volume = grid, grid.cell_volume * math.prod(grid.shape)
        self._weighted = None if grid.metric.volume is None else np.zeros(grid.shape)

    def measure(self, state: State, time: float, shares: Array) -> None:
        with np.errstate(all="ignore"):
            values = {"t": time, **{name: field.of(state) for name, field in self._fields.items()}}
            values |= self._moving
            for column, integrand in enumerate(self._integrands):
                shares[column] = self._integral(integrand(values))

    def _integral(self, values: Array) -> float:
        """The values lack the axes along which they are constant."""
        grid, volume = self._grid, self._grid.metric.volume
        if volume is None or self._weighted is None:
            return float(values.sum() * (self._volume / values.size))
        np.multiply(values, grid.owned(volume), self._weighted, where=grid.owned(grid.is_fluid))
        return float(self._weighted.sum() * grid.cell_volume)


def _monitors_of(scheme: Scheme) -> Iterator[Monitor]:
    output = scheme.case.output
    if output.probes:
        yield Probes(scheme) if scheme.grid.places is None else PassingProbes(scheme)
    for name in output.surfaces or ():
        yield _Surface(scheme, name)
    if output.integrals:
        yield _Integrals(scheme)


class Monitors:
    def __init__(self, scheme: Scheme) -> None:
        monitors, rules = list(_monitors_of(scheme)), scheme.case.time
        self.columns = [column for monitor in monitors for column in monitor.columns]
        self._shares = np.zeros(len(self.columns))
        ends = np.cumsum([len(monitor.columns) for monitor in monitors], dtype=int)
        self._parts = list(zip(monitors, np.split(self._shares, ends), strict=False))
        self.steadiness = Steadiness(scheme, rules.steady) if rules.steady else None
        self._condition = (
            _Condition(scheme, rules.stop_when, self.columns) if rules.stop_when else None
        )

    def read(self, state: State, diagnostics: StateDiagnostics) -> None:
        for monitor, shares in self._parts:
            monitor.measure(state, state.time, shares)
        diagnostics.monitors = self._shares.tolist()
        if self.steadiness:
            diagnostics.bound("change", self.steadiness.change_to(state))

    def note_step(self, diagnostics: StateDiagnostics, time: float, dt: float) -> None:
        if self.steadiness:
            self.steadiness.note(time, diagnostics["change"] / dt)

    def rule_met(self, history: Sequence[float], readings: Sequence[float]) -> str | None:
        # The start's row has no dt, and often no speed yet.
        if self._condition and history[0] and self._condition((*history, *readings)):
            return "stop_when"
        return "steady" if self.steadiness and self.steadiness.reached else None


class _Condition:
    def __init__(self, scheme: Scheme, formula: str, columns: Sequence[str]) -> None:
        places = places_in_row([*history_columns(scheme.case), *columns])
        used = formulas.names_in(formula).intersection(places)
        self._places = {name: places[name][0] for name in used}
        fixed = {n: x for n, x in fixed_names(scheme.material, ()).items() if n not in used}
        self._formula = LiveFormula(formula, fixed, dict.fromkeys(used, ()))

    def __call__(self, row: Sequence[float]) -> bool:
        return bool(self._formula({name: float(row[k]) for name, k in self._places.items()}))


def attach_monitors(scheme: Scheme) -> Monitors | None:
    """None if the case has neither a monitor nor a stop rule."""
    output, time = scheme.case.output, scheme.case.time
    if not (output.probes or output.surfaces or output.integrals or time.steady or time.stop_when):
        return None
    monitors = Monitors(scheme)
    scheme.read_monitors = monitors.read
    return monitors
