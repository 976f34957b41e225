"""What a method in time asks of the equations, and what the methods share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from parnsk.fields.forcing import Stage
from parnsk.fields.state import Field, State
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array
from parnsk.parallel.grid import Grid


class Multiple(NamedTuple):
    factor: float
    state: State


class Model(Protocol):
    def is_stiff(self, dt: float) -> bool:
        """Whether a step so long is worth its solves. If not, J is taken as zero."""

    def linearise(self, state: State, tau: float) -> None:
        """Take J at a state that is complete."""

    def complete(self, state: State) -> None:
        """Work out all that follows from the owned cells."""

    def rates(self, state: State, stage: Stage, out: State, start: Multiple | None = None) -> None:
        """out = start + f(state)."""

    def project(self, before: State, trial: State) -> None:
        """Bring the owned cells of a stage back to what the equations keep."""

    def constrain(self, rates: State) -> None:
        """`solve` in place, for J = 0."""

    def solve(self, rates: State, out: State) -> None:
        """out = (I − τJ)⁻¹ rates."""


class Stepper(ABC):
    def __init__(self, grid: Grid, fields: Sequence[Field]) -> None:
        self._rates = State(grid, [field for field in fields if field.has_rate])
        self._slope = State(grid, fields)  # k₁, and then k₂: the stage keeps Δt k₁
        #: For each field, what is added to the size that its error counts against.
        self.floors = np.zeros(len(fields))

    @abstractmethod
    def attempt(self, model: Model, state: State, dt: float, trial: State) -> float:
        """Step from `state` to `trial`. Return this rank's greatest relative error."""


@kernel
def add_multiple(base: Array, factor: float, slope: Array, result: Array) -> None:
    a, b, out = raw(base), raw(slope), raw(result)
    for i in range(result.size):
        out[i] = a[i] + factor * b[i]
