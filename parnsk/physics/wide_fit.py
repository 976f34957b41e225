"""Fits a `WideClausius` to a stretch of a real saturation curve, and keeps it exact at T₀.

The isotherm there is that of a run without heat. The latent heat and the liquid's thermal expansion
fix the polynomials' first terms, and the liquid's c_p fixes c_v. Least squares choose the rest.
"""

import dataclasses
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from parnsk.physics.clausius import Clausius, WideClausius
from parnsk.physics.eos import Values
from parnsk.physics.fitting import Saturated, coexistence_at, isotherm_of
from parnsk.physics.thermal import Thermal, isobaric_capacity

DEGREE = 5
#: The fluid must be sound from this share of the curve's coldest point to so many times T_c.
_COLDEST, _HOTTEST = 0.4, 20.0
#: Of the ideal gas's c_v: what the fit aims to keep C/ρ above, and what it must.
_WANTED_CAPACITY, _LEAST_CAPACITY = 0.5, 0.2
#: What a large term costs. The next is tried if the fluid is not sound.
_RESTRAINTS = (0.2, 2.0)


class SaturationCurve(NamedTuple):
    """Each is an array over the temperatures. The capacity is the liquid's c_p."""

    temperature: Values
    liquid_density: Values
    saturation_pressure: Values
    latent_heat: Values
    liquid_capacity: Values


#: Relative errors in those four that weigh alike.
_ALIKE = np.array([0.01, 0.01, 0.03, 0.03])[:, None]


def curve_errors(eos: Clausius, capacity: float, real: SaturationCurve) -> np.ndarray:
    """Relative, with a row for each quantity. NaN where the fluid has one phase."""
    t = np.asarray(real.temperature)
    with np.errstate(all="ignore"):
        found = _curve_of(eos, capacity, t)
    return np.where(eos.critical_ratio(t) > 1, np.divide(found, real[1:]) - 1, np.nan)


def widely_fitted(
    real: Saturated, expansivity: float, critical: float, curve: SaturationCurve
) -> tuple[WideClausius, float] | None:
    """The fluid and its ideal c_v. None if no such fluid is sound, as near the critical point."""
    from scipy.optimize import least_squares

    base, t = isotherm_of(real), real.temperature
    first = _first_terms(base, real, expansivity)
    coldest = _COLDEST * min(curve.temperature)
    far = np.geomspace(coldest, _HOTTEST * critical, 60)
    from_critical = np.log(far / critical)

    def fluid(terms: np.ndarray) -> tuple[WideClausius, float]:
        of_a, of_c = np.split(terms, 2)
        eos = _widened(base, [first[0], *of_a, first[1], *of_c])
        rest = Thermal(eos, 0.0, 0.0, 0.0, 0.0).isobaric_capacity(real.liquid_density, t)
        return eos, float(real.liquid_capacity - rest)

    def residuals(terms: np.ndarray, restraint: float) -> np.ndarray:
        eos, capacity = fluid(terms)
        found = _curve_of(eos, capacity, curve.temperature)
        misses = ((np.divide(found, curve[1:]) - 1) / _ALIKE).ravel()
        least = _least_capacity(eos, capacity, far, 20) / real.ideal_capacity
        reduced = -np.log(eos.critical_ratio(far))
        parts: list[Any] = [
            misses * np.sqrt(1 + 4 * misses**2),  # so that the worst ones count most
            [10 * (capacity / real.ideal_capacity - 1), 10 * np.interp(0, from_critical, reduced)],
            100 * np.minimum(least - _WANTED_CAPACITY, 0),
            # No second critical point, and no attraction that grows in a hot gas.
            10 * np.minimum(reduced * np.sign(from_critical) - 0.3 * abs(from_critical) + 0.1, 0),
            np.maximum(np.log(eos.constants(far)[0] / eos.attraction), 0) * (from_critical > 0),
            restraint * terms,
        ]
        return np.nan_to_num(np.concatenate(parts), nan=1e6).clip(-1e6, 1e6)

    fine, start = np.geomspace(coldest, _HOTTEST * critical, 600), np.zeros(2 * DEGREE - 2)
    for restraint in _RESTRAINTS:
        with np.errstate(all="ignore"):
            best = least_squares(residuals, start, method="lm", ftol=1e-3, args=(restraint,))
            eos, capacity = fluid(best.x)
            least = _least_capacity(eos, capacity, fine, 100).min()
        crossings = np.count_nonzero(np.diff(eos.critical_ratio(fine) > 1))
        if least > _LEAST_CAPACITY * real.ideal_capacity and crossings == 1:
            return eos, capacity
    return None


def _widened(eos: Clausius, terms: list[float]) -> WideClausius:
    return WideClausius(*dataclasses.astuple(eos), *terms)


def _first_terms(eos: Clausius, real: Saturated, expansivity: float) -> list[float]:
    """The entropy and p_T are linear in them."""
    densities, t = np.array([real.liquid_density, real.vapour_density]), real.temperature

    def found(a1: float, c1: float) -> np.ndarray:
        rest = [0.0] * (DEGREE - 1)
        wide = _widened(eos, [a1, *rest, c1, *rest])
        at = Thermal(wide, 0.0, 0.0, 0.0, 0.0).state(densities, t)
        swelling = at.expansion[0] / (densities[0] ** 2 * at.stiffness[0])
        return np.array([t * (at.entropy[1] - at.entropy[0]), swelling])

    plain, wanted = found(0, 0), np.array([real.latent_heat, expansivity])
    slopes = np.column_stack([found(1, 0) - plain, found(0, 1) - plain])
    return np.linalg.solve(slopes, wanted - plain).tolist()  # type: ignore[no-any-return]


@cache
def _log_volumes() -> Any:
    """Of v − b in both phases, as a function of ln(T_c/T)."""
    from scipy.interpolate import CubicSpline

    liquid, vapour, warmth, _ = coexistence_at(np.geomspace(0.01, 60, 400))
    return CubicSpline(-np.log(27 / 8 * warmth), np.log([liquid, vapour]), axis=1)


def _curve_of(eos: Clausius, capacity: float, t: Values) -> np.ndarray:
    spline, size = _log_volumes(), eos.covolume + eos.constants(t)[1]
    coldness = np.clip(np.log(eos.critical_ratio(t)), spline.x[0], spline.x[-1])
    rho = 1 / (eos.covolume + size * np.exp(spline(coldness)))
    at = Thermal(eos, capacity, 0.0, 0.0, 0.0).state(rho, t)
    latent = t * (at.entropy[1] - at.entropy[0])
    return np.array([rho[0], at.pressure[1], latent, isobaric_capacity(at, rho, t)[0]])


def _least_capacity(eos: Clausius, capacity: float, t: np.ndarray, count: int) -> np.ndarray:
    """C/ρ at each temperature, over densities at which 1/(v + c) is evenly spread."""
    share = np.linspace(1e-6, 1 - 1e-6, count)[:, None]
    rho = 1 / (eos.covolume + (eos.covolume + eos.constants(t)[1]) * (1 / share - 1))
    f_tt = eos.free_energy_derivatives(rho, t)[-1]
    return np.min(capacity - t * f_tt / rho, axis=0, initial=math.inf)  # type: ignore[no-any-return]
