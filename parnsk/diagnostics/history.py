"""What every run measures of each step."""

from collections.abc import Mapping
from typing import Any, NamedTuple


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
