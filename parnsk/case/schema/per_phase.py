"""A coefficient that has a value in each phase."""

from collections.abc import Mapping
from typing import Any

from pydantic import Discriminator

from parnsk.case.schema.formulas import PHASES
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import NotNegative


class PerPhase(Table):
    """Only a fluid by name may leave one out."""

    liquid: NotNegative | None = None
    vapour: NotNegative | None = None


def number_or(table: type[PerPhase]) -> Discriminator:
    """Tells the two forms apart, so that a mistake is reported for only one of them."""

    def form(value: Any) -> str:
        return f"<{table.__name__}>" if isinstance(value, Mapping | table) else "<number>"

    return Discriminator(form)


def lacking(key: str, given: float | PerPhase | None) -> list[str]:
    """The keys that still need a value."""
    if isinstance(given, float):
        return []
    absent = [f"{key}.{phase}" for phase in PHASES if getattr(given, phase, None) is None]
    return [key] if len(absent) == len(PHASES) else absent


def liquid_and_vapour(given: float | PerPhase | None) -> tuple[float, float]:
    if isinstance(given, float):
        return given, given
    assert given and given.liquid is not None and given.vapour is not None
    return given.liquid, given.vapour
