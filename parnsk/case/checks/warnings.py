"""What is allowed in a case, but is probably not what its author wants."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from parnsk.case.checks import contacts, extents, start_file
from parnsk.case.checks.drivers import drivers_in_time
from parnsk.case.checks.fluctuations import cautions_of_noise
from parnsk.case.checks.refinement import cautions_of_refinement
from parnsk.case.checks.signals import cautions_of_signals
from parnsk.case.checks.solids import voxels_of
from parnsk.case.schema import formulas
from parnsk.case.schema.fluid import CRITICAL_POINT_FLUIDS
from parnsk.case.schema.initial import field_key, script_fields
from parnsk.case.schema.outlines import BoxOutline
from parnsk.case.schema.root import CaseTables, finest_domain
from parnsk.case.schema.solid import outline_of
from parnsk.errors import CaseError, worded
from parnsk.io.formats import AXES
from parnsk.io.readers.stored import Stored
from parnsk.spelling import DECIMAL_COMMA, listing, quoted

FEWEST_CELLS_PER_INTERFACE = 3
GOOD_CELLS_PER_INTERFACE = 4
_MOST_STRETCH = 1.1
#: A file with more levels is hardly a mask.
_MOST_LABELS = 8


def cautions(case: CaseTables) -> Iterator[str]:
    yield from _of_resolution(case)
    yield from _of_tension(case)
    yield from cautions_of_refinement(case)
    for index, shape in enumerate(case.initial.shapes):
        if contacts.misses_domain(shape, case.domain, case.boundary):
            yield f"initial.shapes[{index}] lies outside the domain."
    yield from _of_seams(case)
    yield from _of_solids(case)
    yield from _of_file(case)
    for axis, field in script_fields(case.initial).items():
        if isinstance(field.source, np.ndarray):
            yield from _of_stretch(case, field_key(axis), field.source.shape)
    # [0,5, 1,5] is a valid list, but hardly the one that was meant.
    times = case.output.times or ()
    if all(time.is_integer() for time in times) and list(times) != sorted(set(times)):
        yield f"output.times = {quoted(times)} does not rise; {DECIMAL_COMMA}."
    yield from cautions_of_noise(case)
    yield from cautions_of_signals(case)
    outer = case.boundary.side(0, True)
    is_driven = outer.absorbing and "t" in formulas.names_in(outer.pressure)
    if is_driven and case.domain.geometry == "cylindrical":
        yield (
            "A change of pressure on a cylinder's absorbing side comes in as a wave that "
            "focuses. The axis feels more than is given, unless the change takes much longer "
            "than sound over the radius."
        )
    if case.fluid.eos not in CRITICAL_POINT_FLUIDS and not case.fluid.name:
        keys = ["temperature"] * (not case.fluctuations)
        keys += ["critical_temperature", "critical_density", "critical_pressure"]
        if idle := [f"fluid.{key}" for key in keys if getattr(case.fluid, key) is not None]:
            yield f"This equation of state does not use {listing(idle)}."


def cells_per_interface(case: CaseTables) -> float | None:
    """Along the coarsest axis that has more than one cell, and where its cells are finest."""
    width, domain = case.material.interface_width, finest_domain(case)
    spacings = [h for h, n in zip(domain.spacing, domain.cells, strict=True) if n > 1]
    return None if width is None else width / max(spacings or domain.spacing)


def _of_resolution(case: CaseTables) -> Iterator[str]:
    width, across = case.material.interface_width, cells_per_interface(case)
    if width and across and across < FEWEST_CELLS_PER_INTERFACE * (1 - 1e-9):
        enough = [
            max(n, math.ceil(GOOD_CELLS_PER_INTERFACE * length / width))
            for length, n in zip(case.domain.lengths, case.domain.cells, strict=True)
        ]
        remedy = f"domain.cells = {quoted(enough)}"
        if case.refinement:
            more = math.ceil(math.log2(GOOD_CELLS_PER_INTERFACE / across))
            remedy = f"refinement.levels = {case.refinement.levels + more}"
        yield (
            f"The interface is only {across:.2g} cells wide, so the grid will set its tension and "
            f"may hold it in place. For {GOOD_CELLS_PER_INTERFACE} cells, use {remedy} or a wider "
            "interface."
        )


def _of_tension(case: CaseTables) -> Iterator[str]:
    """An equation of state ties the tension to the interface's width."""
    fit, tension = case.fluid.fit, case.material.surface_tension
    real, given = fit and fit.real.surface_tension, case.fluid.model_fields_set
    if real and tension and "surface_tension" not in given and not 0.5 < tension / real < 2:
        key = "interface_width" if "interface_width" in given else "capillarity"
        yield (
            f"fluid.{key} makes the surface tension {tension:.3g} N/m, which is "
            f"{tension / real:.3g} times that of real {case.fluid.name}. Laplace pressures and all "
            f"else that the tension sets grow with it. For the real one, remove fluid.{key}, and "
            "use [refinement] to resolve the thin interface."
        )


