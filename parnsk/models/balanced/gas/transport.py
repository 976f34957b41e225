"""The flow of each component: a_t = Gᵀ(a_f v − J) and g_t = Gᵀ(g_f v + J), with ρ_f = a_f + g_f."""

from collections.abc import Sequence

from parnsk.fields.state import Flow, State
from parnsk.jit.decorators import kernel
from parnsk.jit.primitives import at, components, raw
from parnsk.jit.types import Array, LoopRange
from parnsk.models.balanced.terms.continuity import Continuity, add_growth, gained
from parnsk.operators.staggered import Order, divergence
from parnsk.parallel.grid import Grid

#: Each part of J, with the order of its divergence.
Fluxes = Sequence[tuple[Order, Array]]
Pair = tuple[Array, Array]


class MixtureContinuity(Continuity):
    def __init__(self, grid: Grid, order: Order, diffusion: Fluxes) -> None:
        super().__init__(grid, order, components=2)
        self._diffusion, self._wider = diffusion, grid.loop(order.pairs)

    def _set_velocity(self, loop: LoopRange, flow: Flow) -> None:
        for n, part in enumerate(flow.components):
            self._set_faces(loop, n, part)
        a, g = flow.components
        given = flow.state.momentum, (a.face_density, g.face_density)
        _set_velocity(loop, *given, flow.face_density, flow.velocity, (a.flux, g.flux))

    def add_fluxes(self, flow: Flow) -> None:
        """The growth rates, as far into the ghosts as convection takes their mean."""
        (narrow, diffusion), *wide = self._diffusion
        for part, sign in zip(flow.components, (-1.0, 1.0), strict=True):
            fluxes = part.flux, diffusion, wide[0][1] if wide else None
            given = self._wider, self._order, narrow, *fluxes
            _set_growth_rate(*given, sign, part.density, part.growth_rate)

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        super().add_rates(loop, flow, rates)
        order, state = self._order, flow.state
        for part, rate in zip(flow.components, rates.composition, strict=True):
            add_growth(loop.span, order, part.density, part.growth_rate, rate)  # type: ignore[arg-type]
        if order.pairs > 1:  # Convection has taken ρ_f as one mean of logarithms, and it is two.
            parts = [(part.flux, part.growth_rate, 0.5) for part in flow.components]
            for given in (*parts, (state.momentum, flow.growth_rate, -0.5)):
                _add_gained(loop, order, flow.velocity, *given, rates.momentum)


@kernel
def _set_velocity(
    loop: LoopRange, momentum: Array, faces: Pair, total: Array, velocity: Array, fluxes: Pair
) -> None:
    for axis in range(len(loop.strides)):
        a, g, v = raw(faces[0][axis]), raw(faces[1][axis]), raw(velocity[axis])
        m, rho = raw(momentum[axis]), raw(total[axis])
        for i in range(*loop.span):
            rho[i] = a[i] + g[i]
            v[i] = m[i] / rho[i]
        first, second = raw(fluxes[0][axis]), raw(fluxes[1][axis])
        for i in range(*loop.span):
            first[i], second[i] = a[i] * v[i], g[i] * v[i]


@kernel
def _set_growth_rate(
    loop: LoopRange,
    order: Order,
    narrow: Order,
    flux: Array,
    diffusion: Array,
    wide_diffusion: Array | None,
    sign: float,
    density: Array,
    result: Array,
) -> None:
    carried, diffused = components(flux, loop.strides), components(diffusion, loop.strides)
    if wide_diffusion is not None:
        wide = components(wide_diffusion, loop.strides)
    for i in range(*loop.span):
        outflow = divergence(carried, i, loop, order) + sign * divergence(diffused, i, loop, narrow)
        if wide_diffusion is not None:
            outflow = (outflow + sign * divergence(wide, i, loop, order)) / at(density, i)
        raw(result)[i] = -outflow * at(loop.metric.fluid, i)


@kernel
def _add_gained(
    loop: LoopRange,
    order: Order,
    velocity: Array,
    flux: Array,
    growth_rate: Array,
    factor: float,
    rate: Array,
) -> None:
    for axis in range(len(loop.strides)):
        m, v, out = raw(flux[axis]), raw(velocity[axis]), raw(rate[axis])
        for i in range(*loop.span):
            out[i] += factor * gained(m, v, raw(growth_rate), i, loop.strides[axis], order)
