"""The [refinement] table."""

from typing import Annotated

from pydantic import Field, PlainValidator

from parnsk.case.schema.limits import MAX_LEVELS
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Truth, Vector, choice, per_axis, whole
from parnsk.io.formats import AXES


class Region(Table):
    """A box whose cells are always the finest: along these `axes`, or else along all."""

    _place = "region"

    lower: Vector = Field(description="the region's lower corner, such as [0.0, 0.0]")
    upper: Vector = Field(description="the region's upper corner, such as [1.0, 0.05]")
    axes: Annotated[tuple[str, ...], PlainValidator(per_axis(choice(*AXES)))] | None = None


class Refinement(Table):
    """The domain's cells are then the coarsest, and may be halved `levels` times along each axis.

    They are in the `regions`, and with `follow` also at interfaces and steep fronts.
    """

    _place = "refinement"

    levels: Annotated[int, PlainValidator(whole(0, MAX_LEVELS))] = Field(
        description="how often a cell may be halved, such as 6"
    )
    follow: Truth = True
    regions: tuple[Region, ...] = ()
