"""The rules that join several keys. Each yields a line for every mistake that it finds."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from parnsk.case.checks import extents
from parnsk.case.checks.heat import fillings, is_drawn
from parnsk.case.schema import formulas, limits
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import Domain, angular_dimensions, is_periodic_along
from parnsk.case.schema.fluid import CAPILLARY_KEYS, DOUBLE_WELL, Fluid, liquid_and_vapour
from parnsk.case.schema.initial import field_key, script_fields
from parnsk.case.schema.outlines import (
    BoxOutline,
    CylinderOutline,
    Outline,
    axis_direction,
    is_slanted,
)
from parnsk.case.schema.root import CaseTables, start_of, surfaces_of
from parnsk.case.schema.values import LARGEST, SMALLEST
from parnsk.case.toml.text import as_toml
from parnsk.errors import CaseError, worded
from parnsk.io.formats import AXES
from parnsk.io.readers.stored import check_array
from parnsk.physics.phases import MAX_DENSITY_RATIO
from parnsk.spelling import DECIMAL_COMMA, listing, mistake, quoted


def of_length(key: str, value: Sequence[Any] | None, dimension: int) -> Iterator[str]:
    if value and len(value) != dimension:
        advice = f"must have one entry for each axis, and domain.cells has {dimension}"
        split = len(value) > dimension and all(isinstance(x, float) and x % 1 == 0 for x in value)
        yield mistake(key, value, advice + (f" ({DECIMAL_COMMA})" if split else ""))


def _rising(table: str, lower: Sequence[float], upper: Sequence[float]) -> Iterator[str]:
    if any(low >= high for low, high in zip(lower, upper, strict=False)):
        advice = f"must be above {table}.lower = {quoted(lower)} along every axis"
        yield mistake(f"{table}.upper", upper, advice)


def of_domain(domain: Domain) -> Iterator[str]:
    found = [*of_length("domain.upper", domain.upper, domain.dimension)]
    if "lower" in domain.model_fields_set:
        found += of_length("domain.lower", domain.lower, domain.dimension)
    found += _rising("domain", domain.lower, domain.upper)
    found += _of_geometry(domain)
    yield from found
    if (cells := math.prod(domain.cells)) > limits.MAX_CELLS:
        advice = f"that is {cells:,} cells, and the limit is {limits.MAX_CELLS:,}"
        yield mistake("domain.cells", domain.cells, advice)
    elif not (found or are_distinct(domain)):
        advice = "the cells are too small for their coordinates to differ; enlarge the box"
        yield mistake("domain.upper", domain.upper, advice + " or move it to the origin")


def are_distinct(domain: Domain) -> bool:
    """Whether the coordinates of its cells are, with digits to spare."""
    sides = zip(domain.lower, domain.upper, domain.spacing, strict=True)
    return all(h >= 1e-12 * max(abs(low), abs(high), 1e-28) for low, high, h in sides)


def _of_geometry(domain: Domain) -> Iterator[str]:
    if domain.dimension > (most := 3 - angular_dimensions(domain)):
        axes = "the radius alone" if most == 1 else "the radius, and at most the axis too"
        advice = f"its grid spans {axes}, and domain.cells has {domain.dimension} entries"
        yield mistake("domain.geometry", domain.geometry, advice)
    elif angular_dimensions(domain) and domain.lower[0] < 0:
        advice = f"in a {domain.geometry} domain x is the radius, so it starts at 0 or beyond"
        yield mistake("domain.lower", domain.lower, advice)


def of_fluid(fluid: Fluid) -> Iterator[str]:
    owners = {
        "acentric_factor": "peng-robinson",
        "vapour_density": DOUBLE_WELL,
        "liquid_density": DOUBLE_WELL,
    }
    for key, owner in owners.items():
        if (value := getattr(fluid, key)) is not None and fluid.eos != owner:
            advice = f'only fluid.eos = "{owner}" has this key; choose that, or remove the key'
            yield mistake(f"fluid.{key}", value, advice)
    if fluid.fit and not fluid.name:
        yield "fluid.fit belongs to a fluid.name, and there is none; give that, or remove the table"
    yield from (f"{key} is missing: give one for each phase" for key in fluid._lacking())
    given = _capillary_keys(fluid)
    if fluid.eos == DOUBLE_WELL:
        yield from _of_wells(fluid.vapour_density, fluid.liquid_density)
        if len(given) != 2:
            yield (
                f"{listing(given or ['fluid'], 'and')}: a double well takes exactly two of "
                "fluid.surface_tension, fluid.interface_width and fluid.capillarity"
            )
    elif not given:
        yield "fluid.capillarity is missing: give it, or surface_tension, or interface_width"
    elif len(given) > 1:
        removal = worded(command="--set KEY= with no value", python="the value None")
        yield (
            f"{listing(given, 'and')}: give only one, since it fixes the others ({removal} "
            "removes a key)"
        )


def _capillary_keys(fluid: Fluid) -> list[str]:
    return [f"fluid.{k} = {v}" for k in CAPILLARY_KEYS if (v := getattr(fluid, k)) is not None]


def _of_wells(vapour: float | None, liquid: float | None) -> Iterator[str]:
    for phase, density in (("vapour", vapour), ("liquid", liquid)):
        if density is None:
            yield f"fluid.{phase}_density is missing: give the density of the double well's {phase}"
    most = MAX_DENSITY_RATIO / 1e3
    if vapour and liquid and not 1.001 <= liquid / vapour <= most:
        advice = f"must be 1.001 to {most:g} times fluid.vapour_density = {vapour}"
        yield mistake("fluid.liquid_density", liquid, advice)


def _fields(case: CaseTables) -> Iterator[tuple[str, float | str | None, bool]]:
    """Every key of the start that may hold a formula, its value, and whether it has a pressure."""
    for place, filling in fillings(case).items():
        has_pressure = (filling.pressure, case.initial.pressure) != (None, None)
        for name in ("density", "black", "white", "temperature", "pressure", "gas"):
            is_density = name not in ("temperature", "pressure", "gas")
            yield f"{place}.{name}", getattr(filling, name, None), has_pressure and is_density
        for axis, speed in enumerate(filling.velocity or ()):
            yield f"{place}.velocity[{axis}]", speed, False


def of_start(case: CaseTables) -> Iterator[str]:
    initial, dimension = case.initial, case.domain.dimension
    yield from of_length("fluid.gravity", case.fluid.gravity, dimension)
    yield from of_length("initial.velocity", initial.velocity, dimension)
    if initial.file and initial.density is not None:
        advice = "initial.file stands in place of the density; give only one of them"
        yield mistake("initial.density", initial.density, advice)
    if len(initial.shapes) > limits.MAX_SHAPES:
        yield (
            f"initial.shapes has {len(initial.shapes):,} shapes, and the limit is "
            f"{limits.MAX_SHAPES:,}; put the density in an initial.file"
        )
    for index, shape in enumerate(initial.shapes):
        key = f"initial.shapes[{index}]"
        yield from of_outline(key, shape, case)
        yield from of_length(f"{key}.velocity", shape.velocity, dimension)
    yield from _of_sources(case)
    for key, value, _ in _fields(case):
        if absent := sorted(formulas.names_in(value) & set(AXES[dimension:])):
            yield mistake(key, value, f"a domain in {dimension}D has no {listing(absent)}")


def of_outline(key: str, outline: Outline, case: CaseTables) -> Iterator[str]:
    domain = case.domain
    found = [
        line
        for name in ("center", "lower", "upper", "radii", "axis")
        if isinstance(value := getattr(outline, name, None), tuple)
        for line in of_length(f"{key}.{name}", value, domain.dimension)
    ]
    yield from found
    if isinstance(outline, BoxOutline):
        yield from _rising(key, outline.lower, outline.upper)
    if found or not isinstance(outline, CylinderOutline) or any(of_domain(domain)):
        return
    if outline.length and not any(axis_direction(outline)):
        advice = f"a domain in {domain.dimension}D has no {outline.axis}, so give {key}.axis too"
        yield mistake(f"{key}.length", outline.length, advice + " or remove the length")
    for axis, half in enumerate(extents.half_spans(outline) if is_slanted(outline) else ()):
        if is_periodic_along(case.boundary, axis) and half > domain.lengths[axis]:
            advice = f"a slanted cylinder may span two periods along {AXES[axis]} at most; give it"
            shorter = "a smaller length or radius" if outline.length else "a length"
            yield mistake(f"{key}.axis", outline.axis, f"{advice} {shorter}")


def _of_sources(case: CaseTables) -> Iterator[str]:
    initial = case.initial
    for key in ("black", "white"):
        value = getattr(initial, key)
        if value is not None and not is_drawn(case):
            yield mistake(f"initial.{key}", value, "is for an image in initial.file; remove it")
    for axis, field in script_fields(initial).items():
        try:
            if isinstance(field.source, np.ndarray):
                check_array(field.source, case.domain)
        except CaseError as error:
            yield mistake(field_key(axis), field, str(error))


def of_times(case: CaseTables) -> Iterator[str]:
    output, end, most = case.output, case.time.end, limits.MAX_OUTPUTS
    if (length := end - start_of(case)) <= 1e-9 * end:
        advice = f"must be before time.end = {end:g}, which is a time and not a duration"
        yield mistake("time.start", case.time.start, advice)
    if output.every and output.times is not None:
        yield mistake("output.every", output.every, "give either this or output.times, not both")
    if output.every and length / output.every > most:
        advice = f"that makes {length / output.every:.3g} outputs, and the limit is {most:,}"
        yield mistake("output.every", output.every, f"{advice}; give at least {length / most:g}")
    if len(output.times or ()) > most:
        yield mistake("output.times", output.times, f"the limit is {most:,} outputs")
    if case.time.step and end / case.time.step > limits.MAX_FIXED_STEPS:
        advice = f"time.end = {end:g} is more than {limits.MAX_FIXED_STEPS:.0e} such steps away"
        yield mistake("time.step", case.time.step, f"{advice}; give a larger one, or none")


def of_material(case: CaseTables) -> Iterator[str]:
    """What can be judged only once the fluid's phases are known."""
    material = case.material
    for key, value, has_pressure in _fields(case):
        absent = {*formulas.INTERFACE_NAMES, formulas.SATURATION}
        absent.difference_update(formulas.PHASES * has_pressure)
        if material.coexistence is None and formulas.names_in(value) & absent:
            quantity = key.rpartition(".")[2]
            wanted = quantity if quantity in ("temperature", "pressure") else "density"
            yield mistake(key, value, f"{one_phase(case.fluid)}; give the {wanted} as a number")
        elif "density" in key and isinstance(value, float) and value >= material.eos.max_density:
            advice = f"must be below {material.eos.max_density:g}, the fluid's highest density"
            yield mistake(key, value, advice)
    if (width := material.interface_width) is not None:
        if not SMALLEST <= width <= LARGEST:
            yield (
                f"{_capillary_keys(case.fluid)[0]}: that makes the interface {width:.3g} wide, and "
                f"it must be {SMALLEST:g} to {LARGEST:g}; check the units"
            )
        return
    if len(set(liquid_and_vapour(case.fluid.viscosity))) > 1:
        given = case.fluid._entries(defaults=True)["viscosity"]
        yield mistake("fluid.viscosity", given, f"{one_phase(case.fluid)}; give one number")
    for key, wall in surfaces_of(case).items():
        if wall.contact_angle is not None:
            advice = f"{one_phase(case.fluid)}, so nothing wets the wall; remove the key"
            yield mistake(f"{key}.contact_angle", wall.contact_angle, advice)


def of_text(case: CaseTables) -> Iterator[str]:
    """A run stores its case with the defaults filled in, and that copy has to load as well."""
    if (size := len(as_toml(case).encode())) > limits.MAX_FILE_BYTES:
        yield (
            f"initial.shapes and output.times make the case {size:,} bytes long, and the limit is "
            f"{limits.MAX_FILE_BYTES:,}; use initial.file or output.every"
        )
