"""Where a moving line has its interface, and whether a second one is about to appear."""

import math
from typing import NamedTuple

from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Flow
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import at
from parnsk.jit.types import Array, Coefficient, LoopRange
from parnsk.models.balanced.moving.line import MovingLine
from parnsk.physics.material import vapour_excess

#: Of the interface's width. In a wider cell, no interface can form.
_RESOLVED = 0.5

_vapour_excess = inlined(vapour_excess)


class _Cells(NamedTuple):
    #: The line's edge that is each cell's upper face, and each edge's distance from the middle.
    numbers: Array
    offsets: Array
    threshold: float
    critical_temperature: float
    widest: float
    #: Further than any face.
    far: float


class Survey:
    """`add_to` comes before the step's reduction, and the others after it."""

    def __init__(self, line: MovingLine) -> None:
        cells, material = line.metric.cells, line.material
        assert material.interface_width
        self._line, self._loop = cells, line.grid.loop()
        self._cells = _Cells(
            line.metric.upper_edges,
            cells.offsets,
            material.threshold,
            material.thermal.critical_temperature if material.thermal else math.inf,
            widest=_RESOLVED * material.interface_width,
            far=2 * (cells.upper - cells.lower),
        )

    def add_to(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        state = flow.state
        found = _survey(self._loop, self._cells, state.substance, state.temperature, flow.stiffness)
        for name, value in zip(("below_middle", "above_middle", "nucleus"), found, strict=True):
            diagnostics.bound(name, value)

    def offset(self, diagnostics: StateDiagnostics) -> float | None:
        """Of the interface that is nearest to the middle face, if there is any."""
        nearest = min(diagnostics["below_middle"], -diagnostics["above_middle"], key=abs)
        return nearest if abs(nearest) < self._cells.far else None

    def position(self, diagnostics: StateDiagnostics) -> float:
        """Without an interface, it is that of the side at which the last one vanished."""
        line, offset = self._line, self.offset(diagnostics)
        if offset is not None:
            return line.place + offset
        return min(line.lower, line.upper, key=lambda side: abs(side - line.place))

    def obstacle(self, diagnostics: StateDiagnostics) -> str | None:
        if not (edge := int(diagnostics["nucleus"])):
            return None
        place = self._line.edges[edge - 1 : edge + 1].mean()
        return (
            f"the fluid has become unstable at x = {place:.6g}, so a second interface is about to "
            "appear there, and a moving grid holds only one. A case with refinement.levels can go "
            "on from a snapshot of this state"
        )


@kernel
def _survey(
    loop: LoopRange, cells: _Cells, a: Array, t: Coefficient, stiffness: Array
) -> tuple[float, float, float]:
    """Minus the distance to the nearest interface below the middle face, and above it; and the
    upper edge of a wide cell whose density is unstable and an extreme, or else 0.
    """
    below, above, nucleus = -cells.far, -cells.far, 0
    for i in range(*loop.span):
        n = cells.numbers[i]
        edge, width = cells.offsets[n], cells.offsets[n] - cells.offsets[max(n - 1, 0)]
        limits = cells.threshold, cells.critical_temperature
        here = _vapour_excess(limits, a[i], at(t, i))
        there = _vapour_excess(limits, a[i + 1], at(t, i + 1))
        if (here > 0.0) != (there > 0.0) and at(loop.metric.inner, i) > 0.0:
            gap = 0.5 * (width + cells.offsets[n + 1] - edge)
            offset = edge - 0.5 * width + gap * here / (here - there)
            below = max(below, offset) if offset < 0.0 else below
            above = above if offset < 0.0 else max(above, -offset)
        is_extreme = (a[i] - a[i - 1]) * (a[i + 1] - a[i]) <= 0.0
        if loop.owned[i] and is_extreme and stiffness[i] < 0.0 and width > cells.widest:
            nucleus = n
    return below, above, float(nucleus)
