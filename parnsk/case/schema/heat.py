"""The [heat] table."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Driven, NotNegative, Positive


class PhaseConductivities(Table):
    _place = "heat.conductivity"

    liquid: NotNegative = Field(description="the liquid's thermal conductivity")
    vapour: NotNegative = Field(description="the vapour's thermal conductivity")


def _form(value: Any) -> str:
    is_table = isinstance(value, Mapping | PhaseConductivities)
    return "<PhaseConductivities>" if is_table else "<number>"


class Heat(Table):
    """With this table the temperature varies. `source` is a power per volume."""

    _place = "heat"

    capacity: Positive = Field(description="the ideal gas's c_v per unit mass, such as 4.0")
    conductivity: Annotated[
        Annotated[NotNegative, Tag("<number>")]
        | Annotated[PhaseConductivities, Tag("<PhaseConductivities>")],
        Discriminator(_form),
    ] = Field(description="a number, or a table such as { liquid = 0.07, vapour = 0.013 }")
    source: Driven = 0.0
