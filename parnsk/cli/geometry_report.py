"""What `parnsk check` says of the grid, its sides and its solids."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from parnsk.adaptivity.first_mesh import fixed_mesh, guessed_mesh
from parnsk.case import Case, Solid, Wall
from parnsk.case.checks.drivers import reservoir_phase
from parnsk.case.checks.solids import of_empty_solids
from parnsk.case.schema.domain import angular_dimensions, has_axis
from parnsk.case.schema.root import finest_domain, is_moving, mesh_of, on_mesh
from parnsk.geometry.solids import PoreSpace
from parnsk.initial.interface import find_interface, mesh_around
from parnsk.io.formats import AXES
from parnsk.mesh.axes import Mesh, cells_of
from parnsk.spelling import listing, quoted

Row = tuple[str, str]

_MOST_SOLIDS = 12
_MOST_CELLS_SEEN = 2**24


def on_first_grid(case: Case) -> Case:
    """A refined case on about the grid that it will start with."""
    if case.refinement is None:
        return case
    if case.refinement.moving:
        return on_mesh(case, mesh_around(case, find_interface(case)))

    def share(mesh: Mesh, mark: Callable[[slice], list[np.ndarray]]) -> list[np.ndarray]:
        # A sample, if the grid is too large to go through here.
        return mark(slice(None, None, 1 + math.prod(cells_of(mesh)) // _MOST_CELLS_SEEN))

    return on_mesh(case, guessed_mesh(case, fixed_mesh(case, share)))


def grid_rows(case: Case) -> Iterator[Row]:
    domain = case.domain
    refinement, moves = case.refinement, is_moving(case)
    yield "cells", _count(domain.cells) + ", at the coarsest" * bool(refinement and not moves)
    if moves:
        (line,) = mesh_of(case)
        yield "they move with", f"the interface at x = {find_interface(case):.6g}"
        yield "their widths", f"{line.unit:.4g} there, and up to {line.unit * line.steps.max():.4g}"
    elif refinement:
        finest = ", ".join(f"{h:.4g}" for h in finest_domain(case).spacing)
        levels = f"{refinement.levels} level{'s' * (refinement.levels != 1)}"
        yield "refinement", f"{levels}, down to a spacing of {finest}"
        regions = [f"{len(refinement.regions)} fixed region(s)"] * bool(refinement.regions)
        yield "finest at", " and ".join(regions + ["interfaces and fronts"] * refinement.follow)
        yield "cells at the start", "about " * refinement.follow + _count(cells_of(mesh_of(case)))
        yield "if all were finest", _count(finest_domain(case).cells)
    if angular_dimensions(domain):
        yield "geometry", f"{domain.geometry}, with x as the radius"
    for axis in range(domain.dimension):
        sides = dict.fromkeys(_side(case, axis, upper) for upper in (False, True))
        span = f"{domain.lower[axis]:g} to {domain.upper[axis]:g}"
        spacing = f"spacing {domain.spacing[axis]:.4g}, " * (not moves)
        yield AXES[axis], f"{span}, {spacing}{' | '.join(sides)}"


def _count(cells: Sequence[int]) -> str:
    return " x ".join(map(str, cells)) + f" = {math.prod(cells):,}" * (len(cells) > 1)


def solid_rows(case: Case, pores: PoreSpace | None) -> Iterator[Row]:
    if pores is None:
        return
    yield "porosity", f"{pores.shares[0]:.4g}" + " (in a sample of the cells)" * pores.is_sample
    for solid, share in zip(case.solids[:_MOST_SOLIDS], pores.shares[1:], strict=False):
        yield str(solid.name), f"{100 * share:.3g}% of the volume{_conditions(solid)}"
    if len(case.solids) > _MOST_SOLIDS:
        yield "and", f"{len(case.solids) - _MOST_SOLIDS:,} more"


def pore_warnings(case: Case, pores: PoreSpace | None) -> Iterator[str]:
    if pores and pores.is_narrow:
        yield (
            "Some throats or pores are narrower than the interface, which is "
            f"{case.material.interface_width:.3g} wide. Fluid passes them, but no meniscus fits in "
            "them. Use a thinner interface on more cells, if their capillary pressure matters."
        )
    empty = [] if not pores or pores.is_sample else (pores.shares[1:] == 0).nonzero()[0]
    yield from of_empty_solids(empty)


def shown(value: float | str) -> str:
    return quoted(value) if isinstance(value, str) else f"{value:g}"


def _side(case: Case, axis: int, upper: bool) -> str:
    wall = case.boundary.side(axis, upper)
    if (axis, upper) == (0, False) and has_axis(case.domain):
        return "the axis" if case.domain.geometry == "cylindrical" else "the centre"
    words = wall.kind
    if wall.pressure is not None:
        phase = reservoir_phase(case, (axis, upper)) if case.material.coexistence else "fluid"
        phase = "gas" if case.gas and phase == "vapour" else phase
        words += f" to {phase} at pressure {shown(wall.pressure)}" + ", absorbing" * bool(
            wall.absorbing
        )
    if wall.density is not None:
        words += f" of density {shown(wall.density)}"
    if wall.gas_fraction is not None:
        words += f", {100 * wall.gas_fraction:.4g}% gas by mass"
    if any(wall.velocity or ()):
        words += f" moving at {quoted(wall.velocity)}"
    return words + _conditions(wall)


def _conditions(given: Wall | Solid) -> str:
    angle = (
        "" if given.contact_angle is None else f" wetted at {shown(given.contact_angle)} degrees"
    )
    heat = f" at temperature {shown(given.temperature)}" if given.temperature else ""
    keys = "slip_length", "heat_flux", "conductivity", "capacity", "source"
    rest = [f"{key.replace('_', ' ')} {shown(x)}" for key in keys if (x := getattr(given, key, 0))]
    return angle + heat + (f" with {listing(rest, 'and')}" if rest else "")
