"""The [fluid] table, and its coefficients that have a value in each phase."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, PlainValidator, Tag, ValidationInfo, model_validator

from parnsk.case.schema.fit import Fit
from parnsk.case.schema.formulas import PHASES
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import (
    SMALLEST,
    Driving,
    NotNegative,
    Positive,
    Transport,
    between,
    choice,
    list_of,
    number,
    one_line,
    positive,
)
from parnsk.errors import CaseError
from parnsk.physics import CarnahanStarling, EquationOfState, PengRobinson, VanDerWaals
from parnsk.physics.consistency import check_consistency
from parnsk.physics.eos import CriticalPointFluid
from parnsk.physics.peng_robinson import WATER_ACENTRIC_FACTOR
from parnsk.spelling import closest, plain_word, quoted


class PerPhase(Table):
    """Only a fluid by name may leave one out."""

    liquid: Transport | None = None
    vapour: Transport | None = None


def number_or(table: type[PerPhase]) -> Discriminator:
    """Tells the two forms apart, so that a mistake is reported for only one of them."""

    def form(value: Any) -> str:
        return f"<{table.__name__}>" if isinstance(value, Mapping | table) else "<number>"

    return Discriminator(form)


def lacking(key: str, given: float | str | PerPhase | None) -> list[str]:
    """The keys that still need a value."""
    if isinstance(given, float | str):
        return []
    absent = [f"{key}.{phase}" for phase in PHASES if getattr(given, phase, None) is None]
    return [key] if len(absent) == len(PHASES) else absent


def liquid_and_vapour(given: float | str | PerPhase | None) -> tuple[Any, Any]:
    if isinstance(given, float | str):
        return given, given
    assert given and given.liquid is not None and given.vapour is not None
    return given.liquid, given.vapour


# Each field of these classes is the key of the same name.
CRITICAL_POINT_FLUIDS: dict[str, type[CriticalPointFluid]] = {
    "van-der-waals": VanDerWaals,
    "peng-robinson": PengRobinson,
    "carnahan-starling": CarnahanStarling,
}
DOUBLE_WELL = "double-well"
CAPILLARY_KEYS = ("capillarity", "surface_tension", "interface_width")
#: Those that a `name` stands for.
EOS_KEYS = (
    "eos",
    "critical_temperature",
    "critical_density",
    "critical_pressure",
    "acentric_factor",
    "vapour_density",
    "liquid_density",
)
# A case file can only name a user's own equation of state, and does so after this mark.
PYTHON_OBJECT = "python:"


def _equation_of_state(value: Any) -> str | EquationOfState:
    if isinstance(value, EquationOfState):
        try:
            check_consistency(value)
        except CaseError as error:
            raise ValueError(str(error)) from None
        return value
    if isinstance(value, str) and value.startswith(PYTHON_OBJECT) and value.isprintable():
        return value
    if isinstance(value, type) or hasattr(value, "pressure"):
        raise ValueError("must be an instance of a subclass of parnsk.EquationOfState")
    names = (*CRITICAL_POINT_FLUIDS, DOUBLE_WELL)
    try:
        return choice(*names)(value)
    except ValueError as error:
        if not isinstance(value, str) or closest(plain_word(value), names):
            raise
        raise ValueError(f"{error}; for a substance, give fluid.name = {quoted(value)}") from None


def _temperature(value: Any, info: ValidationInfo) -> float:
    """A substance has its own range, and a hint for degrees Celsius."""
    return number()(value) if info.data.get("name") else positive(value)


def _range(value: Any) -> tuple[float, ...]:
    wanted = "two temperatures in kelvin, the lower first, such as [300, 420]"
    ends = list_of(positive, wanted)(value)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"must be {wanted}")
    return ends


def _label(eos: EquationOfState) -> str:
    """The class and its parameters: the same in every process, unlike a default repr."""
    if dataclasses.is_dataclass(eos):
        parameters = {field.name: getattr(eos, field.name) for field in dataclasses.fields(eos)}
    else:
        parameters = vars(eos)
    listed = ", ".join(f"{name}={value}" for name, value in parameters.items())
    return " ".join(f"{PYTHON_OBJECT}{type(eos).__name__}({listed})".split())


class PhaseViscosities(PerPhase):
    _place = "fluid.viscosity"


class Fluid(Table):
    """A substance's `name`, or an equation of state, and the coefficients.

    With a name and a temperature in kelvin the case is in SI units, and needs no other key here.
    With heat, it is fitted over the `temperature_range`, and a viscosity may be a formula in T.
    """

    _place = "fluid"

    name: Annotated[str, PlainValidator(one_line)] | None = None
    eos: Annotated[Any, PlainValidator(_equation_of_state)] = "van-der-waals"
    temperature: Annotated[float, PlainValidator(_temperature)] | None = None
    temperature_range: Annotated[tuple[float, ...], PlainValidator(_range)] | None = None
    critical_temperature: Positive | None = None
    critical_density: Positive | None = None
    critical_pressure: Positive | None = None
    acentric_factor: Annotated[float, PlainValidator(between(-0.5, 2))] | None = None
    vapour_density: Positive | None = None
    liquid_density: Positive | None = None
    capillarity: Positive | None = None
    surface_tension: Positive | None = None
    interface_width: Positive | None = None
    viscosity: (
        Annotated[
            Annotated[Transport, Tag("<number>")]
            | Annotated[PhaseViscosities, Tag("<PhaseViscosities>")],
            number_or(PhaseViscosities),
        ]
        | None
    ) = Field(description="a number, or a table such as { liquid = 0.01, vapour = 0.001 }")
    bulk_viscosity: NotNegative = 0.0
    relaxation: NotNegative = 0.0
    gravity: Driving = ()
    fit: Fit | None = None

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        return {"viscosity": None, **table} if "name" in table else table

    @model_validator(mode="after")
    def _reduced_units(self) -> Self:
        if self.viscosity is None:
            self.model_fields_set.discard("viscosity")
        if self.name:
            self._fill(eos=None)
            return self
        if self.eos in CRITICAL_POINT_FLUIDS:
            self._fill(critical_temperature=1.0, critical_density=1.0, critical_pressure=1.0)
            self._fill(temperature=max(0.85 * (self.critical_temperature or 1.0), SMALLEST))
        if self.eos == "peng-robinson":
            self._fill(acentric_factor=WATER_ACENTRIC_FACTOR)
        return self

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        entries = super()._entries(defaults=defaults)
        if defaults and isinstance(self.eos, EquationOfState):
            entries["eos"] = _label(self.eos)
        return entries

    def _lacking(self) -> list[str]:
        """The keys that have no value yet."""
        return lacking("fluid.viscosity", self.viscosity)

    def __hash__(self) -> int:
        # Without eos, since a user's object equals the label that stands for it in a file.
        return hash((self.temperature, self.capillarity, self.viscosity))


def eos_is_lost(fluid: Fluid) -> bool:
    return isinstance(fluid.eos, str) and fluid.eos.startswith(PYTHON_OBJECT)
