"""What a method in time asks of the equations, and what the methods share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from parnsk.fields.forcing import Stage
from parnsk.fields.state import Field, State
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid


class Model(Protocol):
    def linearise(self, state: State, tau: float) -> None:
        """Take J at a state that is complete."""

    def complete(self, state: State) -> None:
        """Work out all that follows from the owned cells."""

    def rates(self, state: State, stage: Stage, out: State) -> None:
        """out = f(state)."""

    def solve(self, rates: State, out: State) -> None:
        """out = (I − τJ)⁻¹ rates."""


class Stepper(ABC):
    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self._rates = State(grid, [field for field in fields if field.has_rate])
        self._slope = State(grid, fields)  # k₁, and then k₂: the stage keeps Δt k₁

    @abstractmethod
    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        """Step from `state` to `trial`. Return this rank's greatest relative error."""


@kernel
def add_multiple(base: Array | None, factor: float, slope: Array, result: Array) -> None:
    """To `base`, or else to the result itself."""
    a, b, out = raw(result) if base is None else raw(base), raw(slope), raw(result)
    for i in range(result.size):
        out[i] = a[i] + factor * b[i]
