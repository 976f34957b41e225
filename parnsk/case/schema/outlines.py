"""Where a shape lies. What fills it is for the tables that inherit from these."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive, Vector, choice, number, per_axis, positive
from parnsk.io.formats import AXES
from parnsk.spelling import plain_key, plain_word

outline_kind = choice("ball", "box", "ellipsoid", "cylinder")
# The keys that give a kind away.
_TELLING_KEYS = {"box": {"lower", "upper"}, "ellipsoid": {"radii"}, "cylinder": {"axis", "length"}}


def axis_or_direction(value: Any) -> str | tuple[float, ...]:
    if isinstance(value, str) and plain_word(value) in AXES:
        return plain_word(value)
    if type(value) is int and 0 <= value < len(AXES):
        return AXES[value]
    if isinstance(value, str | int | float) or not any(direction := per_axis(number())(value)):
        raise ValueError('must be "x", "y", "z", or a direction such as [1.0, 1.0, 0.0]')
    return direction


class BallOutline(Table):
    kind: Annotated[str, PlainValidator(choice("ball"))] = "ball"
    center: Vector = Field(description="the ball's centre, such as [0.5, 0.5]")
    radius: Positive = Field(description="the ball's radius")


class BoxOutline(Table):
    kind: Annotated[str, PlainValidator(choice("box"))] = "box"
    lower: Vector = Field(description="the box's lower corner")
    upper: Vector = Field(description="the box's upper corner")


class EllipsoidOutline(Table):
    kind: Annotated[str, PlainValidator(choice("ellipsoid"))] = "ellipsoid"
    center: Vector = Field(description="the ellipsoid's centre, such as [0.5, 0.5]")
    radii: Annotated[tuple[float, ...], PlainValidator(per_axis(positive))] = Field(
        description="the ellipsoid's radius along each axis, such as [0.3, 0.2]"
    )


class CylinderOutline(Table):
    kind: Annotated[str, PlainValidator(choice("cylinder"))] = "cylinder"
    center: Vector = Field(description="the middle of the cylinder's axis")
    radius: Positive = Field(description="the cylinder's radius")
    axis: Annotated[str | tuple[float, ...], PlainValidator(axis_or_direction)] = "z"
    length: Positive | None = None


Outline = BallOutline | BoxOutline | EllipsoidOutline | CylinderOutline


OUTLINES: dict[str, type[Outline]] = {
    "ball": BallOutline,
    "box": BoxOutline,
    "ellipsoid": EllipsoidOutline,
    "cylinder": CylinderOutline,
}


def kind_with(keys: set[str]) -> str:
    """The kind of a shape that does not name it."""
    return next((kind for kind, telling in _TELLING_KEYS.items() if keys & telling), "ball")


def with_kind(shape: Any) -> Any:
    """A shape's table with its kind spelt out, for `kind_tag`."""
    if isinstance(shape, Outline):
        return shape
    if not isinstance(shape, Mapping):
        raise ValueError('must be a table, with kind = "ball", "box", "ellipsoid" or "cylinder"')
    keys = {plain_key(key): value for key, value in shape.items()}
    if sum(plain_key(key) == "kind" for key in shape) > 1:
        raise ValueError("has kind twice, in two spellings; keep one")
    if "kind" not in keys:
        return {**shape, "kind": kind_with(set(keys))}
    try:
        kind = outline_kind(keys["kind"])
    except ValueError as error:
        raise ValueError(f"its kind {error}") from None
    return {**{k: v for k, v in shape.items() if plain_key(k) != "kind"}, "kind": kind}


def kind_tag(shape: Any) -> str:
    kind = shape["kind"] if isinstance(shape, Mapping) else shape.kind
    return f"<{kind.title()}>"


def axis_direction(cylinder: CylinderOutline) -> tuple[float, ...]:
    """A unit vector, or zeros for an axis that the domain lacks."""
    if isinstance(cylinder.axis, str):
        return tuple(float(name == cylinder.axis) for name in AXES[: len(cylinder.center)])
    return tuple(entry / math.hypot(*cylinder.axis) for entry in cylinder.axis)


def is_slanted(cylinder: CylinderOutline) -> bool:
    return sum(map(bool, axis_direction(cylinder))) > 1
