"""The pull of a wall or a solid on the fluid near it."""

from typing import Any

from pydantic import Field

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive


class Attraction(Table):
    """At the distance d from the surface, the energy per mass is −strength/(1 + d/range)³."""

    _place = "attraction"

    strength: Positive = Field(description="the depth of the potential, as an energy per mass")
    range: Positive = Field(description="the distance over which the potential falls to an eighth")


def potential_at(attraction: Attraction, distance: Any) -> Any:
    return -attraction.strength / (1 + distance / attraction.range) ** 3


def potential_beyond(attraction: Attraction, distance: Any) -> Any:
    """Its integral from there to infinity."""
    return potential_at(attraction, distance) * (attraction.range + distance) / 2
