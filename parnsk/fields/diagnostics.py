"""What is summed or bounded over the grid at each step. All of it shares one reduction."""

import math
from collections import defaultdict
from collections.abc import Sequence

from parnsk.fields.state import Field
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import bits, from_bits, raw
from parnsk.jit.types import Array, LoopRange
from parnsk.operators.metric import is_fluid
from parnsk.parallel.grid import Grid
from parnsk.parallel.reduction import reduce


class StateDiagnostics:
    """Numbers by name: this rank's shares until `reduce`, and the same on all ranks after it.

    They are the history's columns, the bounds for the next step, its error and the ranks' vote.
    """

    def __init__(self, error: float = 0.0, vote: float = 0.0) -> None:
        self._integrals: dict[str, float] = defaultdict(float)
        #: The error is that of the step which led here, in units of the tolerance.
        self._maxima = {"error": error, "vote": vote}
        self._negated_minima: dict[str, float] = {}
        #: The monitors' columns.
        self.monitors: Sequence[float] = ()
        self.values: dict[str, float] = {}

    def add(self, name: str, total: float) -> None:
        """To an integral, in units of a plain cell's volume."""
        self._integrals[name] += total

    def share_of(self, name: str) -> float:
        """This rank's, of an integral."""
        return self._integrals[name]

    def bound(self, name: str, value: float) -> None:
        _keep_greater(self._maxima, name, value)

    def cover(self, field: str, least: float, most: float) -> None:
        _keep_greater(self._negated_minima, f"min_{field}", -least)
        _keep_greater(self._maxima, f"max_{field}", most)

    def reduce(self, grid: Grid) -> None:
        """Collective."""
        integrals, highest, lowest = self._integrals, self._maxima, self._negated_minima
        sums, maxima = reduce(
            grid.comm, [*integrals.values(), *self.monitors], [*highest.values(), *lowest.values()]
        )
        self.monitors = sums[len(integrals) :]
        self.values = values = dict(zip(highest, maxima, strict=False))
        values |= {name: -x for name, x in zip(lowest, maxima[len(highest) :], strict=True)}
        totals = dict(zip(integrals, sums, strict=False))
        values["vapour_fraction"] = totals.pop("vapour_volume") / grid.fluid_volume
        values |= {name: total * grid.cell_volume for name, total in totals.items()}

    def add_motion(self, kinetic_energy: float, max_speed_squared: float) -> None:
        self.add("kinetic_energy", kinetic_energy)
        self.add("energy", kinetic_energy)
        self.bound("max_speed", math.sqrt(max_speed_squared))

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def floor_of(self, field: Field) -> float:
        """What is added to the size that its errors and changes count against."""
        return field.floor(self.values) if field.floor else 0.0

    def is_sound(self, fields: Sequence[Field]) -> bool:
        """Whether every value is finite, and every field within its limits."""
        return all(map(math.isfinite, self.values.values())) and all(
            field.limits[0] < self[f"min_{field.name}"]
            and self[f"max_{field.name}"] < field.limits[1]
            for field in fields
            if field.limits
        )


def _keep_greater(known: dict[str, float], name: str, value: float) -> None:
    """A NaN stays."""
    if value > known.setdefault(name, value) or math.isnan(value):
        known[name] = value


@kernel
def extremes(loop: LoopRange, field: Array) -> tuple[float, float]:
    """Of a positive field. Any other value gives a least one below zero, or a NaN."""
    q, least, most = raw(field), bits(1e300), 0
    for i in range(*loop.span):
        # Ghosts are copies of real cells, so they cannot change an extreme. Solids could.
        is_real = is_fluid(loop.metric, i)
        least = min(least, bits(q[i] if is_real else 1e300))
        most = max(most, bits(q[i] if is_real else 0.0))
    return from_bits(least), from_bits(most)
