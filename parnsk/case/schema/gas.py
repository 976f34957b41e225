"""The [gas] table."""

from typing import Annotated, Any

from pydantic import PlainValidator, Tag

from parnsk.case.schema.fluid import PerPhase, lacking, number_or
from parnsk.case.schema.table import Table
from parnsk.case.schema.values import NotNegative, Positive, Transport, between, number, one_line
from parnsk.physics.real_gases import REAL_GASES, RealGas
from parnsk.spelling import closest, listing, plain_name, quoted

_BY_NAME = {plain_name(word): gas for gas in REAL_GASES for word in (gas.name, *gas.aliases)}


def real_gas(name: str) -> RealGas | None:
    return _BY_NAME.get(plain_name(name.translate(str.maketrans("₂", "2"))))


def _name(value: Any) -> str:
    if gas := real_gas(one_line(value)):
        return gas.name
    near = closest(plain_name(value), list(_BY_NAME))
    guess = f" (did you mean {quoted(_BY_NAME[near].name)}?)" if near else ""
    names = listing((gas.name for gas in REAL_GASES), "and")
    raise ValueError(f"no such gas{guess}; there are {names}. For any other, give its values")


class PhaseDiffusivities(PerPhase):
    _place = "gas.diffusivity"

    liquid: Positive | None = None
    vapour: Positive | None = None


class Gas(Table):
    """A second component, which does not condense. With a fluid by name, `name` gives the rest.

    `solubility` is Ostwald's, and `solubility_slope` the derivative of its logarithm by T. With a
    `reference_pressure`, the diffusivity in the vapour holds there, and goes with T^1.75/p.
    """

    _place = "gas"

    name: Annotated[str, PlainValidator(_name)] | None = None
    gas_constant: Positive | None = None
    covolume: NotNegative | None = None
    solubility: Annotated[float, PlainValidator(between(1e-8, 100))] | None = None
    solubility_slope: Annotated[float, PlainValidator(number())] | None = None
    diffusivity: (
        Annotated[
            Annotated[Positive, Tag("<number>")]
            | Annotated[PhaseDiffusivities, Tag("<PhaseDiffusivities>")],
            number_or(PhaseDiffusivities),
        ]
        | None
    ) = None
    reference_pressure: Positive | None = None
    capacity: Positive | None = None
    viscosity: Transport | None = None
    conductivity: Transport | None = None

    def _lacking(self, *, with_heat: bool, has_liquid: bool) -> list[str]:
        """The keys that have no value yet."""
        needed = ["gas_constant", *["solubility"] * has_liquid, *["capacity"] * with_heat]
        absent = [f"gas.{key}" for key in needed if getattr(self, key) is None]
        return absent + lacking("gas.diffusivity", self.diffusivity)
