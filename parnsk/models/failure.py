"""Says where a step broke down, and what to try."""

import numpy as np

from parnsk.case.checks.drivers import of_drivers
from parnsk.case.schema.root import surfaces_of
from parnsk.fields.state import State
from parnsk.jit.types import Array
from parnsk.models.scheme import Scheme
from parnsk.parallel.grid import Grid
from parnsk.spelling import listing

#: Of fluid.temperature. So cold a fluid has had its heat taken out.
_SPENT = 0.05


def _highest(grid: Grid, values: Array, cells: Array | None = None) -> tuple[float, str]:
    """The greatest of the ranks' values in the fluid, or in those `cells`, and its place."""
    values = np.where(grid.owned(grid.is_fluid if cells is None else cells), values, -np.inf)
    index = np.unravel_index(np.argmax(values), values.shape)[::-1]
    place = ", ".join(f"{'xyz'[i]} = {grid.centres(i)[index[i]]:.6g}" for i in grid.axes)
    return grid.comm.allreduce((float(values.max()), place), op=max)  # type: ignore[no-any-return]


def broken_cell(scheme: Scheme, state: State) -> str | None:
    """What is wrong with a state, and where; None if nothing is."""
    grid = scheme.grid
    limits = {x.name: (x.cells(grid), *x.limits) for x in state.fields if x.limits}
    for name, (cells, low, high) in limits.items():
        owned = grid.owned(state.named[name])
        with np.errstate(invalid="ignore"):
            outside = np.nan_to_num(np.maximum(low - owned, owned - high), nan=-np.inf)
        excess, place = _highest(grid, outside, cells)
        if excess >= 0:
            return f"the {name} left the fluid's range, {low:g} to {high:.6g}, at {place}"
    faults = scheme.free_energy.bulk.undefined(state)
    faults |= {f"the {name} became NaN": ~np.isfinite(state.named[name]) for name in limits}
    for cause, where in faults.items():
        found, place = _highest(grid, grid.owned(where))
        if found:
            return f"{cause} at {place}"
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
    if isinstance(scheme.state.temperature, np.ndarray):
        coldest, place = _highest(grid, -grid.owned(scheme.state.temperature), grid.is_conducting)
        extremes += f"; it was coldest ({-coldest:.3g}) at {place}"
        sinks = [f"{key}.heat_flux" for key, x in surfaces_of(scheme.case).items() if x.heat_flux]
        sinks += ["heat.source"] * bool(scheme.case.heat and scheme.case.heat.source)
        sinks += [f"solids[{n}].source" for n, x in enumerate(scheme.case.solids) if x.source]
        if sinks and -coldest < _SPENT * scheme.material.temperature:
            return (
                f"the run failed at t = {time:.9g}: the fluid was coldest ({-coldest:.3g}) at "
                f"{place}, where it has no more heat to give. Take less with "
                f"{listing(sinks[:3])}, or cool it through a wall that has a temperature."
            )
    return (
        f"the run failed at t = {time:.9g}, in a step of {dt:.3g}: {cause}. Before it, the flow "
        f"was {extremes}. "
        f"Try {'; '.join(remedies[:-1])}; or {remedies[-1]}."
    )
