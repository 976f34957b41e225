"""What every run measures of each step, and what a further kind of monitor provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from parnsk.fields.state import State
from parnsk.jit.types import Array


class Diagnostics(NamedTuple):
    """The state as a whole: one row of history.csv.

    Scripts unpack it, so it must never get another member.
    """

    step: int
    time: float
    dt: float
    mass: float
    energy: float
    kinetic_energy: float
    max_speed: float
    min_density: float
    max_density: float
    vapour_fraction: float
    plate_iterations: int


class ExtendedDiagnostics(Diagnostics):
    """A carried scalar's further columns are attributes that the tuple does not count."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> Diagnostics:
        usual = [row[name] for name in cls._fields]
        if len(row) == len(usual):
            return Diagnostics(*usual)
        diagnostics = cls(*usual)
        vars(diagnostics).update({name: x for name, x in row.items() if name not in cls._fields})
        return diagnostics


class Monitor(ABC):
    """Each column is a sum over the ranks, which rides on the step's reduction."""

    columns: list[str]

    @abstractmethod
    def measure(self, state: State, time: float, shares: Array) -> None:
        """Set this rank's share of each column. They start at zero, and keep what was set last.

        The state is the one that the scheme completed last. It may still be rejected, and hold NaN.
        """
