"""What is allowed in a case, but is probably not what its author wants."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from parnsk.case.checks import contacts, start_file
from parnsk.case.checks.fluctuations import cautions_of_noise
from parnsk.case.checks.refinement import cautions_of_refinement
from parnsk.case.checks.solids import voxels_of
from parnsk.case.schema.fluid import CRITICAL_POINT_FLUIDS
from parnsk.case.schema.initial import field_key, script_fields
from parnsk.case.schema.root import CaseTables, finest_domain
from parnsk.case.schema.solid import outline_of
from parnsk.errors import CaseError, worded
from parnsk.io.formats import AXES
from parnsk.io.readers.stored import Stored
from parnsk.spelling import DECIMAL_COMMA, listing, quoted

FEWEST_CELLS_PER_INTERFACE = 3
GOOD_CELLS_PER_INTERFACE = 4
_MOST_STRETCH = 1.1


def cautions(case: CaseTables) -> Iterator[str]:
    yield from _of_resolution(case)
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
        if solid.file:
            with suppress(CaseError), voxels_of(case, index) as voxels:
                yield from _of_stretch(case, f"solids[{index}].file", voxels.shape)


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
    over = "over the snapshot in initial.file"
    for key, applies, effect in (
        ("shapes", stored.is_snapshot, f"are drawn {over}, which changes its mass"),
        ("noise", stored.is_snapshot, f"is laid {over}"),
        ("velocity", bool(stored.velocity), "replaces the flow in initial.file"),
        ("temperature", "temperature" in stored.scalars, "replaces that in initial.file"),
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
