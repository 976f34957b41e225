"""Viscosity: f_m += ∇·T = −Vv, with T = η(∇v + ∇vᵀ) + (ζ − 2η/3)(∇·v)I."""

from parnsk.case import Case, Wall
from parnsk.compiled.blocks import widened, window
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import shear_factor
from parnsk.compiled.primitives import CHUNK, at, axis_factor, raw, scratch, turned
from parnsk.compiled.sweep import Array, Pointer, Sweep
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Reflection, WallRule
from parnsk.physics.material import Material
from parnsk.schemes.balanced.differences import Order, difference, mean, outflow
from parnsk.schemes.balanced.flow import Flow, edge_count, edges_of
from parnsk.schemes.balanced.terms.term import Term
from parnsk.schemes.state import State
from parnsk.schemes.walls import EVEN, ODD, reflections


class Viscosity(Term):
    def __init__(self, grid: Grid, material: Material, order: Order) -> None:
        self._order = order
        ends = (material.liquid_viscosity, material.vapour_viscosity)
        is_plain = grid.metric.fluid is None
        self._thinnest = min(ends) if is_plain else 0.0
        self._on_faces = None if is_plain and ends[0] == ends[1] else grid.window(order.pairs)
        self._set_normal, self._set_shear = pinned(_set_normal), pinned(_set_shear)
        self._add_friction = pinned(_add_friction)

    def set_fluxes(self, sweep: Sweep, flow: Flow) -> None:
        self._set_normal(sweep, self._order, flow)
        if len(sweep.strides) > 1:
            self._set_shear(sweep, self._order, flow, self._on_faces, self._thinnest)

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        self._add_friction(sweep, self._order, flow.stress, rates.momentum)


def stress_rules(case: Case, depth: int) -> list[WallRule]:
    """Each has the other parity than the velocity that it comes from, which makes V symmetric."""
    d = case.domain.dimension

    def shear(axes: tuple[int, int]) -> WallRule:
        def choose(axis: int, wall: Wall) -> Reflection:
            return ODD if axis in axes and wall.kind == "free-slip" else EVEN

        return WallRule(reflections(case, choose), staggered=axes, depth=depth)

    return [WallRule(depth=depth)] * d + [shear((k, (k + 1) % d)) for k in range(edge_count(d))]


@inlined
def stretch_rate(sweep: Sweep, v: Pointer, axis: int, i: int, order: Order) -> float:
    """In cell i, of the component along an axis."""
    s, per_width = sweep.strides[axis], axis_factor(sweep.metric.stretch, axis, i)
    rise = difference(v, i - s, s, order) if len(order.means) > 1 else v[i] - v[i - s]
    return sweep.per_h[axis] * per_width * rise


@kernel
def _set_normal(sweep: Sweep, order: Order, flow: Flow) -> None:
    eta, lam, spreading = raw(flow.viscosity), raw(flow.dilatation), scratch()
    start, stop = sweep.span
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        for j in range(count):
            spreading[j] = 0.0
        for axis in range(len(sweep.strides)):
            v, out, s = raw(flow.velocity[axis]), raw(flow.stress[axis]), sweep.strides[axis]
            for j in range(count):
                i = first + j
                spreading[j] += sweep.per_h[axis] * outflow(v, i, s, order, sweep.metric, axis)
                out[i] = 2.0 * at(eta, i) * stretch_rate(sweep, v, axis, i, order)
        for axis in range(len(sweep.strides)):
            out = raw(flow.stress[axis])
            for j in range(count):
                out[first + j] += lam[first + j] * spreading[j]


@inlined
def shear_rate(
    sweep: Sweep, velocity: tuple[Pointer, Pointer], a: int, i: int, order: Order
) -> float:
    """On edge i, of the components along axis a and the next. It holds their `shear_factor`."""
    d, s, metric = len(sweep.strides), sweep.strides, sweep.metric
    b = (a + 1) % d
    across = (
        sweep.per_h[b] * shear_factor(metric, a, b, d, i) * difference(velocity[0], i, s[b], order)
    )
    along = (
        sweep.per_h[a] * shear_factor(metric, b, a, d, i) * difference(velocity[1], i, s[a], order)
    )
    return across + along


@kernel
def _set_shear(
    sweep: Sweep, order: Order, flow: Flow, on_faces: Array | None, thinnest: float
) -> None:
    """A viscosity that varies is taken to the edges by way of the faces."""
    d = len(sweep.strides)
    for a in range(len(flow.stress) - d):
        b = (a + 1) % d
        u, v, out = raw(flow.velocity[a]), raw(flow.velocity[b]), raw(flow.stress[d + a])
        s_a, s_b = sweep.strides[a], sweep.strides[b]
        if on_faces is not None:
            wider = widened(sweep.span, len(order.means) * s_b)
            eta = window(on_faces, wider)
            for i in range(*wider):
                eta[i] = mean(raw(flow.viscosity), i, s_a, order)
        for i in range(*sweep.span):
            rate = shear_rate(sweep, (u, v), a, i, order)
            if on_faces is None:
                out[i] = thinnest * rate
            else:  # A wide mean overshoots at an interface, and must not turn negative.
                out[i] = max(mean(eta, i, s_b, order), thinnest) * rate


@kernel
def _add_friction(sweep: Sweep, order: Order, stress: Array, rate: Array) -> None:
    d, metric = len(sweep.strides), sweep.metric
    for axis in range(d):
        s, h = turned(sweep.strides, axis), turned(sweep.per_h, axis)
        normal, shear, out = raw(stress[axis]), edges_of(stress[d:], axis), raw(rate[axis])
        for i in range(*sweep.span):
            force = (
                h[0] * axis_factor(metric.gradient, axis, i) * difference(normal, i, s[0], order)
            )
            for other in range(1, len(s)):
                across = (axis + other) % d
                force += h[other] * outflow(shear[other - 1], i, s[other], order, metric, across)
            out[i] += force
