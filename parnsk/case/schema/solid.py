"""One of the [[solids]]."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from parnsk.case.schema import formulas, limits, outlines
from parnsk.case.schema.attraction import Attraction
from parnsk.case.schema.domain import Wall
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import (
    ContactAngle,
    Driven,
    DrivenPositive,
    NotNegative,
    Positive,
    Truth,
    Vector,
    check_name,
    file_path,
    list_of,
    number,
    per_axis,
    positive,
    whole,
)
from parnsk.spelling import listing, plain_word

_OUTLINE_KEYS = ("kind", "center", "radius", "radii", "lower", "upper", "axis", "length")
_FILE_KEYS = ("label", "threshold", "shape", "dtype")
_one_label = whole(-(2**53), 2**53)


def _name(value: Any) -> str:
    check_name(value)
    return str(value)


def _condition(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError('must be a condition in quotes, such as "y < 0.1*sin(8*x)"')
    formulas.parse(value)
    return value


def _label(value: Any) -> int | tuple[int, ...]:
    if not isinstance(value, list | tuple | range | np.ndarray):
        return _one_label(value)
    if not 0 < len(value) <= limits.MAX_LABELS:
        raise ValueError(f"must be a whole number, or a list of 1 to {limits.MAX_LABELS:,}")
    return list_of(_one_label, "a list of whole numbers")(value)


def _threshold(value: Any) -> float | str:
    if isinstance(value, str) and plain_word(value) == "otsu":
        return "otsu"
    return number('a grey level, or "otsu"')(value)


def _dtype(value: Any) -> str:
    named = (f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64))
    coded = (order + code for order in "<>" for code in ("u2", "u4", "i2", "i4", "f4", "f8"))
    if not isinstance(value, str) or value not in (*named, *coded, "float32", "float64"):
        raise ValueError(
            'must be a type such as "uint8", "int32", "float32", or ">u2" if big-endian'
        )
    return value


class Solid(Table):
    """The cells whose centres lie in a shape, meet a `formula`, or are nonzero in a `file`.

    With `invert` it is all the others. `label` picks values of the file, and `threshold` all from
    there up. Raw bytes need their `shape`, in [z, y, x] order, and `dtype`. Its surface takes the
    keys of a no-slip Wall at rest. With a `conductivity` and a `capacity` per volume it has a
    temperature of its own, and may have a `source` of power per volume.
    """

    _place = "solid"

    name: Annotated[str, PlainValidator(_name)] | None = None
    kind: Annotated[str, PlainValidator(outlines.outline_kind)] | None = None
    center: Vector | None = None
    radius: Positive | None = None
    radii: Annotated[tuple[float, ...], PlainValidator(per_axis(positive))] | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    axis: Annotated[str | tuple[float, ...], PlainValidator(outlines.axis_or_direction)] | None = (
        None
    )
    length: Positive | None = None
    formula: Annotated[str, PlainValidator(_condition)] | None = None
    file: Annotated[str, PlainValidator(file_path("an array, an image or raw bytes"))] | None = None
    label: Annotated[int | tuple[int, ...], PlainValidator(_label)] | None = None
    threshold: Annotated[float | str, PlainValidator(_threshold)] | None = None
    shape: Annotated[tuple[int, ...], PlainValidator(per_axis(whole(1, 2**31 - 1)))] | None = None
    dtype: Annotated[str, PlainValidator(_dtype)] | None = None
    invert: Truth | None = None
    contact_angle: ContactAngle | None = None
    attraction: Attraction | None = None
    slip_length: NotNegative | None = None
    temperature: DrivenPositive | None = None
    heat_flux: Driven | None = None
    conductivity: Positive | None = None
    capacity: Positive | None = None
    source: Driven | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = self.model_fields_set
        of_outline = [key for key in _OUTLINE_KEYS if key in given]
        sources = [*of_outline[:1], *sorted(given & {"formula", "file"})]
        if len(sources) != 1:
            found = f", and has {listing(sources, 'and')}" if sources else ""
            raise ValueError(f"takes one of a shape's keys, a formula or a file{found}")
        if not self.file and (idle := [key for key in _FILE_KEYS if key in given]):
            raise ValueError(f"has {listing(idle, 'and')}, which only a solid from a file takes")
        if self.label is not None and self.threshold is not None:
            raise ValueError("has both a label and a threshold; keep one")
        if self.dtype and not self.shape:
            raise ValueError("has a dtype, which is for raw bytes; give their shape too")
        if of_outline:
            self._fill(kind=outlines.kind_with(given))
            keys = outlines.OUTLINES[str(self.kind)].model_fields
            if foreign := [key for key in of_outline if key not in keys]:
                raise ValueError(f"is of the kind {self.kind}, which has no {listing(foreign)}")
            for key, field in keys.items():
                if field.is_required() and key not in given:
                    raise ValueError(f"has no {key}: give {field.description}")
        return self


def conducting(solids: Sequence[Solid]) -> np.ndarray:
    """By label: whether that is a solid which conducts. The fluid's label is 0."""
    return np.array([False, *(solid.conductivity is not None for solid in solids)])


def source_formulas(solids: Sequence[Solid]) -> set[str]:
    """Each is worked out in every cell."""
    return {solid.source for solid in solids if isinstance(solid.source, str)}


def lacks(solids: Sequence[Solid], field: str, labels: np.ndarray) -> np.ndarray:
    """Where a field has no value. Of the solids, only those that conduct have a temperature."""
    is_solid = labels > 0
    return is_solid & ~conducting(solids)[labels] if field == "temperature" else is_solid


def is_wetted(surface: Wall | Solid) -> bool:
    """Whether it has a wall energy."""
    return surface.contact_angle not in (None, 90)


def outline_of(solid: Solid) -> outlines.Outline | None:
    if solid.kind is None:
        return None
    keys = {key: x for key in _OUTLINE_KEYS if (x := getattr(solid, key)) is not None}
    return outlines.OUTLINES[solid.kind].model_construct(**keys)
