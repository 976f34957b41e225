"""The length of the next step, from the last one's error and the speeds of flow and sound."""

import math

_ADVECTIVE_LIMITS = 0.5
#: With longer steps a slow ripening freezes into a false steady state.
_ACOUSTIC_LIMITS = 16.0
_FIRST_ACOUSTIC_LIMITS = 0.1


class StepControl:
    def __init__(self, memory: dict[str, float]) -> None:
        self._memory = memory

    def limit(self, acoustic: float, crossing: float) -> float:
        """From the time that sound takes over a cell, and the rate at which the flow crosses."""
        wanted = self._memory.get("next_step", _FIRST_ACOUSTIC_LIMITS * acoustic)
        return 1 / max(1 / wanted, 1 / (_ACOUSTIC_LIMITS * acoustic), crossing / _ADVECTIVE_LIMITS)

    def adapt(self, dt: float, error: float) -> None:
        """`error` is in units of the tolerance."""
        fitting = dt * max(0.87 / math.sqrt(error), 0.25) if error else math.inf
        # A step that was cut short to meet an output time is no reason to slow down.
        self._memory["next_step"] = min(fitting, max(1.5 * dt, self._memory.get("next_step", 0.0)))
