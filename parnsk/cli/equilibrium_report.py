"""What `parnsk check` says of [equilibrium], and of the surfaces that attract."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from parnsk.case import Attraction, Case
from parnsk.case.checks import equilibrium as rules
from parnsk.case.checks.drivers import sampled
from parnsk.case.schema.attraction import potential_beyond
from parnsk.case.schema.root import surfaces_of
from parnsk.physics.reservoir import potentials_of, pressure_of
from parnsk.physics.wall_film import young_cosine

Row = tuple[str, str]

_MOST_SURFACES = 12


def attraction_rows(case: Case) -> Iterator[Row]:
    material = case.material

    @cache
    def angle(attraction: Attraction, degrees: float) -> str:
        assert material.surface_tension
        adhesion = material.surface_tension * math.cos(math.radians(degrees))
        cosine = young_cosine(material, partial(potential_beyond, attraction), adhesion)
        if abs(cosine) >= 1:
            return "it wets completely" if cosine > 0 else "it stays dry"
        return f"a contact angle of {math.degrees(math.acos(cosine)):.0f} degrees"

    attracting = [(key, x, x.attraction) for key, x in surfaces_of(case).items() if x.attraction]
    for key, surface, attraction in attracting[:_MOST_SURFACES]:
        words = f"strength {attraction.strength:g}, range {attraction.range:g}"
        if material.coexistence:
            own = sampled(
                case, 90 if surface.contact_angle is None else surface.contact_angle, None
            )
            ends = (angle(attraction, float(x)) for x in (own.max(), own.min()))
            words += f": {' to where '.join(dict.fromkeys(ends))}"
        yield f"{key.removeprefix('boundary.')} ", words


def equilibrium_rows(case: Case) -> Iterator[Row]:
    if (table := case.equilibrium) is None:
        return
    phase, pressures = str(rules.phase_of(case)), rules.pressures(case)
    sought = f"a critical {rules.NUCLEI[phase]}" if table.find == "saddle" else "a minimum"
    yield "it finds", f"{sought}, to a residual of {table.tolerance:g}"
    if table.pressure is None:
        yield "it keeps", "the mass of the start"
        return
    fluid = phase if case.material.coexistence else "fluid"
    span = f"{pressures.size} pressures from {pressures.min():.6g} to {pressures.max():.6g}"
    yield "reservoir", f"{fluid} at {span if pressures.size > 1 else f'{pressures[0]:.6g}'}"
    if table.find == "saddle":
        yield from _classical_nucleus(case, phase, float(pressures[0]))


def _classical_nucleus(case: Case, phase: str, pressure: float) -> Iterator[Row]:
    """A sphere, a cylinder or a slab, as the grid spans three, two or one dimensions."""
    material, dimensions = case.material, rules.spanned_dimensions(case)
    potentials = potentials_of(material, rules.reservoir(case, np.array(pressure)))
    inside = pressure_of(material, "vapour" if phase == "liquid" else "liquid", *potentials)
    if not (material.surface_tension and inside > pressure and dimensions > 1):
        return
    radius = (dimensions - 1) * material.surface_tension / (inside - pressure)
    area = 4 * math.pi * radius**2 if dimensions == 3 else 2 * math.pi * radius
    barrier = material.surface_tension * area / dimensions
    unit = rules.thermal_unit(case)
    amount = f"{barrier:.4g}" + (f" ({barrier / unit:.4g} k_B T)" if unit else "")
    per = " per length" * (dimensions == 2)
    yield "classical theory", f"at {pressure:.6g}, radius {radius:.4g} and barrier {amount}{per}"
