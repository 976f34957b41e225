"""The terms of C f_T in the volume."""

from typing import Any

from parnsk.fields.forcing import CellFormula, Stage
from parnsk.fields.state import Flow, HeatFields, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.jit.blocks import widened, window
from parnsk.jit.decorators import inlined, kernel
from parnsk.jit.primitives import CHUNK, at, components, is_field, raw, rotated, scratch, shifted
from parnsk.jit.types import Array, Coefficient, LoopRange, Metric, Pointer, Span, Strides, Window
from parnsk.models.balanced.terms.continuity import density_rate
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.operators.metric import face_average, from_axis
from parnsk.operators.staggered import Order, conduction, convected, mean
from parnsk.operators.strain import hoop_rates, shear_rate, stretch_rate
from parnsk.parallel.grid import Grid
from parnsk.physics.material import Material


class Compression(KernelTerm):
    """T (Gᵀ(m mean(s/ρ)) − s_ρ Gᵀm), with s_ρ = (s − p_T)/ρ: the heat that flow carries and frees.

    So entropy moves in flux form, and the pressure's work is just what the internal energy loses.
    With a gas each component has such a term, with its own partial entropy.
    """

    def __init__(self, order: Order, fields: HeatFields) -> None:
        self._order, self._fields = order, fields

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        for part in flow.components:
            scalars = part.density, flow.state.temperature, part.growth_rate
            heat = self._fields._replace(entropy=part.entropy, expansion=part.expansion)  # type: ignore[arg-type]
            _add_compression(loop, self._order, scalars, part.flux, heat, rates.temperature)


class Conduction(KernelTerm):
    """−Gᵀ(k GT). T is mirrored, so this lets no heat through a wall."""

    def __init__(self, material: Material, grid: Grid, order: Order, fields: HeatFields) -> None:
        self.law, self.order, self.fields = conductivity_law(material), order, fields
        self.least, self._reach = self.law.least, 2 * order.pairs - 1
        self._work = grid.window(self._reach)

    def conductivities(self, loop: LoopRange, fluid: LocalState) -> Window:
        """In a slab's cells, and as far round them as a stencil reaches. The next call's too."""
        k = self._work, widened(loop.span, self._reach * loop.strides[-1])
        _set_conductivities(self.law, fluid, k)
        return k

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        k, t = self.conductivities(loop, flow.state.local), flow.state.temperature
        _add_conduction(loop, self.order, k, self.least, t, self.fields, rates.temperature)


class Dissipation(KernelTerm):
    """T : ∇v, shock viscosity and random stress included.

    Each stress works where it sits, and an edge shares its work out among the cells. So the cells
    gain just what the stress takes from the kinetic energy.
    """

    def __init__(self, grid: Grid, order: Order, fields: HeatFields) -> None:
        self._order, self._per_capacity = order, fields.per_capacity
        self._on_edges = grid.window(order.pairs) if grid.dimension > 1 else None

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        given, out = (flow.velocity, flow.stress), (self._per_capacity, rates.temperature)
        _add_normal_work(loop, self._order, *given, flow.viscosity, *out)
        if self._on_edges is not None:
            _add_shear_work(loop, self._order, *given, self._on_edges, *out)


class HeatSource(KernelTerm):
    def __init__(
        self,
        grid: Grid,
        material: Material,
        source: float | str,
        fields: HeatFields,
        profile: Array | None,
    ) -> None:
        self._power = CellFormula(grid, material, source, profile=profile, takes_means=True)
        self._per_capacity = fields.per_capacity

    def set_stage(self, stage: Stage) -> None:
        self._power.set_time(stage.time)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        self._power.add(loop, self._per_capacity, 1.0, rates.named["temperature"])


@inlined
def _add_power(cells: Span, power: Pointer, per_capacity: Array, rate: Array) -> None:
    """From the stack. A wide stencil that wrote to the rate itself would not vectorise."""
    for i in range(*cells):
        raw(rate)[i] += power[i] * at(per_capacity, i)


