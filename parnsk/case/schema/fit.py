"""The [fluid.fit] table, which parnsk writes: with it, a named fluid needs no CoolProp."""

import dataclasses
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive, Truth, list_of, number, one_line, positive
from parnsk.physics.clausius import Clausius, WideClausius
from parnsk.physics.wide_fit import DEGREE, SaturationCurve
from parnsk.spelling import plain_name

_Number = Annotated[float, PlainValidator(number())]
_Numbers = Annotated[tuple[float, ...], PlainValidator(list_of(positive, "a list of numbers"))]
_Line = Annotated[str, PlainValidator(one_line)]
_Terms = Annotated[tuple[float, ...], PlainValidator(list_of(number(), "a list of numbers"))]
_DAMAGED = "is not as parnsk wrote it; remove [fluid.fit], to fit the fluid anew"


def _written() -> Any:
    return Field(description="it back as it was, or remove [fluid.fit] to fit the fluid anew")


class RealValues(Table):
    """CoolProp's, on the saturation curve and in SI units. See `Saturated`."""

    _place = "fluid.fit.real"

    saturation_pressure: Positive = _written()
    liquid_density: Positive = _written()
    vapour_density: Positive = _written()
    latent_heat: Positive = _written()
    liquid_capacity: Positive = _written()
    vapour_capacity: Positive = _written()
    ideal_capacity: Positive = _written()
    isothermal_sound: Positive = _written()
    adiabatic_sound: Positive = _written()
    critical_temperature: Positive = _written()
    surface_tension: Positive | None = None
    liquid_viscosity: Positive | None = None
    vapour_viscosity: Positive | None = None
    liquid_conductivity: Positive | None = None
    vapour_conductivity: Positive | None = None
    #: Each is T, p, ρ_l and ρ_v.
    colder: _Numbers = _written()
    warmer: _Numbers = _written()

    @model_validator(mode="after")
    def _has_whole_states(self) -> Self:
        if {len(self.colder), len(self.warmer)} != {4}:
            raise ValueError("needs four numbers each in colder and warmer; remove [fluid.fit]")
        return self


class RealCurve(Table):
    """CoolProp's, over the range of a fit with heat. See `SaturationCurve`."""

    _place = "fluid.fit.curve"

    #: The range that was wanted, which may pass the curve's ends.
    asked: _Numbers = _written()
    temperature: _Numbers = _written()
    liquid_density: _Numbers = _written()
    saturation_pressure: _Numbers = _written()
    latent_heat: _Numbers = _written()
    liquid_capacity: _Numbers = _written()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len(self.asked) != 2 or not _is_table(*self.values):
            raise ValueError(_DAMAGED)
        return self

    @property
    def values(self) -> SaturationCurve:
        return SaturationCurve(*(np.array(getattr(self, key)) for key in SaturationCurve._fields))


class RealTransport(Table):
    """CoolProp's values of one coefficient in one phase, along the saturation curve."""

    _place = "fluid.fit"

    temperature: _Numbers = _written()
    value: _Numbers = _written()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not _is_table(self.temperature, self.value):
            raise ValueError(_DAMAGED)
        return self


def _is_table(temperatures: Any, *columns: Any) -> bool:
    are_alike = all(len(column) == len(temperatures) for column in columns)
    return are_alike and len(temperatures) > 1 and bool(np.all(np.diff(temperatures) > 0))


class Fit(Table):
    """The constants of `Clausius` or `WideClausius`, for one substance and temperature."""

    _place = "fluid.fit"

    name: _Line = _written()
    aliases: Annotated[tuple[str, ...], PlainValidator(list_of(one_line, "a list of names"))] = ()
    source: _Line = _written()
    with_heat: Truth = _written()
    temperature: Positive = _written()
    gas_constant: Positive = _written()
    attraction: Positive = _written()
    covolume: Positive = _written()
    shift: _Number = _written()
    fading: _Number = _written()
    bend: _Number = _written()
    #: The ideal c_v. None if no positive one gives the liquid its c_p.
    capacity: Positive | None = None
    #: Those of a `WideClausius`.
    terms: _Terms | None = None
    real: RealValues = _written()
    #: With heat. The first release that had fits stored none of these.
    curve: RealCurve | None = None
    liquid_viscosity: RealTransport | None = None
    vapour_viscosity: RealTransport | None = None
    liquid_conductivity: RealTransport | None = None
    vapour_conductivity: RealTransport | None = None

    @model_validator(mode="after")
    def _has_critical_point(self) -> Self:
        if self.terms is not None and len(self.terms) != 2 * DEGREE:
            raise ValueError(_DAMAGED)
        try:
            is_fluid = self.covolume + self.shift > 0 and self.eos.critical_temperature > 0
        except (ValueError, ArithmeticError):
            is_fluid = False
        if not is_fluid:
            raise ValueError("is no fluid with two phases; remove it, to fit the fluid anew")
        return self

    @cached_property
    def eos(self) -> Clausius:
        constants = [getattr(self, field.name) for field in dataclasses.fields(Clausius)]
        return WideClausius(*constants, *self.terms) if self.terms else Clausius(*constants)

    def _is_of(self, name: str, temperature: float, with_heat: bool) -> bool:
        is_named = plain_name(name) in map(plain_name, (self.name, *self.aliases))
        return is_named and (temperature, with_heat) == (self.temperature, self.with_heat)
