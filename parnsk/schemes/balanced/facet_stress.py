"""The force that `balanced` puts on a surface of any shape, at order 2.

It is the momentum that the fluid's own faces lose to the shut ones. Summed by parts, ρ_f Gφ is the
divergence of a stress, with g the differences of c on a cell's two faces, and 0 on a shut one:

    Π_aa = ρφ − W − α²(κLc)²/2 + κ g₊g₋/2 − κ Σ_b (g₊² + g₋²)/4

Its shear part reaches a surface only at an outer corner. The wall's energy adds its own gradient,
and the last half cell its weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parnsk.case import Case
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import is_fluid, is_live
from parnsk.compiled.primitives import axis_factor, raw
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.facets import Facets, joined
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.staged_formula import StagedFormula
from parnsk.schemes.balanced.terms.wetting import Phases, adhesion, phases_of, wetted_slope
from parnsk.schemes.balanced.wall_stress import bulk_push, energy_address
from parnsk.schemes.bending import Bending, bending_of
from parnsk.schemes.state import State
from parnsk.schemes.terrain import Surface
from parnsk.schemes.wall_layer import Gauge


class _Terms(NamedTuple):
    #: The address of the fluid's sweep.
    fluid: int
    bending: Bending
    capillarity: float
    #: On each facet: each component of gravity, and σ cos θ times the slant.
    gravity: tuple[Array, ...]
    adhesion: Array
    phases: Phases


def facet_stress(
    case: Case, grid: Grid, parts: Sequence[Surface], flows: dict[State, Flow]
) -> Gauge:
    material, facets = case.material, joined([part.facets for part in parts])
    gravity = [StagedFormula(material, g, facets.points) for g in material.gravity]
    wetting = [adhesion(material, given, list(own.points)) * own.slant for _, given, own in parts]
    terms = _Terms(
        energy_address(material),
        bending_of(grid, material),
        material.capillarity,
        tuple(g.values for g in gravity),
        np.concatenate(wetting),
        phases_of(material),
    )
    sweep, sum_stress = grid.sweep(), pinned(_sum_stress)

    def measure(state: State, time: float, force: Array) -> None:
        for g in gravity:
            g.set_time(time)
        sum_stress(sweep, flows[state], facets, terms, force)

    return measure


@inlined
def _slope(sweep: Sweep, q: Pointer, axis: int, face: int) -> float:
    per_gap = sweep.per_h[axis] * axis_factor(sweep.metric.inner, axis, face)
    return per_gap * (q[face + sweep.strides[axis]] - q[face])


@inlined
def _along(sweep: Sweep, flow: Flow, facets: Facets, n: int, a: int, capillarity: float) -> float:
    """The flux of the component a through facet n, from the edges at its two ends along a."""
    i, b, out, s = facets.cells[n], facets.axes[n], facets.outwards[n], sweep.strides[a]
    d, c, total = len(sweep.strides), raw(flow.order_parameter), 0.0
    shear = flow.stress[d + (0 if d == 2 else a if (a + 1) % d == b else b)]
    for face, neighbour in ((i, i + s), (i - s, i - s)):
        edge, beside = face + facets.faces[n] - i, neighbour + facets.faces[n] - i
        # Two facets share an edge, unless it is an outer corner.
        is_corner = (
            is_fluid(sweep.metric, neighbour) and axis_factor(sweep.metric.inner, b, beside) > 0
        )
        low, high = _slope(sweep, c, b, edge), _slope(sweep, c, b, edge + s)
        bent = (low + high) * (0.5 * _slope(sweep, c, a, face) + 0.25 * out * (high - low))
        if is_live(sweep.metric, a, face):
            total += (1.0 if is_corner else 0.5) * (capillarity * bent - shear[edge])
    return total


@kernel
def _sum_stress(sweep: Sweep, flow: Flow, facets: Facets, terms: _Terms, force: Array) -> None:
    rho, c = raw(flow.density), raw(flow.order_parameter)
    for a in range(len(sweep.strides)):
        force[a] = 0.0
    for n in range(len(facets.cells)):
        i, axis, out, area = facets.cells[n], facets.axes[n], facets.outwards[n], facets.areas[n]
        push = bulk_push(terms.fluid, flow, terms.bending, i) - flow.stress[axis, i]
        push += rho[i] * terms.gravity[axis][n] * out / facets.nearness[n]
        pull = 0.5 * terms.adhesion[n] * wetted_slope(rho[i], terms.phases)
        for a in range(len(sweep.strides)):
            below = i - sweep.strides[a]
            force[a] += area * pull * (_slope(sweep, rho, a, i) + _slope(sweep, rho, a, below))
            if a != axis:
                force[a] += area * out * _along(sweep, flow, facets, n, a, terms.capillarity)
                squares = _slope(sweep, c, a, i) ** 2 + _slope(sweep, c, a, below) ** 2
                push -= 0.25 * terms.capillarity * squares
        force[axis] += area * out * push
