"""On a moving grid, the start's interface gets the profile that it has at rest.

A blend such as tanh is out of balance by thousands of atmospheres. If the two sides are not in
equilibrium either, each takes its own state a few widths away, as it would within picoseconds.
"""

import numpy as np

from parnsk.initial.mixture import laplace_pressure
from parnsk.jit.types import Array
from parnsk.models.balanced.moving.rest import settle
from parnsk.models.balanced.moving.scheme import Moving
from parnsk.models.scheme import Scheme
from parnsk.parallel.collective import agreed
from parnsk.physics.flat_profile import flat_profile

#: In widths from the middle: where the profile begins to give way to a side's own state, where it
#: has, and where that state is taken, clear of the blend.
_NEAR, _FAR, _CLEAR = 1.0, 3.0, 10.0
#: Each brings the grid's place, and a bubble's pressure, nearer to what the profile asks for.
_PASSES = 3


def lay_true_profile(scheme: Scheme) -> None:
    """Collective. Its state must hold the start as the case gives it."""
    assert isinstance(scheme, Moving)
    whole, grid = scheme.whole, scheme.grid
    scheme.complete(scheme.state)
    velocity = grid.owned(scheme.flow.velocity).copy()
    scheme.to_whole(lambda line: line.state.rows)
    with agreed(grid.comm):
        found = _Start(whole).lay() if whole else None
    scheme.memory |= grid.comm.bcast(found)
    scheme.from_whole(lambda line: line.state.rows)
    scheme.reject()
    scheme.set_velocity(list(velocity))


class _Start:
    """On the whole line. Its arrays have only the fluid's cells; the trial holds the profile."""

    def __init__(self, line: Moving) -> None:
        self._line, self._cells, state = line, line.metric.cells, line.state
        self._fluid = fluid = np.flatnonzero(line.grid.is_fluid)
        self._offsets = self._cells.offsets[1:] - self._cells.widths / 2
        self._widths = widths = self._offsets / (line.material.interface_width or 1.0)
        below, above = np.searchsorted(widths, [-_CLEAR, _CLEAR]).clip(0, fluid.size - 1)
        held = np.arange(fluid.size)
        held[below:above] = np.where(widths < 0, below, above)[below:above]
        names = ["substance", "gas"] if line.case.gas else ["density"]
        #: The two sides, as if they met in a jump.
        self._given = {
            x: state.named[x][fluid[held]] for x in names + ["temperature"] * bool(line.case.heat)
        }
        substance = self._given[names[0]]
        self._is_bubble = substance[above] > substance[below]
        self._thin, self._dense = (below, above) if self._is_bubble else (above, below)
        self._liquid = float(substance[self._dense])

    def lay(self) -> dict[str, float]:
        """Return what the scheme must remember. It may have to leave the start as it is."""
        line, cells, sides = self._line, self._cells, dict(self._given)
        if not cells.stops[0] < cells.place < cells.stops[1]:  # It lies off the middle.
            return {}
        place, t = cells.place, sides["temperature"][self._dense] if line.case.heat else 1.0
        towards_liquid = self._offsets if self._is_bubble else -self._offsets
        profile = line.trial.substance
        profile[self._fluid] = np.interp(
            towards_liquid, *flat_profile(line.material, self._liquid, t)
        )
        if line.case.heat:
            line.trial.named["temperature"][:] = t
        for count in range(_PASSES):
            if count:  # The threshold is to stay where the case has it.
                line.metric.move(cells.nearest(place - self._threshold_offset()))
            if mixture := line.material.mixture:
                activity = mixture.activity(
                    sides["substance"][self._thin], sides["gas"][self._thin], t
                )
                line.trial.named["gas"][self._fluid] = mixture.gas_at(
                    activity, profile[self._fluid], t
                )
            if not settle(line, self._fluid[self._thin]):
                return {}
            sides |= self._with_own_tension()
        x = np.clip((np.abs(self._widths) - _NEAR) / (_FAR - _NEAR), 0, 1)
        for name, values in sides.items():
            settled = line.trial.named[name][self._fluid]
            far = np.where(self._widths < 0, settled[0], settled[-1])
            line.state.named[name][self._fluid] = settled * (values / far) ** (x * x * (3 - 2 * x))
        return {"place": cells.place, "strength": float(line.tracking.strength)}

    def _threshold_offset(self) -> float:
        near = np.flatnonzero(np.abs(self._widths) < _NEAR)[:: 1 if self._is_bubble else -1]
        rising = self._line.trial.substance[self._fluid[near]]
        return float(np.interp(self._line.material.threshold, rising, self._offsets[near]))

    def _with_own_tension(self) -> dict[str, Array]:
        """A shape that has Laplace's pressure by default gets that of the profile."""
        case, given = self._line.case, self._given
        nominal = sum(laplace_pressure(case, shape) for shape in case.initial.shapes)
        if not (case.gas and nominal):
            return {}

        def pressure(fields: dict[str, Array]) -> Array:
            t = fields.get("temperature", 1.0)
            return np.asarray(case.material.pressure(fields["substance"], fields["gas"], t))

        inner, outer = pressure({x: self._line.trial.named[x][self._fluid[[0, -1]]] for x in given})
        name = "gas" if self._is_bubble else "substance"
        lower, higher = (pressure(given | {name: given[name] * (1 + x)}) for x in (-1e-6, 1e-6))
        is_inside = self._widths < 0
        raised = given[name].copy()
        raised[is_inside] *= 1 + (inner - outer - nominal) * 2e-6 / (higher - lower)[is_inside]
        return {name: raised}
