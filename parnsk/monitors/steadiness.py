"""Whether a run has settled, for time.steady.

A quiet moment is not enough: a flow may only be starting, or turning round. So the rate of change
must stay under the limit through two windows of time, and be no higher in the second.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

from parnsk.case.checks.drivers import is_driven_in_time
from parnsk.compiled.jit import kernel, pinned
from parnsk.compiled.masking import raised
from parnsk.compiled.primitives import from_bits, raw
from parnsk.compiled.sweep import Array, Sweep
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State

#: A window is this share of the time so far, and at most half of sound's time across the domain.
_WINDOW = 0.05


@dataclass
class _Calm:
    """Since the rate was last above `limit`."""

    limit: float
    window_start: float
    has_moved: bool
    #: The highest rates in this window and the one before; negative if there is none.
    peak: float = 0.0
    earlier_peak: float = -1.0
    reached: bool = False


class Steadiness:
    def __init__(self, scheme: Scheme, limit: float) -> None:
        case = scheme.case
        self._scheme, self._change = scheme, pinned(_change)
        self._sweep = scheme.grid.plain_sweep()._replace(owned=scheme.grid.is_fluid)
        self._fields = [field for field in scheme.state.fields if field.has_rate]
        self._crossing = max(case.domain.lengths) / case.material.speed_scale
        #: Then a fluid at rest may only be waiting for its driving to begin.
        self._awaits_driving = is_driven_in_time(case)
        self._calm = _Calm(limit, 0.0, has_moved=False)

    @property
    def reached(self) -> bool:
        return self._calm.reached

    def change_to(self, new: State) -> float:
        """This rank's greatest change from the scheme's state, relative to each field's scale."""
        old, greatest = self._scheme.state.named, 0.0
        for field in self._fields:
            pair = (old[field.name], new.named[field.name])
            change = self._change(self._sweep, pair, old[field.relative_to])
            greatest = max(greatest, change / field.scale)
        return greatest

    def note(self, time: float, rate: float) -> None:
        calm = self._calm
        if rate > calm.limit:
            self._calm = _Calm(calm.limit, time, has_moved=True)
            return
        calm.peak = max(calm.peak, rate)
        if time - calm.window_start >= min(_WINDOW * time, self._crossing / 2):
            has_begun = time >= self._crossing and (calm.has_moved or not self._awaits_driving)
            calm.reached = has_begun and calm.peak <= calm.earlier_peak
            calm.window_start, calm.earlier_peak, calm.peak = time, calm.peak, 0.0

    def start_over(self, time: float) -> None:
        self._calm = _Calm(self._calm.limit, time, self._calm.has_moved)

    def save(self) -> dict[str, Any]:
        return asdict(self._calm)

    def restore(self, saved: dict[str, Any] | None, time: float) -> None:
        """A run that was not watched before counts as having moved."""
        saved = saved or {"limit": math.nan, "has_moved": time > 0}
        same = saved["limit"] == self._calm.limit
        self._calm = _Calm(**saved) if same else _Calm(self._calm.limit, time, saved["has_moved"])


@kernel
def _change(sweep: Sweep, pair: tuple[Array, Array], yardstick: Array) -> float:
    old, new, size, counts = raw(pair[0]), raw(pair[1]), raw(yardstick), raw(sweep.owned)
    greatest = 0
    for i in range(*sweep.span):
        greatest = raised(greatest, (new[i] - old[i]) / size[i], counts[i])
    return from_bits(greatest)
