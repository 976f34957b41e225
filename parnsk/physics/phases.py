"""The two phases of any equation of state, and the flat interface between them.

Every tolerance here is relative, so the results are as good in SI units as in reduced ones.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from parnsk.errors import CaseError
from parnsk.physics.double_well import DoubleWell
from parnsk.physics.eos import EquationOfState, Values

MAX_DENSITY_RATIO = 1e12
# Closer to the critical point than this, in scaled W″, round-off hides the barrier between phases.
_CRITICAL_CURVATURE = 1e-6


@dataclass(frozen=True)
class Coexistence:
    """The densities that have equal pressure and equal chemical potential, and that pressure."""

    vapour: float
    liquid: float
    pressure: float


@dataclass(frozen=True)
class Phases:
    """What a two-phase fluid has whatever its capillarity κ."""

    coexistence: Coexistence
    spinodal: tuple[float, float]
    unit_tension: float  # σ/√κ
    unit_width: float  # width/√κ


@lru_cache(maxsize=64)
def least_curvature(eos: EquationOfState) -> tuple[float, float]:
    """The density at which W″ = p′/ρ is least, and W″ there."""
    rho = _densities(eos)
    for _ in range(4):
        curvature = eos.pressure_slope(rho) / rho
        least = int(np.argmin(curvature))
        found = float(rho[least]), float(curvature[least])
        rho = np.linspace(rho[max(least - 1, 0)], rho[min(least + 1, rho.size - 1)], 201)
    return found


@lru_cache(maxsize=64)
def phases(eos: EquationOfState) -> Phases | None:
    """None if the fluid is stable at every density, as it is above its critical temperature."""
    unstable, curvature = least_curvature(eos)
    if curvature * eos.density_scale**2 > -_CRITICAL_CURVATURE * eos.pressure_scale:
        return None
    spinodal = _spinodal(eos, unstable)
    if type(eos) is DoubleWell:
        coexistence = Coexistence(eos.vapour_density, eos.liquid_density, 0.0)
    else:
        coexistence = _maxwell(eos, spinodal)
    return Phases(coexistence, spinodal, *_flat_interface(eos, coexistence, spinodal))


def _densities(eos: EquationOfState) -> np.ndarray:
    """Samples of the whole range, crowded towards both ends."""
    lowest = eos.density_scale / MAX_DENSITY_RATIO
    if math.isinf(eos.max_density):
        return np.geomspace(lowest, 100 * eos.density_scale, 4000)
    odds = np.geomspace(lowest / eos.max_density, 1e6, 4000)
    return eos.max_density * odds / (1 + odds)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # Slow to import, and a one-phase fluid needs none.

    if function(low) * math.copysign(1, function(high)) > 0:
        raise _no_coexistence()
    return float(brentq(function, low, high, xtol=1e-16 * low, rtol=1e-15, maxiter=500))


def _no_coexistence() -> CaseError:
    return CaseError(
        "the fluid has unstable densities, but no liquid and vapour that coexist with a density "
        f"ratio under {MAX_DENSITY_RATIO:g}"
    )


def _spinodal(eos: EquationOfState, unstable: float) -> tuple[float, float]:
    rho = _densities(eos)
    return _root(eos.pressure_slope, rho[0], unstable), _root(eos.pressure_slope, unstable, rho[-1])


def _maxwell(eos: EquationOfState, spinodal: tuple[float, float]) -> Coexistence:
    """Two nested roots, each of a rising function on a known bracket, so neither can be missed."""
    densest = _densities(eos)[-1]

    def liquid_beside(vapour: float) -> float:
        pressure = eos.pressure(vapour)
        if pressure <= eos.pressure(spinodal[1]):
            return spinodal[1]
        return _root(lambda rho: eos.pressure(rho) - pressure, spinodal[1], densest)

    def imbalance(vapour: float) -> float:
        return eos.chemical_potential(vapour) - eos.chemical_potential(liquid_beside(vapour))

    vapour = _root(imbalance, spinodal[1] / MAX_DENSITY_RATIO, spinodal[0])
    return Coexistence(vapour, liquid_beside(vapour), float(eos.pressure(vapour)))


def _flat_interface(
    eos: EquationOfState, coexistence: Coexistence, spinodal: tuple[float, float]
) -> tuple[float, float]:
    """σ = ∫ √(2κΔW) dρ and width = (ρ_l − ρ_v)/√(2 max ΔW/κ), for κ = 1."""
    vapour, jump = coexistence.vapour, coexistence.liquid - coexistence.vapour
    potential = eos.chemical_potential(vapour)

    def excess(rho: np.ndarray | float) -> np.ndarray:
        tangent = eos.free_energy(vapour) + potential * (rho - vapour)
        return np.maximum(eos.free_energy(rho) - tangent, 0.0)

    # ρ = ρ_v + jump·s⁴ resolves the √(ρ log ρ) that a thin vapour puts at the lower end.
    nodes, weights = np.polynomial.legendre.leggauss(64)
    s = (nodes + 1) / 2
    tension = np.sum(weights * 2 * jump * s**3 * np.sqrt(2 * excess(vapour + jump * s**4)))
    summit = _root(lambda rho: eos.chemical_potential(rho) - potential, *spinodal)
    return float(tension), float(jump / np.sqrt(2 * excess(summit)))


#: The search covers densities within e to this power of the fluid's own.
_LOG_RANGE = 60.0
_HALVINGS = 62
_VALUES_AT_A_TIME = 2**14


def phase_density(
    eos: EquationOfState, phase: str, pressure: Values, temperature: Values | None
) -> np.ndarray:
    """NaN where that phase cannot have the pressure. Where there is only one, both names mean it.

    Without a temperature it is the fluid's own.
    """
    given = np.asarray(pressure + 1j * (0.0 if temperature is None else temperature))
    pairs, places = np.unique(given, return_inverse=True)
    pieces = np.array_split(pairs, math.ceil(pairs.size / _VALUES_AT_A_TIME))
    with np.errstate(all="ignore"):
        found = [
            _bisect(eos, phase == "liquid", piece.real, None if temperature is None else piece.imag)
            for piece in pieces
        ]
    return np.concatenate(found)[places].reshape(given.shape)


def _pressure_and_slope(eos: Values, rho: Values, t: Values | None) -> tuple[Values, Values]:
    if t is None:
        return eos.pressure(rho), eos.pressure_slope(rho)
    f, f_r, f_rr, *_ = eos.free_energy_derivatives(rho, t)
    return rho * f_r - f, rho * f_rr


def _bisect(eos: EquationOfState, is_liquid: bool, wanted: Values, t: Values | None) -> Values:
    """For the place nearest to the phase's own end at which p is reached or stops rising."""
    unstable, room = least_curvature(eos)[0], 1 / eos.max_density

    def density(log_odds: Values) -> Values:
        return 1 / (room + np.exp(-log_odds) / eos.density_scale)

    has_loop = _pressure_and_slope(eos, np.full(wanted.shape, unstable), t)[1] < 0
    outwards = 1.0 if is_liquid else -1.0
    parting = -math.log(eos.density_scale * (1 / unstable - room))
    inner = np.where(has_loop, parting, -outwards * _LOG_RANGE)
    outer = np.full(wanted.shape, outwards * _LOG_RANGE)
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        pressure, slope = _pressure_and_slope(eos, density(middle), t)
        # At the highest density the pressure is NaN or infinite.
        is_too_thin = pressure < wanted
        is_inside = (is_too_thin == is_liquid) | (has_loop & (slope <= 0))
        inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
    rho = density(outer)
    pressure, slope = _pressure_and_slope(eos, rho, t)
    is_root = np.abs(pressure - wanted) <= 1e-9 * (np.abs(wanted) + rho * np.abs(slope))
    return np.where(is_root, rho, np.nan)
