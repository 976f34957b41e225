"""Checks that a user's equation of state describes one fluid, before anything rests on it."""

import math
from numbers import Real
from typing import Any

import numpy as np

from parnsk.errors import CaseError
from parnsk.physics.eos import EquationOfState, Values

_STEP = 1e-5
_TOLERANCE = 1e-5
_THERMAL = "free_energy_derivatives"
_DERIVATIVES = ("f", "f_rho", "f_rho_rho", "f_T", "f_rho_T", "f_T_T")


def check_consistency(eos: EquationOfState) -> None:
    """Raise CaseError unless the four methods follow from one free energy."""
    _check_attributes(eos)
    rho = _densities(eos)

    def slope(method: str) -> np.ndarray:
        above, below = (_values(eos, method, rho * (1 + step)) for step in (_STEP, -_STEP))
        return (above - below) / (2 * _STEP * rho)

    potential = _values(eos, "chemical_potential", rho)
    identities = [
        ("chemical_potential", "the derivative of free_energy", slope("free_energy")),
        (
            "pressure",
            "rho * chemical_potential - free_energy",
            rho * potential - _values(eos, "free_energy", rho),
        ),
        ("pressure_slope", "the derivative of pressure", slope("pressure")),
    ]
    for method, meaning, expected in identities:
        _compare(method, meaning, _values(eos, method, rho), expected, rho)


def check_thermal_consistency(eos: Any) -> None:
    """Raise CaseError unless `free_energy_derivatives` extends W to other temperatures."""
    reference = getattr(eos, "temperature", None)
    if not (hasattr(eos, _THERMAL) and isinstance(reference, Real) and float(reference) > 0):
        raise CaseError(
            f"for heat it needs a positive attribute temperature, and a method {_THERMAL}(rho, "
            f"temperature) that returns {', '.join(_DERIVATIVES)}"
        )
    rho, reference = _densities(eos), float(reference)
    own = _derivatives(eos, rho, reference)
    for place, method in enumerate(("free_energy", "chemical_potential")):
        name, meaning = f"{_DERIVATIVES[place]} of {_THERMAL}", f"{method} at its own temperature"
        _compare(name, meaning, own[place], _values(eos, method, rho), rho)
    for t in (reference, 1.3 * reference):
        found, up, down = _derivatives(eos, rho, t), 1 + _STEP, 1 - _STEP
        # Each is taken times its variables, so that all are energies and share one scale.
        by_rho = (_derivatives(eos, rho * up, t) - _derivatives(eos, rho * down, t)) / (2 * _STEP)
        by_t = (_derivatives(eos, rho, t * up) - _derivatives(eos, rho, t * down)) / (2 * _STEP)
        scale = np.median(np.abs(found[0])) + eos.pressure_scale
        for place, origin, expected, unit in (
            (1, 0, by_rho[0] / rho, rho),
            (2, 1, by_rho[1] / rho, rho * rho),
            (3, 0, by_t[0] / t, t),
            (4, 1, by_t[1] / t, rho * t),
            (5, 3, by_t[3] / t, t * t),
        ):
            meaning = f"the derivative of {_DERIVATIVES[origin]} (tried at temperature {t:.6g})"
            name = f"{_DERIVATIVES[place]} of {_THERMAL}"
            _compare(name, meaning, found[place], expected, rho, 1e-3 * scale / unit)


def _densities(eos: EquationOfState) -> np.ndarray:
    return np.linspace(0.03, 0.9, 30) * min(eos.max_density, 3 * eos.density_scale)


def _compare(
    name: str, meaning: str, found: Values, expected: Values, rho: Values, floor: Values = 0.0
) -> None:
    size = np.abs(expected) + np.median(np.abs(expected)) + floor
    excess = np.nan_to_num(np.abs(found - expected) - _TOLERANCE * size, nan=np.inf)
    if (excess > 0).any():
        at = int(np.argmax(excess))
        raise CaseError(
            f"{name} must be {meaning}, but at density {rho[at]:.6g} it gives "
            f"{found[at]:.8g} where that is {expected[at]:.8g}"
        )


def _derivatives(eos: Any, rho: np.ndarray, temperature: float) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            found = eos.free_energy_derivatives(rho, np.full(rho.shape, temperature))
        if not isinstance(found, tuple) or len(found) != len(_DERIVATIVES):
            raise ValueError(f"it must return the tuple {', '.join(_DERIVATIVES)}")
        return np.array([np.broadcast_to(values, rho.shape) for values in found], float)
    except Exception as error:
        raise _fails(_THERMAL, error) from error


def _fails(method: str, error: Exception) -> CaseError:
    return CaseError(
        f"{method} fails on an array of densities ({type(error).__name__}: {error}); write it "
        "with arithmetic and NumPy's functions, without branches"
    )


def _check_attributes(eos: EquationOfState) -> None:
    try:
        hash(eos)
    except TypeError:
        raise CaseError(
            "it must be hashable: make the class a @dataclass(frozen=True) of floats"
        ) from None
    for name in ("density_scale", "pressure_scale", "max_density"):
        value = getattr(eos, name, None)
        unbounded = name == "max_density"
        if not (isinstance(value, Real) and float(value) > 0 and (unbounded or value < math.inf)):
            raise CaseError(
                f"it needs an attribute or property {name}, a positive number"
                + (" or math.inf" if unbounded else "")
                + ("" if value is None else f", not {value!r}")
            )


def _values(eos: EquationOfState, method: str, rho: np.ndarray) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(getattr(eos, method)(rho), float), rho.shape)
    except Exception as error:
        raise _fails(method, error) from error
    if not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        raise CaseError(
            f"{method} gives {values[at]} at density {rho[at]:.6g}; it must be finite between 0 "
            f"and max_density, {eos.max_density:g}"
        )
    return values
