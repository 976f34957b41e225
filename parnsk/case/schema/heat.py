"""The [heat] table."""

from typing import Annotated

from pydantic import Tag

from parnsk.case.schema.fluid import PerPhase, lacking, number_or
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Driven, Positive, Transport


class PhaseConductivities(PerPhase):
    _place = "heat.conductivity"


class Heat(Table):
    """With this table the temperature varies. `source` is a power per volume.

    A fluid by name supplies the `capacity` and the `conductivity`. Any other needs them. The
    conductivity may be a formula in T.
    """

    _place = "heat"

    capacity: Positive | None = None
    conductivity: (
        Annotated[
            Annotated[Transport, Tag("<number>")]
            | Annotated[PhaseConductivities, Tag("<PhaseConductivities>")],
            number_or(PhaseConductivities),
        ]
        | None
    ) = None
    source: Driven = 0.0

    def _lacking(self) -> list[str]:
        """The keys that have no value yet."""
        capacity = ["heat.capacity"] * (self.capacity is None)
        return capacity + lacking("heat.conductivity", self.conductivity)
