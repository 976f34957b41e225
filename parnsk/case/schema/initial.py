"""The [initial] table, its shapes, and the fields that a script gives it."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, PlainValidator, Tag, model_validator

from parnsk.case.schema import formulas, outlines
from parnsk.case.schema.fluid import PYTHON_OBJECT
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import (
    Humidity,
    NotNegative,
    file_path,
    not_negative,
    number,
    or_formula,
    per_axis,
    positive,
    pressure_in,
    whole,
)
from parnsk.io.formats import START_COPY_PREFIX
from parnsk.spelling import plain_word

#: Where a run's folder keeps the values.
COPY_NAME = START_COPY_PREFIX + "from-python.hdf5"


@dataclass(frozen=True, repr=False)
class ScriptField:
    """It equals the label that stands for it in a file."""

    label: str
    #: A path is that of a run's copy, which may be gone.
    source: np.ndarray | Callable[..., Any] | Path = field(compare=False)
    #: What the last start took, by the name in the copy: a function may never give it again.
    taken: dict[str, np.ndarray] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<{self.label.removeprefix(PYTHON_OBJECT)}>"


def script_field(value: Any, folder: Path = Path()) -> ScriptField | None:
    """None for any other kind of value. A label stands for the copy in `folder`."""
    if isinstance(value, ScriptField):
        return value
    if isinstance(value, str) and value.startswith(PYTHON_OBJECT) and value.isprintable():
        return ScriptField(value, folder.absolute() / COPY_NAME)
    if callable(value):
        name = str(getattr(value, "__name__", type(value).__name__)).strip("<>")
        return ScriptField(f"{PYTHON_OBJECT}function {name}", value)
    if not (hasattr(value, "__array__") and np.ndim(value)):
        return None
    if np.asarray(value).dtype.kind not in "fiu" or not np.size(value):
        raise ValueError("must hold real numbers")
    # A copy, since a case cannot change. A file that is mapped for reading may be too large.
    if not (isinstance(value, np.memmap) and value.mode == "r" and value.flags.c_contiguous):
        value = np.array(np.ma.filled(np.ma.asarray(value, float), np.nan), order="C")
        value.flags.writeable = False
    shape = "x".join(map(str, value.shape))
    return ScriptField(f"{PYTHON_OBJECT}array {shape} {zlib.crc32(value.data):08x}", value)


def _density(value: Any) -> float | str:
    if not isinstance(value, str):
        wanted = 'a positive number, "liquid", "vapour" or a formula in quotes'
        return number(wanted, lambda x: x > 0)(value)
    if plain_word(value) in (*formulas.PHASES, formulas.GAS):
        return plain_word(value)
    formulas.parse(value)
    return value


def _speed(value: Any) -> float | str:
    if not isinstance(value, str):
        return number("a number or a formula in quotes")(value)
    formulas.parse(value)
    return value


def _start_velocity(value: Any) -> tuple[float | str | ScriptField, ...]:
    if callable(value):
        raise ValueError("must be a list with one function, array, formula or number for each axis")
    if isinstance(value, np.ndarray) and (dimension := value.ndim - 1) > 0:
        if value.shape[-1] in (dimension, 3):  # As a snapshot has it.
            value = np.moveaxis(value, -1, 0)[:dimension]
        value = list(value)
    return per_axis(lambda entry: script_field(entry) or _speed(entry))(value)


_path = file_path("an array, a table, an image or a snapshot")
_temperature = or_formula(positive, formulas.IN_SPACE)
_gas = or_formula(not_negative, formulas.IN_SPACE)
Density = Annotated[float | str, PlainValidator(_density)]
Pressure = Annotated[float | str, PlainValidator(pressure_in(formulas.IN_SPACE))]
#: A field that a script may give: a scalar by its name, or the velocity along an axis.
FieldKey = str | int


class Contents(Table):
    """What a shape is filled with, and over which width that fades at its surface."""

    density: Density = "vapour"
    width: NotNegative | None = None
    velocity: Annotated[tuple[float | str, ...], PlainValidator(per_axis(_speed))] | None = None
    temperature: Annotated[float | str, PlainValidator(_temperature)] | None = None
    pressure: Pressure | None = None
    humidity: Humidity | None = None


class Ball(Contents, outlines.BallOutline):
    """An interval, a disc or a sphere. `width` 0 is a jump; the default is the fluid's own."""

    _place = "ball"


class Box(Contents, outlines.BoxOutline):
    """A box along the axes. `width` 0 is a jump; the default is the fluid's own."""

    _place = "box"


class Ellipsoid(Contents, outlines.EllipsoidOutline):
    """An ellipse or an ellipsoid, with a radius along each axis of the domain."""

    _place = "ellipsoid"


class Cylinder(Contents, outlines.CylinderOutline):
    """Around an `axis`, which is a name or a direction. Without a `length` it has no ends."""

    _place = "cylinder"


Shape = Annotated[
    Annotated[Ball, Tag("<Ball>")]
    | Annotated[Box, Tag("<Box>")]
    | Annotated[Ellipsoid, Tag("<Ellipsoid>")]
    | Annotated[Cylinder, Tag("<Cylinder>")],
    Discriminator(outlines.kind_tag),
    BeforeValidator(outlines.with_kind),
]


class Initial(Table):
    """The state at time 0: a density or a file, then noise, then the shapes in order.

    The density, the temperature and the velocity's entries may also be arrays in [z, y, x] order,
    or functions of the coordinates. With a file, `density` is None; so are `velocity` and
    `temperature`, unless they are to replace the file's own. `black` and `white` are the densities
    that those mean in an image. With a `pressure`, "liquid" and "vapour" mean that phase at it.

    With a gas, `density` is the substance's alone. The gas's is `gas`, or else follows from the
    liquid's `gas_saturation`. A density of "gas" has a `humidity`.
    """

    _place = "initial"

    density: Annotated[Any, PlainValidator(lambda v: script_field(v) or _density(v))] = None
    file: Annotated[str, PlainValidator(_path)] | None = None
    black: Density | None = None
    white: Density | None = None
    velocity: Annotated[tuple[Any, ...], PlainValidator(_start_velocity)] | None = None
    temperature: Annotated[Any, PlainValidator(lambda v: script_field(v) or _temperature(v))] = None
    pressure: Pressure | None = None
    gas: Annotated[Any, PlainValidator(lambda v: script_field(v) or _gas(v))] = None
    gas_saturation: NotNegative | None = None
    humidity: Humidity | None = None
    noise: Annotated[
        float, PlainValidator(number("a fraction from 0 to below 1", lambda x: 0 <= x < 1))
    ] = 0.0
    seed: Annotated[int, PlainValidator(whole(0, 2**63 - 1))] = 0
    shapes: tuple[Shape, ...] = ()

    @model_validator(mode="after")
    def _liquid_by_default(self) -> Self:
        if self.file is None:
            self._fill(density="liquid")
        return self

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        entries = super()._entries(defaults=defaults)
        for key, given in script_fields(self).items() if defaults else ():
            place: Any = entries if isinstance(key, str) else entries["velocity"]
            place[key] = given.label
        return entries


def field_key(key: FieldKey) -> str:
    return f"initial.{key}" if isinstance(key, str) else f"initial.velocity[{key}]"


def script_fields(initial: Initial) -> dict[FieldKey, ScriptField]:
    values: list[tuple[FieldKey, Any]] = [("density", initial.density)]
    values += [*enumerate(initial.velocity or ()), ("temperature", initial.temperature)]
    values.append(("gas", initial.gas))
    return {key: value for key, value in values if isinstance(value, ScriptField)}
