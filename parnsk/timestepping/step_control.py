"""The length of the next step, and the scale that the last one's error counts against."""

import math
from collections.abc import Sequence

from parnsk.case import Case
from parnsk.case.checks.drivers import drivers_in_time
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.io.formats import AXES
from parnsk.jit.types import Array

#: Convection is explicit. Between these Courant numbers, their square times a cell's Péclet number
#: is held to the third figure, which keeps sound in a moving fluid stable.
_LEAST_COURANT, _MOST_COURANT, _COURANT_SQUARED_PECLET = 0.5, 1.25, 1.7
#: With longer steps a slow ripening freezes into a false steady state.
_ACOUSTIC_LIMITS = 16.0
_FIRST_ACOUSTIC_LIMITS = 0.1
#: In units of the tolerance. Beyond such an error, inexact solves may feed an instability.
_TROUBLE = 10.0


def _next_step(memory: dict[str, float], dt: float, error: float, growth: float) -> float:
    fitting = dt * max(0.87 / math.sqrt(error), 0.25) if error else math.inf
    # A step that was cut short to meet an output time is no reason to slow down.
    return min(fitting, max(growth * dt, memory.get("next_step", 0.0)))


class StepControl:
    def __init__(self, memory: dict[str, float]) -> None:
        self._memory = memory

    def limit(self, acoustic: float, crossing: float, peclet: float) -> float:
        """From the time that sound takes over a cell, and the rate at which the flow crosses."""
        wanted = self._memory.get("next_step", _FIRST_ACOUSTIC_LIMITS * acoustic)
        courant = math.sqrt(_COURANT_SQUARED_PECLET / peclet) if peclet else math.inf
        courant = min(max(courant, _LEAST_COURANT), _MOST_COURANT)
        return 1 / max(1 / wanted, 1 / (_ACOUSTIC_LIMITS * acoustic), crossing / courant)

    def adapt(self, dt: float, error: float) -> None:
        """`error` is in units of the tolerance."""
        self._memory["next_step"] = _next_step(self._memory, dt, error, growth=1.5)
        self._memory["trouble"] = float(error > _TROUBLE)

    @property
    def is_in_trouble(self) -> bool:
        """Whether the last attempt broke down, or was far too long, as a fixed step may be."""
        return bool(self._memory.get("trouble"))


#: After Newton's method has failed, a limit rises so much in a step, until it is far out of reach.
_RECOVERY, _FORGOTTEN = 1.1, 4.0


class ImplicitStepControl:
    """Beside the error only Newton's method limits a step, and the error does not tell when."""

    def __init__(self, memory: dict[str, float], first_step: float) -> None:
        self._memory, self._first_step = memory, first_step

    def limit(self) -> float:
        return self._memory.get("next_step", self._first_step)

    def adapt(self, dt: float, error: float) -> None:
        """`error` is in units of the tolerance, and infinite if Newton's method failed."""
        memory, reach = self._memory, _RECOVERY * self._memory.pop("reach", math.inf)
        if math.isinf(error):
            memory["next_step"] = memory["reach"] = dt / (8 if memory.get("trouble") else 2)
        else:
            wanted = _next_step(memory, dt, error, growth=2.5)
            memory["next_step"] = min(wanted, reach)
            if reach < _FORGOTTEN * wanted:
                memory["reach"] = reach
        memory["trouble"] = float(math.isinf(error))


#: From this amplitude on, an error is relative to the state's own scale.
_STRONG = 0.2
#: That of a weak signal is relative to so many amplitudes, where the Jacobian is exact.
_AMPLITUDES = 2.0
#: No step need be more exact than this, which is not far above round-off.
_LEAST_ERROR = 1e-12
#: A force may start with a jump, in a fluid at rest, and no step could resolve that to round-off.
_LEAST_DRIVEN_SCALE = 1e-4


class ErrorScale:
    """It keeps the greatest of each field and of its negative, over space and time, in `memory`.

    A positive scalar's range counts against its greatest value, and a velocity's against sound.
    """

    def __init__(
        self, case: Case, scalars: Sequence[str], steepness: float, memory: dict[str, float]
    ) -> None:
        self._memory, self._scalars, self._speed = memory, scalars, case.material.speed_scale
        self._velocities = [f"velocity_{axis}" for axis in AXES[: case.domain.dimension]]
        self._is_adaptive = not (case.time.step or case.fluctuations)
        # A Jacobian that is too steep shifts a wave's phase more in a step.
        self._amplitudes = _AMPLITUDES / steepness**4
        self._floor = _LEAST_ERROR / case.solver.tolerance
        if drivers_in_time(case):
            self._floor = max(self._floor, _LEAST_DRIVEN_SCALE)

    @property
    def is_needed(self) -> bool:
        return self._is_adaptive and self._memory.get("error_scale") != 1

    def cover(
        self, velocity: Array, wall_speeds: Sequence[float], diagnostics: StateDiagnostics
    ) -> None:
        """Add this rank's extremes of the velocity to the reduction."""
        for name, values, wall in zip(self._velocities, velocity, wall_speeds, strict=True):
            # A wall that slides counts before it has moved any fluid.
            highest = max(values.max(), wall) if wall else values.max()
            diagnostics.cover(name, float(values.min()), float(highest))

    def after(self, diagnostics: StateDiagnostics) -> float:
        """The share of the tolerance that the step to this state may use."""
        return self._widened(diagnostics)["error_scale"] if self.is_needed else 1.0

    def remember(self, diagnostics: StateDiagnostics) -> None:
        if self.is_needed:
            self._memory.update(self._widened(diagnostics))

    def _widened(self, diagnostics: StateDiagnostics) -> dict[str, float]:
        found, amplitude = {}, 0.0
        for name in (*self._scalars, *self._velocities):
            keys = f"highest_{name}", f"highest_negative_{name}"
            now = diagnostics[f"max_{name}"], -diagnostics[f"min_{name}"]
            for key, value in zip(keys, now, strict=True):
                found[key] = max(value, self._memory.get(key, -math.inf))
            scale = found[keys[0]] if name in self._scalars else self._speed
            amplitude = max(amplitude, (found[keys[0]] + found[keys[1]]) / scale)
        scale = max(self._amplitudes * amplitude, (amplitude / _STRONG) ** 2, self._floor)
        return found | {"error_scale": min(scale, 1.0)}
