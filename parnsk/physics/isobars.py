"""The density that a phase has at a given pressure and temperature."""

import math

import numpy as np

from parnsk.physics.eos import EquationOfState, Values
from parnsk.physics.phases import least_curvature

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
