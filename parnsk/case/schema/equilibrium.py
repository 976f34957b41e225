"""The [equilibrium] table."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from parnsk.case.schema.controls import Fraction
from parnsk.case.schema.formulas import PHASES
from parnsk.case.schema.limits import MAX_STATES
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive, choice, list_of, pressure_in, whole

_one_pressure = pressure_in(())


def _pressure(value: Any) -> float | str | tuple[float | str, ...]:
    if not isinstance(value, list | tuple | range | np.ndarray):
        return _one_pressure(value)
    if not 0 < (value.size if isinstance(value, np.ndarray) else len(value)) <= MAX_STATES:
        raise ValueError(f"must be one pressure, or a list of 1 to {MAX_STATES:,}")
    return list_of(_one_pressure, "a list of pressures")(value)


class Equilibrium(Table):
    """In place of a Time: a run then finds states of rest, each a "minimum" or a "saddle".

    A reservoir of some `phase` has each `pressure` in turn. Without one, the mass is kept.
    `boltzmann` is k_B in the case's units, which a named fluid knows.
    """

    _place = "equilibrium"

    find: Annotated[str, PlainValidator(choice("minimum", "saddle"))] = "minimum"
    pressure: Annotated[float | str | tuple[float | str, ...], PlainValidator(_pressure)] | None = (
        None
    )
    phase: Annotated[str, PlainValidator(choice(*PHASES))] | None = None
    tolerance: Fraction = 1e-6
    max_iterations: Annotated[int, PlainValidator(whole(1, 10**9))] = 100_000
    boltzmann: Positive | None = None


def listed_pressures(table: Equilibrium) -> tuple[float | str | None, ...]:
    """One for each state. None stands for a fixed mass."""
    return table.pressure if isinstance(table.pressure, tuple) else (table.pressure,)
