"""What `parnsk check` prints: the figures that a user needs before spending an allocation."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks import size
from parnsk.case.checks.drivers import sampled
from parnsk.case.checks.features import has_metric, used_by
from parnsk.case.checks.fluctuations import density_spreads, noise_volume, thermal_energy
from parnsk.case.checks.signals import used_signals
from parnsk.case.checks.warnings import (
    FEWEST_CELLS_PER_INTERFACE,
    GOOD_CELLS_PER_INTERFACE,
    cells_per_interface,
)
from parnsk.case.schema.domain import is_periodic_along, side_name, sides_of
from parnsk.case.schema.initial import Ball, Cylinder, Ellipsoid
from parnsk.case.schema.root import carried_scalars, is_moving, mesh_of
from parnsk.cli.equilibrium_report import attraction_rows, equilibrium_rows
from parnsk.cli.fluid_report import comparison_rows
from parnsk.cli.gas_report import gas_rows, gas_warnings
from parnsk.cli.geometry_report import grid_rows, shown, solid_rows
from parnsk.cli.heat_report import heat_numbers, heat_rows
from parnsk.errors import CaseError
from parnsk.geometry.solids import PoreSpace
from parnsk.initial.extremes import StartRanges, start_ranges
from parnsk.initial.reservoirs import check_reservoirs, default_reservoirs, with_reservoirs
from parnsk.io.formats import VECTOR_FIELDS, is_continued
from parnsk.mesh.axes import cells_of
from parnsk.parallel.split import choose_split
from parnsk.physics.flat_profile import accommodation
from parnsk.spelling import quoted

Row = tuple[str, str]

#: For each interface. Order 2 needs about ten to be as accurate.
_CELLS_AT_ORDER_6 = 3.2


def report(case: Case, ranks: int, pores: PoreSpace | None) -> tuple[str, list[str]]:
    """The text, and the warnings that only its figures tell. Raises CaseError for a bad start."""
    if ranks < 1:
        raise CaseError(f"The number of ranks must be at least 1, not {ranks}")
    size.check_share(case, ranks)
    choose_split(
        cells_of(mesh_of(case)), ranks, case.solver.order, may_be_thin=bool(case.refinement)
    )
    start, reservoirs = start_ranges(case), default_reservoirs(case)
    check_reservoirs(case, reservoirs)
    case = with_reservoirs(case, reservoirs)
    speed, cause = _greatest_speed(case, start)
    sections = {
        "Grid": grid_rows(case),
        "Solids": solid_rows(case, pores),
        "Fluid": _fluid(case),
        f"Against {case.fluid.fit and case.fluid.fit.source}": comparison_rows(case),
        "Attraction": attraction_rows(case),
        "Heat": heat_rows(case, start),
        "Gas": gas_rows(case, speed),
        "Thermal noise": _noise(case),
        "Dimensionless numbers": itertools.chain(
            _numbers(case), _mach_number(case, start, speed, cause), heat_numbers(case, start)
        ),
        "Signals": _signals(case),
        "Start": _start(start),
        "Equilibrium": equilibrium_rows(case),
        "Run": _run(case, ranks),
        "Monitors": _monitors(case),
    }
    if case.equilibrium:  # They are all of motion.
        del sections["Dimensionless numbers"]
    lines = []
    for title, rows in sections.items():
        if body := [f"  {name:<21} {value}" for name, value in rows]:
            lines += [title, *body]
    return "\n".join(lines), [*gas_warnings(case, speed)]


def _fluid(case: Case) -> Iterator[Row]:
    fluid, material = case.fluid, case.material
    name = fluid.eos if isinstance(fluid.eos, str) else type(fluid.eos).__name__
    if fluid.name:
        name = f"fitted to {fluid.name} at {fluid.temperature:g} K, in SI units"
    reduced = getattr(material.eos, "reduced_temperature", None)
    yield "equation of state", name + (f" at T/Tc = {reduced:.6g}" if reduced else "")
    if any(material.gravity):
        yield "gravity", ", ".join(map(shown, material.gravity))
    yield "capillarity", f"{material.capillarity:.6g}"
    phases, spinodal = material.coexistence, material.spinodal
    if phases is None or spinodal is None:
        yield "coexistence", "none: the fluid has one phase"
        return
    densities = f"vapour {phases.vapour:.6g}, liquid {phases.liquid:.6g}"
    yield "coexistence", f"{densities}, ratio {phases.liquid / phases.vapour:.5g}"
    yield "saturation pressure", f"{phases.pressure:.6g}"
    yield "unstable densities", f"{spinodal[0]:.6g} to {spinodal[1]:.6g}"
    yield "surface tension", f"{material.surface_tension:.6g}"
    yield "interface width", f"{material.interface_width:.6g}"
    yield "cells per interface", f"{cells_per_interface(case):.3g}"
    if is_moving(case):
        yield "accommodation", f"about {accommodation(material):.2g}, from the interface's friction"


def _noise(case: Case) -> Iterator[Row]:
    if (noise := case.fluctuations) is None:
        return
    yield "k_B T", f"{thermal_energy(case):.6g}, with seed {noise.seed}"
    depth = f", with a depth of {noise.depth:g}" if noise.depth else ""
    yield "a cell's volume", f"{noise_volume(case):.4g}{depth}"
    spreads = density_spreads(case).items()
    yield "density varies by", ", ".join(f"{100 * x:.3g}% in the {name}" for name, x in spreads)


def _length(case: Case) -> tuple[float, str]:
    shapes = case.initial.shapes
    radii = [shape.radius for shape in shapes if isinstance(shape, Ball | Cylinder)]
    radii += [max(shape.radii) for shape in shapes if isinstance(shape, Ellipsoid)]
    return (
        (2 * max(radii), "largest diameter")
        if radii
        else (min(case.domain.lengths), "shortest side")
    )


def _greatest_speed(case: Case, start: StartRanges) -> tuple[float, str]:
    """Of those that each cause would give on its own; and that cause."""
    material, (length, _), phases = case.material, _length(case), case.material.coexistence
    thinnest, densest = start.scalars["density"]
    has_interface = phases is not None and thinnest < material.threshold < densest
    viscosity, speeds = material.liquid_viscosity, {"the start": start.speed}

    def driven_by(pressure: float) -> float:
        """Inertia or friction holds it back, whichever does more."""
        viscous = pressure * length / (12 * viscosity) if viscosity else math.inf
        return min(math.sqrt(2 * pressure / densest), viscous)

    if has_interface and material.surface_tension:
        speeds["surface tension"] = driven_by(2 * material.surface_tension / length)
    pulls = [np.abs(sampled(case, g, None)).max() for g in material.gravity]
    periodic = [is_periodic_along(case.boundary, axis) for axis in range(len(pulls))]
    weights = [g * (densest - thinnest * (not x)) for g, x in zip(pulls, periodic, strict=True)]
    speeds["gravity"] = driven_by(math.hypot(*weights) * length)
    given = [x.pressure for x in (case.initial, *case.initial.shapes) if x.pressure is not None]
    pressures = [sampled(case, x, None) for x in given]
    if phases and (not given or (has_interface and not case.gas)):
        pressures.append(np.array(phases.pressure))
    for side in sides_of(case.domain.dimension):
        wall = case.boundary.side(*side)
        pressures += [] if wall.pressure is None else [sampled(case, wall.pressure, side)]
        parts = (np.abs(sampled(case, x, side)).max() for x in wall.velocity or ())
        speeds[side_name(*side)] = math.hypot(*parts)
    extremes = [extreme(x) for x in pressures for extreme in (np.min, np.max)]
    speeds["the pressures"] = driven_by(float(np.ptp(extremes or [0.0])))
    cause = max(speeds, key=speeds.__getitem__)
    return speeds[cause], cause


def _mach_number(case: Case, start: StartRanges, speed: float, cause: str) -> Iterator[Row]:
    material, phases = case.material, case.material.coexistence
    densities = {"fluid": start.scalars["density"][1]}
    if phases:
        densities = {"liquid": phases.liquid, "vapour": phases.vapour}
    sounds = {
        x: math.sqrt(max(material.eos.pressure_slope(rho), 0)) for x, rho in densities.items()
    }
    numbers = [f"{speed / c:.2g} in the {name}" for name, c in sounds.items() if c]
    if speed and numbers:
        origin = f"at a speed of {speed:.3g} from {cause}"
        yield "Mach number", f"about {' and '.join(numbers)}, {origin}"
    else:
        yield "Mach number", "about 0, unless heat or a change of phase moves the fluid"


def _numbers(case: Case) -> Iterator[Row]:
    material = case.material
    phases, tension = material.coexistence, material.surface_tension
    if phases is None or tension is None:
        return
    length, meaning = _length(case)
    yield "length L", f"{length:.4g}, the {meaning}"
    if viscosity := material.liquid_viscosity:
        ohnesorge = viscosity / math.sqrt(phases.liquid * tension * length)
        yield "Laplace number", f"{1 / ohnesorge / ohnesorge:.4g}"
        yield "Ohnesorge number", f"{ohnesorge:.4g}"
    if gravity := math.hypot(*material.uniform_gravity):
        bond = (phases.liquid - phases.vapour) * gravity * length**2 / tension
        yield "Bond number", f"{bond:.4g}"


def _start(start: StartRanges) -> Iterator[Row]:
    note = " (in a sample of the cells)" if start.is_sample else ""
    for name, (low, high) in start.scalars.items():
        if name != "substance":
            yield name, f"{low:.6g} to {high:.6g}{note}"
    yield "highest speed", f"{start.speed:.6g}{note}"


def _signals(case: Case) -> Iterator[Row]:
    for signal in used_signals(case):
        times, values = signal.table
        span = f"{times.size:,} rows from t = {times[0]:.6g} to {times[-1]:.6g}"
        yield (
            "signal",
            f"{signal.name}: {span}, with values from {values.min():.6g} to {values.max():.6g}",
        )


def _monitors(case: Case) -> Iterator[Row]:
    output = case.output
    for name, point in (output.probes or {}).items():
        yield "probe", f"{name} at {quoted(point)}"
    for name in output.surfaces or ():
        yield "force and heat at" if case.heat else "force on", name
    for name, formula in (output.integrals or {}).items():
        yield "integral", f"{name} of {' '.join(formula.split())}"


def _run(case: Case, ranks: int) -> Iterator[Row]:
    solver, dimension = case.solver, case.domain.dimension
    cells, snapshots = math.prod(cells_of(mesh_of(case))), len(case.output_times())
    order = f" at order {solver.order}" if solver.scheme == "balanced" else ""
    solves = "implicit steps" if is_moving(case) else f"preconditioner {solver.preconditioner}"
    solves = "minimised by L-BFGS" if case.equilibrium else solves
    yield "scheme", f"{solver.scheme}{order}, {solves}"
    if combined := [name for name in used_by(case) if name != solver.scheme]:
        yield "it combines", ", ".join(combined)
    yield from _advice_on_order(case)
    steps = f", in steps of {case.time.step:g}" if case.time.step else ""
    if case.time.start:
        yield "start time", f"{case.time.start:g}"
    if not case.equilibrium:
        yield "end time", f"{case.time.end:g}{steps}"
    if case.time.steady:
        yield (
            "or once steady",
            f"no field changes by {case.time.steady:g} of its scale per unit time",
        )
    if case.time.stop_when:
        yield "or when", " ".join(case.time.stop_when.split())
    if optional := case.output.fields or ():
        yield "further fields", ", ".join(optional)
    # Density, pressure, order parameter and three velocities are always there.
    usual = 6 + len(carried_scalars(case))
    per_cell = 8 * (usual + sum(3 if name in VECTOR_FIELDS else 1 for name in optional))
    if case.solids:  # Their two masks, and each scalar once more.
        per_cell += 5 + 8 * (usual - 3 + sum(map(is_continued, optional)))
    yield "snapshots", f"{snapshots:,}, about {size.in_bytes(snapshots * cells * per_cell)} in all"
    least = size.bytes_per_rank(case, ranks, hierarchy=solver.preconditioner == "gamg")
    may_coarsen = solver.preconditioner != "jacobi" and not case.gas
    most = size.bytes_per_rank(case, ranks, hierarchy=may_coarsen)
    memory = " to ".join(dict.fromkeys(map(size.in_bytes, (least, most))))
    yield "memory per rank", f"about {memory}, on {ranks} rank{'s' * (ranks > 1)}"
    if least * ranks > (here := size.node_memory()):
        yield "too large for here", f"this machine has {size.in_bytes(here)} for all ranks"
    if cells > size.max_cells(dimension, 32):
        yield "needs", "a PETSc configured --with-64-bit-indices"


def _advice_on_order(case: Case) -> Iterator[Row]:
    """A cell costs twice as much at order 6, but an interface needs fewer of them."""
    across, solver = cells_per_interface(case), case.solver
    if solver.scheme != "balanced" or solver.order > 2 or not across or has_metric(case):
        return
    if across >= GOOD_CELLS_PER_INTERFACE * (1 - 1e-9):
        fewer = [math.ceil(n * _CELLS_AT_ORDER_6 / across - 1e-9) for n in case.domain.cells]
        yield "order 6 would pay", f"it resolves the interfaces with domain.cells = {quoted(fewer)}"
    elif across >= FEWEST_CELLS_PER_INTERFACE:
        yield "order 6 would pay", "far more accurate on this grid, in about twice the time"
