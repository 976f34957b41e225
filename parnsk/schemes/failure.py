"""Says where a step broke down, and what to try."""

import numpy as np

from parnsk.case.checks.drivers import of_drivers
from parnsk.compiled.sweep import Array
from parnsk.grid.dmda import Grid
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.state import State


def _highest(grid: Grid, values: Array) -> tuple[float, str]:
    """The greatest of the ranks' values in the fluid, and its place."""
    values = np.where(grid.owned(grid.is_fluid), values, -np.inf)
    index = np.unravel_index(np.argmax(values), values.shape)[::-1]
    place = ", ".join(f"{'xyz'[i]} = {grid.centres(i)[index[i]]:.6g}" for i in grid.axes)
    return grid.comm.allreduce((float(values.max()), place), op=max)  # type: ignore[no-any-return]


def broken_cell(scheme: Scheme, state: State) -> str | None:
    """What is wrong with a state, and where; None if nothing is."""
    grid, limits = scheme.grid, {"density": scheme.material.eos.max_density}
    if state.temperature is not None:
        limits["temperature"] = np.inf
    for name, limit in limits.items():
        owned = grid.owned(state.named[name])
        with np.errstate(invalid="ignore"):
            outside = np.nan_to_num(np.maximum(-owned, owned - limit), nan=-np.inf)
        excess, place = _highest(grid, outside)
        if excess >= 0:
            return f"the {name} left the fluid's range, 0 to {limit:.6g}, at {place}"
    if thermal := scheme.material.thermal:
        with np.errstate(all="ignore"):
            capacity = thermal.state(grid.owned(state.density), grid.owned(state.warmth)).capacity
        found, place = _highest(grid, capacity <= 0)
        if found:
            return (
                f"the temperature reached one at which the fluid has no heat capacity, at {place}"
            )
    for name in limits:
        found, place = _highest(grid, ~np.isfinite(grid.owned(state.named[name])))
        if found:
            return f"the {name} became NaN at {place}"
    return None


def explain(scheme: Scheme, time: float, dt: float, cause: str) -> str:
    """The message for a step that no retry could save."""
    grid = scheme.grid
    # The steps shrink as they near a formula's fault, so look a little beyond the last.
    ahead = time + max(dt, min(grid.spacing) / scheme.material.speed_scale)
    for mistake in of_drivers(scheme.case, ahead):
        return f"the run failed at t = {time:.9g}: {mistake}."
    with np.errstate(all="ignore"):
        speed = np.sqrt(sum(scheme.cell_velocity(axis) ** 2 for axis in grid.axes))
    fastest, place = _highest(grid, np.nan_to_num(speed, nan=np.inf))
    thinnest, thin_place = _highest(grid, np.nan_to_num(-grid.owned(scheme.state.density)))
    remedies = ["more cells per interface", "a larger fluid.viscosity"]
    if scheme.case.time.step is not None:
        remedies.insert(0, "a smaller time.step, or none")
    if "converge" in cause:
        remedies.insert(0, "another solver.preconditioner, or a larger solver.rtol")
    remedies.append(scheme.REMEDY)
    extremes = f"fastest ({fastest:.3g}) at {place}, and thinnest ({-thinnest:.3g}) at {thin_place}"
    if scheme.state.temperature is not None:
        coldest, place = _highest(grid, -grid.owned(scheme.state.temperature))
        extremes += f"; it was coldest ({-coldest:.3g}) at {place}"
    return (
        f"the run failed at t = {time:.9g}, in a step of {dt:.3g}: {cause}. Before it, the flow "
        f"was {extremes}. "
        f"Try {'; '.join(remedies[:-1])}; or {remedies[-1]}."
    )
