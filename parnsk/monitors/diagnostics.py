"""What every run measures of each step."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from parnsk.formats import HEAT_COLUMNS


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


class HeatDiagnostics(Diagnostics):
    """With heat, the further columns are attributes that the tuple does not count."""

    entropy: float
    min_temperature: float
    max_temperature: float

    @classmethod
    def of(cls, plain: Diagnostics, heat: Sequence[float]) -> Self:
        diagnostics = cls(*plain)
        vars(diagnostics).update(zip(HEAT_COLUMNS, heat, strict=True))
        return diagnostics
