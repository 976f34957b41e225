"""From a user's slices and windows to views."""

from collections.abc import Sequence

from parnsk.analysis.views import View
from parnsk.case import Domain
from parnsk.errors import CaseError, worded
from parnsk.formats import AXES


def choose_views(
    domain: Domain, slices: Sequence[str], windows: Sequence[str] = (), shows_grid: bool = False
) -> list[View]:
    """The views for requests such as "z=0.5". In 3D the default is the three middle planes."""
    window = dict(_range(domain, request) for request in windows)
    if domain.dimension == 3:
        planes = [_plane(domain, request) for request in slices or reversed(AXES)]
        return [View(domain, *plane, window, shows_grid) for plane in planes]
    if slices:
        raise CaseError(f"{_slice_option()} is for 3D runs, and this one is {domain.dimension}D.")
    return [View(domain, window=window, shows_grid=shows_grid)]


def _slice_option() -> str:
    return worded(command="--slice", python="plane")


def _plane(domain: Domain, request: str) -> tuple[int, float]:
    name, equals, number = request.partition("=")
    try:
        axis = AXES.index(name.strip().lower())
        lower, upper = domain.lower[axis], domain.upper[axis]
        position = float(number) if equals else (lower + upper) / 2
    except ValueError:
        raise CaseError(
            f"{_slice_option()} is {request!r}, but takes an axis and a position, such as z=0.5."
        ) from None
    if not lower <= position <= upper:
        raise CaseError(f"{_slice_option()} {request} is {_outside(domain, axis)}.")
    return axis, position


def _range(domain: Domain, request: str) -> tuple[int, tuple[float, float]]:
    option, (name, _, ends) = worded(command="--window", python="window"), request.partition("=")
    try:
        axis = AXES[: domain.dimension].index(name.strip().lower())
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise CaseError(
            f"{option} is {request!r}, but takes one of the run's axes and a range, such as x=0:2."
        ) from None
    low, high = max(low, domain.lower[axis]), min(high, domain.upper[axis])
    if not low < high:
        raise CaseError(f"{option} {request} is empty or {_outside(domain, axis)}.")
    return axis, (low, high)


def _outside(domain: Domain, axis: int) -> str:
    ends = f"from {domain.lower[axis]:g} to {domain.upper[axis]:g}"
    return f"outside the domain, where {AXES[axis]} runs {ends}"
