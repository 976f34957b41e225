"""The tables that say how long to run, by which scheme and on which cells, and what to write."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from parnsk.case.schema import formulas, limits
from parnsk.case.schema.domain import side_name, sides_of
from parnsk.case.schema.durations import parse_duration
from parnsk.case.schema.limits import MAX_LEVELS
from parnsk.case.schema.table import Table, unpacked
from parnsk.case.schema.values import (
    NotNegative,
    Positive,
    Truth,
    Vector,
    between,
    choice,
    list_of,
    named,
    not_negative,
    number,
    per_axis,
    truth,
    whole,
)
from parnsk.errors import CaseError
from parnsk.io.formats import AXES, OPTIONAL_FIELDS
from parnsk.spelling import listing, plain_key, quoted, suggestion

Fraction = Annotated[
    float, PlainValidator(number("a number above 0 and below 1", lambda x: 0 < x < 1))
]


_TESTS = (
    *(np.less, np.less_equal, np.greater, np.greater_equal),
    *(np.logical_and, np.logical_or, np.logical_not),
)


def _condition(value: Any) -> str:
    """Its names are judged once the monitors are known."""
    if not isinstance(value, str) or formulas.parse(value, None)[-1].function not in _TESTS:
        raise ValueError('must be a condition, such as "vapour_fraction < 0.01"')
    return value


class Time(Table):
    """The run goes from `start`, or 0, to `end`, or until it is `steady` or `stop_when` holds.

    Without `step`, the scheme chooses its steps.
    """

    _place = "time"

    end: Positive = Field(description="the time at which the run ends")
    start: NotNegative | None = None
    step: Positive | None = None
    steady: Positive | None = None
    stop_when: Annotated[str, PlainValidator(_condition)] | None = None


def _order(value: Any) -> int:
    return int(number("2, 4 or 6", lambda x: x in (2, 4, 6))(value))


class Solver(Table):
    """`beta`, `theta`, `cfl` and `stages` belong to hll, and the last three to balanced."""

    _place = "solver"

    scheme: Annotated[str, PlainValidator(choice("hll", "balanced"))] = "hll"
    preconditioner: Annotated[str, PlainValidator(choice("gamg", "jacobi", "auto"))] = "gamg"
    rtol: Fraction = 1e-4
    beta: Fraction = 0.25
    theta: Annotated[float, PlainValidator(between(1, 2))] = 1.5
    cfl: Annotated[
        float, PlainValidator(number("a number above 0 and at most 1", lambda x: 0 < x <= 1))
    ] = 0.4
    stages: Annotated[int, PlainValidator(whole(1, 2))] = 2
    tolerance: Fraction = 5e-3
    order: Annotated[int, PlainValidator(_order)] = 2
    inexact: Truth = False

    @model_validator(mode="after")
    def _defaults_of_scheme(self) -> Self:
        if self.scheme == "balanced" or self.order > 2:
            self._prefer_balanced()
        return self

    def _prefer_balanced(self) -> None:
        """Take that scheme and its defaults, unless another was named."""
        self._fill(scheme="balanced")
        if self.scheme == "balanced":
            self._fill(preconditioner="auto", rtol=1e-2)
            self._fill(inexact="rtol" not in self.model_fields_set)


def _duration(value: Any) -> str:
    # Without quotes, TOML reads SLURM's 30 as a number and its 01:30:00 as a time of day.
    is_minutes = type(value) is int and abs(value) < 2**63
    text = str(value) if is_minutes or isinstance(value, datetime.time) else value
    try:
        parse_duration(text if isinstance(text, str) else "")
    except CaseError as error:
        raise ValueError(str(error).rpartition('" ')[2]) from None
    return text


def _words(read_word: Callable[[Any], str], example: str) -> Callable[[Any], tuple[str, ...]]:
    read_list = list_of(read_word, f"a list such as {example}")
    return lambda value: tuple(
        dict.fromkeys(read_list([value] if isinstance(value, str) else value))
    )


def _optional_field(value: Any) -> str:
    if (word := plain_key(value).replace(" ", "_")) not in OPTIONAL_FIELDS:
        raise ValueError(
            f"must be {listing(map(quoted, OPTIONAL_FIELDS))}{suggestion(word, OPTIONAL_FIELDS)}; "
            "snapshots always hold the other fields"
        )
    return word


def _integrand(value: Any) -> str:
    formula = (
        value if isinstance(value, str) else repr(number('a formula such as "density"')(value))
    )
    formulas.parse(formula, None)
    return formula


_probes = named(per_axis(number()), limits.MAX_PROBES, "{ top = [0.5, 0.9] }")
_integrals = named(_integrand, limits.MAX_INTEGRALS, '{ moment = "density*x" }')


def _surface(value: Any) -> str:
    """A side's name in any spelling, or a solid's as it is."""
    is_side = plain_key(value) in (side_name(*side) for side in sides_of(3))
    return plain_key(value) if is_side else str(value)


_fields, _surfaces = _words(_optional_field, '["vorticity"]'), _words(_surface, '["y_lower"]')


class Output(Table):
    """Snapshots `every` so much simulated time, or at `times`; checkpoints by the wall clock.

    Snapshots also hold the `fields`. Each step measures the `probes`, `surfaces` and `integrals`.
    """

    _place = "output"

    every: Positive | None = None
    times: (
        Annotated[
            tuple[float, ...], PlainValidator(list_of(not_negative, "a list such as [0.1, 0.5]"))
        ]
        | None
    ) = None
    checkpoint_every: Annotated[str, PlainValidator(_duration)] = "15min"
    fields: Annotated[tuple[str, ...], PlainValidator(_fields)] | None = None
    probes: Annotated[Mapping[str, tuple[float, ...]], PlainValidator(_probes)] | None = None
    surfaces: Annotated[tuple[str, ...], PlainValidator(_surfaces)] | None = None
    integrals: Annotated[Mapping[str, str], PlainValidator(_integrals)] | None = None

    @property
    def checkpoint_seconds(self) -> float:
        return parse_duration(self.checkpoint_every)

    def _times_between(self, start: float, end: float) -> list[float]:
        if self.every:
            # In decimal, so that three times 0.1 is 0.3.
            interval = Decimal(repr(self.every))
            numbers = range(int(start / self.every) + 1, int(end / self.every) + 1)
            wanted = [float(k * interval) for k in numbers]
            sliver = 1e-4 * self.every
        else:
            wanted, sliver = sorted(self.times or ()), 1e-9 * end
        times = [start]
        for time in wanted:
            if time > times[-1] * (1 + 1e-9) and time < end - sliver:
                times.append(time)
        return [*times, end]


class Region(Table):
    """A box whose cells are always the finest: along these `axes`, or else along all."""

    _place = "region"

    lower: Vector = Field(description="the region's lower corner, such as [0.0, 0.0]")
    upper: Vector = Field(description="the region's upper corner, such as [1.0, 0.05]")
    axes: Annotated[tuple[str, ...], PlainValidator(per_axis(choice(*AXES)))] | None = None


class Refinement(Table):
    """The domain's cells are then the coarsest, and may be halved `levels` times along each axis.

    They are in the `regions`, and with `follow` also at interfaces and steep fronts.

    With `moving` alone, the cells of a 1D domain move with its one interface instead.
    """

    _place = "refinement"

    levels: Annotated[int, PlainValidator(whole(0, MAX_LEVELS))] = Field(
        description="how often a cell may be halved, such as 6"
    )
    follow: Truth = True
    regions: tuple[Region, ...] = ()
    moving: Truth | None = None

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        return {"levels": 0, "follow": False, **table} if asks_to_move(table) else table

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        return {"moving": True} if self.moving else super()._entries(defaults=defaults)


def asks_to_move(refinement: Any) -> bool:
    """Of a table that is yet to be checked."""
    given = unpacked(refinement)
    entries = given.items() if isinstance(given, Mapping) else ()
    with suppress(ValueError):
        return any(plain_key(key) == "moving" and truth(value) for key, value in entries)
    return False
