"""Gives a fluid that has a name its fit, and all that the case leaves to that; and so for a gas."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from parnsk.case.schema.fit import Fit
from parnsk.case.schema.fluid import CAPILLARY_KEYS, EOS_KEYS, Fluid, PhaseViscosities
from parnsk.case.schema.formulas import PHASES
from parnsk.case.schema.gas import Gas, PhaseDiffusivities, real_gas
from parnsk.case.schema.heat import Heat, PhaseConductivities
from parnsk.case.schema.table import Table, refusal
from parnsk.physics.real_gases import ATMOSPHERE, REAL_GASES, RealGas, at_temperature
from parnsk.spelling import mistake

T = TypeVar("T", bound=Table)
Recall = Callable[[], Fit | None]

#: In K: how far a fit with heat reaches at least.
_EITHER_SIDE = 50.0

_source: ContextVar[tuple[Recall, bool] | None] = ContextVar("source", default=None)


class NotFittedError(Exception):
    """The case needs CoolProp, and this process is to leave that to another."""


@contextmanager
def fits_from(recall: Recall, *, may_fit: bool = True) -> Iterator[None]:
    """A case that is made inside takes this fit, if it has none and that one suits it."""
    token = _source.set((recall, may_fit))
    try:
        yield
    finally:
        _source.reset(token)


def wanted_range(fluid: Fluid, given: Sequence[float] = ()) -> tuple[float, ...]:
    """For a fit with heat, in a case that has the `given` temperatures."""
    t = fluid.temperature or 0.0
    ends = max(t - _EITHER_SIDE, t / 2), t + _EITHER_SIDE, *given
    return fluid.temperature_range or (min(ends), max(ends))


def needs_refit(fluid: Fluid, wanted: tuple[float, ...]) -> bool:
    """A fit that has no range is kept, unless the case asks for one."""
    asked = fluid.fit.curve.asked if fluid.fit and fluid.fit.curve else None
    if fluid.temperature_range or asked is None:
        return fluid.temperature_range not in (None, asked)
    return wanted[0] < asked[0] or wanted[1] > asked[1]


def supplied(
    fluid: Fluid, heat: Heat | None, refit: tuple[float, ...] | None = None
) -> tuple[Fluid, Heat | None]:
    """Copies with the fit and its defaults. With a range to `refit`, its own fit does not count.

    Raises CaseError.
    """
    name, temperature = str(fluid.name), fluid.temperature
    advice = "fluid.name stands in place of the equation of state; remove one of them"
    given = [key for key in EOS_KEYS if key in fluid.model_fields_set]
    mistakes = [mistake(f"fluid.{key}", getattr(fluid, key), advice) for key in given]
    if temperature is None:
        mistakes.append("fluid.temperature is missing: a fluid by name needs one, in kelvin")
    if (ends := fluid.temperature_range) and temperature and not ends[0] <= temperature <= ends[1]:
        advice = f"it must hold fluid.temperature = {temperature:g}, in kelvin"
        mistakes.append(mistake("fluid.temperature_range", ends, advice))
    if mistakes or temperature is None:
        raise refusal(mistakes)

    wanted = (refit or wanted_range(fluid)) if heat else None
    fit = _fit(None if refit else fluid.fit, name, temperature, wanted)
    if (old := fluid.fit) and old is not fit:  # What a stored case had from it goes with it.
        fluid, heat = _without(fluid, _of_fluid(old)), heat and _without(heat, _of_heat(old))
    defaults = _of_fluid(fit)
    if fluid.model_fields_set.intersection(CAPILLARY_KEYS):
        defaults["surface_tension"] = None
    fluid = _completed(fluid.model_copy(update={"name": fit.name, "fit": fit}), defaults)
    heat = heat and _completed(heat, _of_heat(fit))

    lacking = [*fluid._lacking(), *(heat._lacking() if heat else ())]
    if not any(getattr(fluid, key) for key in CAPILLARY_KEYS):
        lacking.append("fluid.surface_tension")
    if lacking:
        cause = f"CoolProp gives none for {fit.name} at {temperature:g} K that can be trusted"
        cause += "; give it, in SI units"
        raise refusal([f"{key} is missing: {cause}" for key in lacking])
    return fluid, heat


def _fit(own: Fit | None, name: str, temperature: float, wanted: tuple[float, ...] | None) -> Fit:
    recall, may_fit = _source.get() or (lambda: None, True)
    for fit in (get() for get in (lambda: own, recall)):
        if fit and fit._is_of(name, temperature, bool(wanted)):
            return fit
    if not may_fit:
        raise NotFittedError
    from parnsk.case.checks.substances import fit_of

    return fit_of(name, temperature, wanted)


def _of_fluid(fit: Fit) -> dict[str, Any]:
    viscosity = PhaseViscosities(**{p: getattr(fit.real, f"{p}_viscosity") for p in PHASES})
    return {"surface_tension": fit.real.surface_tension, "viscosity": viscosity}


def _of_heat(fit: Fit) -> dict[str, Any]:
    k = PhaseConductivities(**{p: getattr(fit.real, f"{p}_conductivity") for p in PHASES})
    return {"capacity": fit.capacity, "conductivity": k}


def gas_supplied(gas: Gas, fit: Fit | None, earlier: Fit | None) -> Gas:
    """A copy with what its name stands for. The case was stored with the `earlier` fit."""
    if fit is None:
        advice = "a real gas needs a real fluid, in SI units; give fluid.name, or the gas's values"
        raise refusal([mistake("gas.name", gas.name, advice)])
    for stored in REAL_GASES if earlier else ():  # What a stored case had from a name goes with it.
        assert earlier
        if gas.gas_constant == stored.gas_constant and (
            stored.name != gas.name or earlier is not fit
        ):
            gas = _without(gas, _of_gas(stored, earlier))
    real = real_gas(str(gas.name))
    assert real
    defaults = _of_gas(real, fit)
    given = gas.diffusivity if "diffusivity" in gas.model_fields_set else None
    if isinstance(given, float) or (given and "vapour" in given.model_fields_set):
        defaults["reference_pressure"] = None  # The case's own value holds at any pressure.
    gas = _completed(gas, defaults)
    if lacking := gas._lacking(with_heat=fit.with_heat, has_liquid=True):
        cause = (
            f"there are data for {gas.name} in water, and none for {fit.name}; give it, in SI units"
        )
        raise refusal([f"{key} is missing: {cause}" for key in lacking])
    return gas


def _of_gas(real: RealGas, fit: Fit) -> dict[str, Any]:
    t, saturated = fit.temperature, fit.real
    found: dict[str, Any] = {
        "gas_constant": real.gas_constant,
        "covolume": real.covolume,
        "viscosity": at_temperature(real.viscosities, t),
        "diffusivity": PhaseDiffusivities(),
    }
    if fit.with_heat:
        found["capacity"] = at_temperature(real.capacities, t)
        found["conductivity"] = at_temperature(real.conductivities, t)
    if fit.name != "water":
        return found
    pressure, liquid = saturated.saturation_pressure, saturated.liquid_density
    found["solubility"], found["reference_pressure"] = (
        real.solubility(t, pressure, liquid),
        ATMOSPHERE,
    )
    found["diffusivity"] = PhaseDiffusivities(
        liquid=real.diffusivity_in_water(t), vapour=real.diffusivity_of_vapour(t)
    )
    if fit.with_heat:
        # The pressure follows Clapeyron's equation.
        rise = saturated.latent_heat / (t * (1 / saturated.vapour_density - 1 / liquid))
        (cold, _, denser, _), (warm, _, thinner, _) = saturated.colder, saturated.warmer
        step, swelling = 1e-3, (thinner - denser) / (warm - cold)
        nearby = real.solubility(t - step, pressure - rise * step, liquid - swelling * step)
        found["solubility_slope"] = math.log(found["solubility"] / nearby) / step
    return found


def _inner(table: Table, defaults: dict[str, Any]) -> dict[str, tuple[Table, dict[str, Any]]]:
    """The tables within that were given, each with its own defaults."""
    given = {key: getattr(table, key) for key in table.model_fields_set.intersection(defaults)}
    return {key: (x, dict(defaults[key])) for key, x in given.items() if isinstance(x, Table)}


def _completed(table: T, defaults: dict[str, Any]) -> T:
    inner = {key: _completed(*pair) for key, pair in _inner(table, defaults).items()}
    return table.model_copy(update=inner)._filled(**defaults)


def _without(table: T, defaults: dict[str, Any]) -> T:
    """A copy in which those of these values that it has count as not given."""
    inner = {key: _without(*pair) for key, pair in _inner(table, defaults).items()}
    copy = table.model_copy(update=inner)
    copy.model_fields_set.difference_update(k for k, x in defaults.items() if getattr(copy, k) == x)
    return copy
