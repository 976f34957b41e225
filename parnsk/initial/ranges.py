"""The values that each field may have, and the message for one that it may not."""

from collections.abc import Sequence

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks.drivers import place_of_fault
from parnsk.case.schema.solid import lacks
from parnsk.errors import CaseError


def allowed(case: Case, name: str, values: np.ndarray) -> tuple[np.ndarray, str]:
    """Where they are in range, and that range in words."""
    material = case.material
    if name not in ("density", "temperature", "gas"):
        return np.isfinite(values), "finite"
    highest, mixture = material.eos.max_density if name == "density" else np.inf, material.mixture
    if mixture and name == "gas":
        highest = mixture.max_gas
    bound = f"below {highest:g}" if np.isfinite(highest) else "finite"
    if mixture and name != "temperature":  # Either component may be absent.
        return (values >= 0) & (values < highest), f"at least 0 and {bound}"
    return (values > 0) & (values < highest), f"above 0 and {bound}"


def with_traces(case: Case, substance: np.ndarray, gas: np.ndarray) -> dict[str, np.ndarray]:
    """The three densities of a state with a gas."""
    assert case.material.mixture
    a, g = (np.maximum(x, case.material.mixture.trace) for x in np.broadcast_arrays(substance, gas))
    return {"density": a + g, "substance": a, "gas": g}


def fill_value(case: Case, name: str) -> float:
    """What a solid's cells hold."""
    material = case.material
    if name == "gas" and material.mixture:
        return material.mixture.trace
    scale = material.eos.density_scale
    return {"density": scale, "substance": scale, "temperature": material.temperature}.get(
        name, 0.0
    )


def mended_in_solids(
    case: Case, name: str, values: np.ndarray, points: Sequence[np.ndarray]
) -> np.ndarray:
    """A value need not be in range where a solid lacks it."""
    if not case.solids or (good := allowed(case, name, values)[0]).all():
        return values
    from parnsk.geometry.solids import labels_at

    return np.where(
        ~good & lacks(case.solids, name, labels_at(case, points)), fill_value(case, name), values
    )


def checked(
    case: Case, name: str, values: np.ndarray, points: Sequence[np.ndarray], culprit: str
) -> np.ndarray:
    values = mended_in_solids(case, name, values, points)
    good, wanted = allowed(case, name, values)
    if not good.all():
        whose = "this fluid's density" if name == "density" else "it"
        raise CaseError(
            f"{culprit}gives the {name} {first_bad(values, good, points)}; {whose} must be {wanted}"
        )
    return values


def first_bad(values: np.ndarray, good: np.ndarray, points: Sequence[np.ndarray]) -> str:
    values, good, *points = np.broadcast_arrays(values, good, *points)
    return f"{values.flat[np.argmin(good)]:.6g} at {place_of_fault(points, good, None)}"