def _of_file(case: CaseTables) -> Iterator[str]:
    if not case.initial.file:
        return
    try:
        with start_file.opened(case.initial.file, case) as stored:
            if not stored.has_coordinates:
                yield from _of_stretch(case, "initial.file", stored.density.shape)
            yield from (f"initial.file {doubt}." for doubt in stored.doubts)
            yield from _of_overlays(case, stored)
    except CaseError:  # A run that resumes may have lost its file.
        pass


def _of_solids(case: CaseTables) -> Iterator[str]:
    for index, solid in enumerate(case.solids):
        if (outline := outline_of(solid)) and contacts.misses_domain(
            outline, case.domain, case.boundary
        ):
            yield f"solids[{index}] lies outside the domain."
        is_box = outline and isinstance(extents.simplest(outline, case.domain), BoxOutline)
        if solid.slip_length and not is_box:
            yield (
                f"solids[{index}] has a slip_length, which holds on faces that lie along the grid. "
                "A slanted or curved one is a staircase, and loses it: at 45 degrees, wholly."
            )
        if solid.file:
            with suppress(CaseError), voxels_of(case, index) as voxels:
                yield from _of_stretch(case, f"solids[{index}].file", voxels.shape)
                is_plain = solid.label is None and solid.threshold is None
                if is_plain and (levels := np.unique(voxels.overview()).size) > _MOST_LABELS:
                    yield (
                        f"solids[{index}].file has {levels:,} levels or more, and all but 0 count "
                        'as solid. For a grey scan, give it a threshold: a level, or "otsu".'
                    )


def _of_stretch(case: CaseTables, key: str, shape: tuple[int, ...]) -> Iterator[str]:
    """Values that suit neither the box nor its grid may be turned, or meant for another case."""
    domain, counts = case.domain, np.array(shape[::-1])
    scales = [(sides / counts)[counts > 1] for sides in (domain.lengths, domain.cells)]
    axes = listing(AXES[: domain.dimension], "and")
    found = f"{key} has {' x '.join(map(str, counts))} values along {axes}"
    if np.abs(counts - domain.cells).max() == 1:
        yield (
            f"{found}, which are remapped to domain.cells = {quoted(domain.cells)}. A row or a "
            "column may be missing, or be labels."
        )
    elif all(scale.size and scale.max() > _MOST_STRETCH * scale.min() for scale in scales):
        box = " x ".join(f"{length:g}" for length in domain.lengths)
        yield f"{found}, which are stretched to fill a box of {box}."


def _of_overlays(case: CaseTables, stored: Stored) -> Iterator[str]:
    if stored.time and case.time.start is None and (driven := drivers_in_time(case)):
        request = worded(
            command=f"add --set time.start={stored.time!r}",
            python=f'use case.replace({{"time.start": {stored.time!r}}})',
        )
        yield (
            f"initial.file is a snapshot at t = {stored.time:.6g}, but {driven[0].key} starts "
            f"again from t = 0. To go on from the snapshot's time, {request}; or else give 0."
        )
    over = "over the snapshot in initial.file"
    for key, applies, effect in (
        ("shapes", stored.is_snapshot, f"are drawn {over}, which changes its mass"),
        ("noise", stored.is_snapshot, f"is laid {over}"),
        ("velocity", bool(stored.velocity), "replaces the flow in initial.file"),
        *((name, True, "replaces that in initial.file") for name in stored.scalars),
    ):
        if applies and getattr(case.initial, key):
            removal = worded(
                command=f"add --set initial.{key}=",
                python=f'use case.replace({{"initial.{key}": None}})',
            )
            yield f"initial.{key} {effect}. If that is not meant, {removal} to remove the key."


def _of_seams(case: CaseTables) -> Iterator[str]:
    seams = contacts.seams(case)
    if pair := next(seams, None):
        first, second = (f"initial.shapes[{index}]" for index in pair)
        others = sum(1 for _ in seams)
        yield (
            f"{first} and {'its periodic image' if first == second else second} meet but are not "
            "joined, so a film of up to a quarter of the surrounding fluid stays between them"
            + (f" (and so for {others} more pair{'s' * (others > 1)})" if others else "")
            + ". For one body, let them overlap by more than their width."
        )
