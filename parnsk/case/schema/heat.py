"""The [heat] table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Tag

from parnsk.case.schema.per_phase import PerPhase, lacking
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Driven, NotNegative, Positive


class PhaseConductivities(PerPhase):
    _place = "heat.conductivity"


def _form(value: Any) -> str:
    is_table = isinstance(value, Mapping | PhaseConductivities)
    return "<PhaseConductivities>" if is_table else "<number>"


class Heat(Table):
    """With this table the temperature varies. `source` is a power per volume.

    A fluid by name supplies the `capacity` and the `conductivity`. Any other needs them.
    """

    _place = "heat"

    capacity: Positive | None = None
    conductivity: (
        Annotated[
            Annotated[NotNegative, Tag("<number>")]
            | Annotated[PhaseConductivities, Tag("<PhaseConductivities>")],
            Discriminator(_form),
        ]
        | None
    ) = None
    source: Driven = 0.0

    def _lacking(self) -> list[str]:
        """The keys that have no value yet."""
        capacity = ["heat.capacity"] * (self.capacity is None)
        return capacity + lacking("heat.conductivity", self.conductivity)
