"""The [fluid.fit] table, which parnsk writes: with it, a named fluid needs no CoolProp."""

import dataclasses
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive, Truth, list_of, number, one_line, positive
from parnsk.physics.clausius import Clausius
from parnsk.spelling import plain_name

_Number = Annotated[float, PlainValidator(number())]
_Numbers = Annotated[tuple[float, ...], PlainValidator(list_of(positive, "a list of numbers"))]
_Line = Annotated[str, PlainValidator(one_line)]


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


class Fit(Table):
    """The constants of `Clausius`, for one substance and temperature."""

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
    real: RealValues = _written()

    @model_validator(mode="after")
    def _has_critical_point(self) -> Self:
        try:
            is_fluid = self.covolume + self.shift > 0 and self.eos.critical_temperature > 0
        except (ValueError, ArithmeticError):
            is_fluid = False
        if not is_fluid:
            raise ValueError("is no fluid with two phases; remove it, to fit the fluid anew")
        return self

    @cached_property
    def eos(self) -> Clausius:
        return Clausius(*(getattr(self, field.name) for field in dataclasses.fields(Clausius)))

    def _is_of(self, name: str, temperature: float, with_heat: bool) -> bool:
        is_named = plain_name(name) in map(plain_name, (self.name, *self.aliases))
        return is_named and (temperature, with_heat) == (self.temperature, self.with_heat)