@kernel
def _add_compression(
    loop: LoopRange, order: Order, scalars: Any, momentum: Array, heat: HeatFields, rate: Any
) -> None:
    rho, t, growth = raw(scalars[0]), raw(scalars[1]), raw(scalars[2])
    m, entropy, chunk = components(momentum, loop.strides), raw(heat.entropy), scratch()
    for first in range(loop.span[0], loop.span[1], CHUNK):
        cells, power = (first, min(first + CHUNK, loop.span[1])), shifted(chunk, -first)
        for i in range(*cells):
            gain = at(heat.expansion, i) * density_rate(rho, growth, i, order) / rho[i]
            power[i] = t[i] * (gain - convected(m, entropy, i, loop, order))
        _add_power(cells, power, heat.per_capacity, rate)


@kernel
def _set_conductivities(law: PhaseLaw, fluid: LocalState, result: Window) -> None:
    k = window(*result)
    for i in range(*result[1]):
        k[i] = coefficient(law, fluid, i)


@kernel
def _add_conduction(
    loop: LoopRange,
    order: Order,
    conductivities: Window,
    least: float,
    temperature: Any,
    heat: HeatFields,
    rate: Any,
) -> None:
    k, t, chunk = window(*conductivities), raw(temperature), scratch()
    for first in range(loop.span[0], loop.span[1], CHUNK):
        cells, power = (first, min(first + CHUNK, loop.span[1])), shifted(chunk, -first)
        for i in range(*cells):
            power[i] = conduction(k, least, heat.links, t, i, loop, order)
        _add_power(cells, power, heat.per_capacity, rate)


@kernel
def _add_normal_work(
    loop: LoopRange,
    order: Order,
    velocity: Array,
    stresses: Array,
    eta: Coefficient,
    per_capacity: Array,
    rate: Any,
) -> None:
    v, stress = components(velocity, loop.strides), components(stresses, loop.strides)
    for i in range(*loop.span):
        work = 0.0
        for axis in range(len(v)):
            work += stress[axis][i] * stretch_rate(v[axis], i, loop, axis, order)
        if is_field(loop.metric.ahead):
            around, excess = hoop_rates(v[0], i, loop)
            work += (stress[0][i] - 2.0 * at(eta, i) * excess) * around
        raw(rate)[i] += work * at(per_capacity, i)


@inlined
def _rate_share(metric: Metric, i: int, s: Strides) -> float:
    """Takes the viscosity's part out of `shear_factor`. A corner's three cells get all its work."""
    fluid = metric.fluid
    cells = at(fluid, i) + at(fluid, i + s[0]) + at(fluid, i + s[1]) + at(fluid, i + s[0] + s[1])
    return 1.0 if cells > 2.5 else 0.25 * cells


@inlined
def _across(work: Pointer, i: int, edge: int, loop: LoopRange, order: Order) -> float:
    """The mean along the first axis of the edge `edge` and the one below, as cell i has it."""
    s = loop.strides[0]
    if len(order.means) > 1:
        return mean(work, edge - s, s, order)
    return face_average(loop, 0, i, work[edge], work[edge - s])


@kernel
def _add_shear_work(
    loop: LoopRange,
    order: Order,
    velocity: Array,
    stresses: Array,
    on_edges: Array,
    per_capacity: Array,
    rate: Any,
) -> None:
    d, out = len(loop.strides), raw(rate)
    for a in range(len(stresses) - d):
        own, v = from_axis(loop, a), rotated(components(velocity, loop.strides), a)
        s, stress = own.strides, raw(stresses[d + a])
        wider = widened(loop.span, len(order.means) * (s[0] + s[1]))
        work = window(on_edges, wider)
        for i in range(wider[0], wider[1] - s[0] - s[1]):
            work[i] = stress[i] * shear_rate(v, i, own, 1, order) * _rate_share(loop.metric, i, s)
        for i in range(*loop.span):
            share = 0.0
            for j in range(len(order.means)):
                pair = _across(work, i, i + j * s[1], own, order)
                share += order.means[j] * (pair + _across(work, i, i - (j + 1) * s[1], own, order))
            out[i] += share * at(per_capacity, i) * at(loop.metric.fluid, i)
