"""Whether a run has settled, for time.steady.

A quiet moment is not enough: a flow may only be starting, or turning round. So the rate of change
must stay under the limit through two windows of time, and be no higher in the second.
"""

from dataclasses import asdict, dataclass, fields
from typing import Any

from parnsk.case.schema.root import start_of
from parnsk.fields.state import State
from parnsk.jit.blocks import running_max
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import from_bits, raw
from parnsk.jit.types import Array, Span
from parnsk.models.scheme import Scheme
from parnsk.timestepping.driver_steps import last_change

#: A window is this share of the time so far, and at most half of sound's time across the domain.
_WINDOW = 0.05
#: A driver that has more than this share of its range to go has a change to come.
_SETTLED = 1e-3


@dataclass
class _Windows:
    """Since the rate was last above `limit`."""

    limit: float
    window_start: float
    #: The highest rates in this window and the one before; negative if there is none.
    peak: float = 0.0
    earlier_peak: float = -1.0
    reached: bool = False


class Steadiness:
    def __init__(self, scheme: Scheme, limit: float) -> None:
        case = scheme.case
        self._scheme = scheme
        self._fields = [field for field in scheme.state.fields if field.has_rate]
        self._crossing = max(case.domain.lengths) / case.material.speed_scale
        self._start = start_of(case)
        self._last_change = last_change(case, min(limit * self._crossing, _SETTLED))
        self._windows = _Windows(limit, self._start)

    @property
    def reached(self) -> bool:
        return self._windows.reached and self._windows.window_start > self._last_change

    def change_to(self, new: State) -> float:
        """This rank's greatest change from the scheme's state, relative to each field's scale."""
        old, grid, greatest = self._scheme.state.named, self._scheme.grid, 0.0
        for field in self._fields:
            pair = (old[field.name], new.named[field.name])
            floor = (
                self._scheme.diagnostics.floor_of(field) if new is not self._scheme.state else 0.0
            )
            change = _change(grid.span(), field.cells(grid), pair, old[field.relative_to], floor)
            greatest = max(greatest, change / field.scale)
        return greatest

    def note(self, time: float, rate: float) -> None:
        windows = self._windows
        if rate > windows.limit or time <= self._last_change:
            self.start_over(time)
            return
        windows.peak = max(windows.peak, rate)
        elapsed = time - self._start
        if time - windows.window_start >= min(_WINDOW * elapsed, self._crossing / 2):
            windows.reached = elapsed >= self._crossing and windows.peak <= windows.earlier_peak
            windows.window_start, windows.earlier_peak, windows.peak = time, windows.peak, 0.0

    def start_over(self, time: float) -> None:
        self._windows = _Windows(self._windows.limit, time)

    def save(self) -> dict[str, Any]:
        return asdict(self._windows)

    def restore(self, saved: dict[str, Any] | None, time: float) -> None:
        if saved and saved["limit"] == self._windows.limit:
            self._windows = _Windows(*(saved[field.name] for field in fields(_Windows)))
        else:
            self.start_over(time)


@kernel
def _change(
    span: Span, owned: Array, pair: tuple[Array, Array], relative_to: Array, floor: float
) -> float:
    old, new, size, counts = raw(pair[0]), raw(pair[1]), raw(relative_to), raw(owned)
    greatest = 0
    for i in range(*span):
        greatest = running_max(greatest, (new[i] - old[i]) / (size[i] + floor), counts[i])
    return from_bits(greatest)
