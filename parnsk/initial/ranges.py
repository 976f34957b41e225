"""The values that each field may have, and the message for one that it may not."""

from collections.abc import Sequence

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks.drivers import place_of_fault
from parnsk.errors import CaseError


def allowed(case: Case, name: str, values: np.ndarray) -> tuple[np.ndarray, str]:
    """Where they are in range, and that range in words."""
    highest = case.material.eos.max_density if name == "density" else np.inf
    if name not in ("density", "temperature"):
        return np.isfinite(values), "finite"
    bound = f"below {highest:g}" if np.isfinite(highest) else "finite"
    return (values > 0) & (values < highest), f"above 0 and {bound}"


def fill_value(case: Case, name: str) -> float:
    """What a solid's cells hold."""
    material = case.material
    return {"density": material.eos.density_scale, "temperature": material.temperature}.get(
        name, 0.0
    )


def mended_in_solids(
    case: Case, name: str, values: np.ndarray, points: Sequence[np.ndarray]
) -> np.ndarray:
    """A value need not be in range where there is no fluid."""
    if not case.solids or (good := allowed(case, name, values)[0]).all():
        return values
    from parnsk.geometry.solids import labels_at

    return np.where(~good & (labels_at(case, points) > 0), fill_value(case, name), values)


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
