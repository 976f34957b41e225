"""What `parnsk check` says of a case with a gas, and `parnsk fluids` of the real gases."""

import math
from collections.abc import Iterator

import numpy as np

from parnsk.case.case import Case
from parnsk.case.schema import formulas
from parnsk.case.schema.initial import Ball
from parnsk.case.schema.root import finest_domain, is_moving
from parnsk.initial.mixture import Filling, curved_directions
from parnsk.physics.mixture import Densities
from parnsk.physics.real_gases import ATMOSPHERE, REAL_GASES

Row = tuple[str, str]

_MOST_BUBBLES = 6
#: Beyond it, an interface that moves leaves gas behind, and so loses momentum.
_MOST_PECLET = 15.0


def peclet_number(case: Case, speed: float) -> float:
    """Of a cell, with the diffusivity halfway through an interface."""
    mixture, phases = case.material.mixture, case.material.coexistence
    assert mixture and phases
    middle = Densities(case.material.threshold, mixture.trace)
    diffusivity = float(mixture.diffusivity(0.5, middle, case.material.temperature))
    return speed * max(finest_domain(case).spacing) / diffusivity


def gas_warnings(case: Case, speed: float) -> Iterator[str]:
    if (
        case.gas
        and case.material.coexistence
        and not is_moving(case)
        and (peclet := peclet_number(case, speed)) > _MOST_PECLET
    ):
        yield (
            f"A cell at the interface has a Péclet number of about {peclet:.2g}. An interface that "
            "moves so fast leaves gas behind, which dissolves it and slows the flow. Use more "
            "cells for each interface, solver.order = 6, or a higher gas.diffusivity."
        )


def gas_rows(case: Case, speed: float) -> Iterator[Row]:
    """`speed` is about the greatest that the flow will have."""
    gas, mixture = case.gas, case.material.mixture
    if gas is None or mixture is None:
        return
    yield "gas constant", f"{gas.gas_constant:.6g}" + f", of {gas.name}" * bool(gas.name)
    if gas.solubility:
        slope = gas.solubility_slope if case.heat else None
        change = f", changing by {100 * slope:+.3g}% a degree" if slope else ""
        yield "solubility", f"{gas.solubility:.4g}{change}"
    liquid, vapour, pressure = mixture.diffusion
    at = f" at the pressure {pressure:g}" if pressure else ""
    yield "diffusivity", f"liquid {math.exp(liquid):.4g}, vapour {math.exp(vapour):.4g}{at}"
    if case.material.coexistence is None:
        return
    phase = case.material.coexistence.liquid
    yield (
        "Schmidt number",
        f"{case.material.liquid_viscosity / (phase * math.exp(liquid)):.4g}, in the liquid",
    )
    if not is_moving(case):
        yield (
            "cell Péclet number",
            f"about {peclet_number(case, speed):.2g} at an interface, at a speed of {speed:.3g}",
        )
    bubbles = [n for n, x in enumerate(case.initial.shapes) if x.density == formulas.GAS]
    for n in bubbles[:_MOST_BUBBLES]:
        yield from _bubble_rows(case, n)
    if len(bubbles) > _MOST_BUBBLES:
        yield "and", f"{len(bubbles) - _MOST_BUBBLES:,} more bubbles"


def _bubble_rows(case: Case, n: int) -> Iterator[Row]:
    shape, material = case.initial.shapes[n], case.material
    mixture, tension = material.mixture, material.surface_tension
    assert mixture and tension
    key, t = f"initial.shapes[{n}]", material.temperature
    middle = getattr(shape, "center", None) or [
        (low + high) / 2
        for low, high in zip(shape.lower, shape.upper, strict=True)  # type: ignore[union-attr]
    ]
    points = [np.array(x) for x in middle]
    names, heat = (
        formulas.fixed_names(material, points),
        shape.temperature or case.initial.temperature,
    )
    if isinstance(heat, float | str):
        t = float(formulas.evaluate(heat, names))
    inside = Filling(case, key, shape, points, t, None).densities(formulas.GAS)
    pressure = float(mixture.pressure(*inside, t))
    own = pressure - float(mixture.pressure(inside.substance, mixture.trace, t))
    yield f"bubble {n}", f"pressure {pressure:.6g}, of which the gas has {own:.6g}"
    if not isinstance(shape, Ball) or curved_directions(case, shape) != 2:
        return
    radius, liquid = shape.radius, Filling(case, "initial", case.initial, points, t, None)
    around = liquid.densities("liquid", where=False)
    exponents = {"isothermal": 1.0}
    if material.thermal:
        exponents["adiabatic"] = 1 + mixture.law.gas_constant / mixture.law.capacity
    stiffness = {name: 3 * x * own - 2 * tension / radius for name, x in exponents.items()}
    inertia = float(around.total) * radius**2
    found = [
        f"{math.sqrt(k / inertia) / (2 * math.pi):.4g} if {name}"
        for name, k in stiffness.items()
        if k > 0
    ]
    yield (
        "  its frequency",
        "by Minnaert, " * bool(found) + ", ".join(found) or "none: the bubble is unstable",
    )
    if case.initial.gas is None and np.isfinite(around.total):
        yield "  time to dissolve", _dissolving(case, radius, inside, around, t)


def _dissolving(case: Case, radius: float, inside: Densities, around: Densities, t: float) -> str:
    """Epstein and Plesset's, in a steady field of concentration, at the bubble's first pressure."""
    mixture, tension = case.material.mixture, case.material.surface_tension
    assert mixture and tension
    held = float(mixture.gas_at(mixture.activity(*inside, t), around.substance, t))
    laplace = 2 * tension / radius / (mixture.law.gas_constant * t)
    # As the bubble shrinks, Laplace's pressure grows. x is the radius over the first one.
    x = (np.arange(1000) + 0.5) / 1000
    density = float(inside.gas) + laplace * (1 / x - 1)
    excess = held * density / float(inside.gas) - float(around.gas)
    if excess[-1] <= 0:
        return "never: the liquid is saturated for it" + ", so it grows" * bool(excess[-1] < 0)
    rate = math.exp(mixture.diffusion.liquid) * excess / (density - laplace / (3 * x))
    return f"about {radius**2 * np.mean(x / rate):.3g}, if it stays at rest in a large domain"


def gas_table() -> list[tuple[str, ...]]:
    """In water at 25 °C."""
    t, pressure, density = 298.15, 3169.9, 997.0
    header = "gas", "aliases", "solubility", "in water/(m^2/s)", f"in the gas at {ATMOSPHERE:g} Pa"
    rows = (
        (x.solubility(t, pressure, density), x.diffusivity_in_water(t), x.diffusivity_of_vapour(t))
        for x in REAL_GASES
    )
    named = zip(REAL_GASES, rows, strict=True)
    return [
        header,
        *((x.name, ", ".join(x.aliases), *(f"{y:.3g}" for y in row)) for x, row in named),
    ]
