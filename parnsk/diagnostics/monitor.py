"""What a kind of monitor provides."""

from abc import ABC, abstractmethod

from parnsk.fields.state import State
from parnsk.jit.types import Array


class Monitor(ABC):
    """Each column is a sum over the ranks, which rides on the step's reduction."""

    columns: list[str]

    @abstractmethod
    def measure(self, state: State, time: float, shares: Array) -> None:
        """Set this rank's share of each column. They start at zero, and keep what was set last.

        The state is the one that the scheme completed last. It may still be rejected, and hold NaN.
        """
