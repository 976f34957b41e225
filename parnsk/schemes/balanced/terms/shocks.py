"""Shock viscosity: ξ = ζ + 4η/3 is raised, where it is less, to

    ρ (4h²|∇·v| (q + 2b min(2q, 1)) + ¾ h √(b p′) ψ)

ψ is near 1 where ∇·v changes within a few cells, and falls like h⁴ where it is smooth. b is 1
without capillarity, and 0 once that disperses sound more than the grid does: the ripples at a shock
are then the fluid's own. q is 1 at order 2, and ψ at the others. All of this vanishes at rest.
On a refined grid h follows a cell's narrowest side. If the grid follows the flow, the term in ψ
keeps the finest h: shocks lie in those cells, and elsewhere it would make weak waves chatter.
"""

from typing import NamedTuple

from parnsk.case import Case
from parnsk.compiled.jit import inlined, kernel, pinned
from parnsk.compiled.metric_terms import coarseness, is_fluid
from parnsk.compiled.primitives import CHUNK, at, components, factor, raw, root, scratch
from parnsk.compiled.sweep import PerAxis, Pointers, Sweep
from parnsk.grid.dmda import Grid
from parnsk.schemes.balanced.differences import Order, divergence
from parnsk.schemes.balanced.flow import Flow, HeatFields, adiabatic_modulus
from parnsk.schemes.balanced.terms.term import Term

#: Velocity differences under this share of the speed of sound are round-off, and no jump.
_NEGLIGIBLE = 1e-9
#: ψ is ½ where the second difference of ∇·v is this share of its size: at ten cells a wavelength.
_ROUGH = 0.1


class _Damping(NamedTuple):
    bulk_viscosity: float
    spacing: PerAxis
    capillarity: float
    relaxation: float
    negligible: float
    #: Whether q is ψ.
    spares_smooth_flow: bool
    #: Whether a shock may lie in any cell, however wide.
    is_anywhere: bool


class Shocks(Term):
    def __init__(self, case: Case, grid: Grid, order: Order) -> None:
        material = case.material
        self._damping = _Damping(
            material.bulk_viscosity,
            tuple(h if n > 1 else 0.0 for h, n in zip(grid.spacing, grid.cells, strict=True)),
            material.capillarity,
            material.relaxation,
            negligible=_NEGLIGIBLE * material.speed_scale,
            spares_smooth_flow=order.pairs > 1,
            is_anywhere=not (case.refinement and case.refinement.follow),
        )
        # Thermal noise is as rough as a shock, and must meet only the fluid's own friction.
        self._set_dilatation = pinned(_set_physical if case.fluctuations else _set_dilatation)

    def set_fluxes(self, sweep: Sweep, flow: Flow) -> None:
        self._set_dilatation(sweep, flow, self._damping)


@inlined
def _dispersive(h: float, damping: _Damping) -> float:
    """The S at which capillarity and the grid disperse sound equally."""
    return 12.0 * damping.capillarity / (h * h + 4.0 * damping.relaxation * damping.capillarity)


@inlined
def _against_sound(flow: Flow, heat: HeatFields | None, i: int) -> float:
    """S, or with heat its adiabatic value."""
    if heat is None:
        return raw(flow.stiffness)[i]
    return raw(flow.stiffness)[i] + adiabatic_modulus(heat, i) / raw(flow.density)[i] ** 2


@inlined
def _roughness(v: Pointers, i: int, sweep: Sweep, damping: _Damping) -> tuple[float, float]:
    """ψ, and the spacing of the axes along which the flow is rough."""
    rough, size = 1e-9 * damping.negligible, damping.negligible
    length = rough * max(damping.spacing)
    for axis in range(len(v)):
        u, s = v[axis], sweep.strides[axis]
        below, here, above = u[i - s] - u[i - 2 * s], u[i] - u[i - s], u[i + s] - u[i]
        # Where the fluid ends, the flow is taken as mirrored.
        below = below if is_fluid(sweep.metric, i - s) else here
        above = above if is_fluid(sweep.metric, i + s) else here
        bend = abs((above + below) - 2.0 * here)
        rough += bend
        length += damping.spacing[axis] * bend
        size += (abs(above) + abs(below)) + 2.0 * abs(here)
    return rough * rough / (rough * rough + (_ROUGH * size) ** 2), length / rough


@kernel
def _set_dilatation(sweep: Sweep, flow: Flow, damping: _Damping) -> None:
    rho, v = raw(flow.density), components(flow.velocity, sweep.strides)
    eta, out, shock = raw(flow.viscosity), raw(flow.dilatation), scratch()
    widest, fluid, d = max(damping.spacing), sweep.metric.fluid, len(sweep.strides)
    # Only the owned cells are wanted, and a ghost's stencil may not fit in the array.
    start, stop = max(sweep.span[0], 2 * sweep.strides[-1]), sweep.span[1]
    for first in range(start, stop, CHUNK):
        count, needs_roughness = min(CHUNK, stop - first), 0
        for j in range(count):
            i = first + j
            spreading = divergence(v, i, sweep.strides, damping.spacing, sweep.metric, 0)
            wider = coarseness(sweep.metric, d, i)
            shock[j] = 4.0 * rho[i] * abs(spreading) * (wider * wider)
            least_dispersive = _dispersive(widest * (wider if damping.is_anywhere else 1), damping)
            physical = damping.bulk_viscosity + 4 / 3 * at(eta, i)
            out[i] = max(physical, shock[j]) * factor(fluid, i) - 2.0 * at(eta, i)
            too_thick = damping.spares_smooth_flow & (shock[j] > physical)
            needs_roughness += (_against_sound(flow, flow.heat, i) > least_dispersive) | too_thick
        for j in range(count if needs_roughness else 0):
            i = first + j
            psi, h = _roughness(v, i, sweep, damping)
            h *= coarseness(sweep.metric, d, i) if damping.is_anywhere else 1
            dispersive = _dispersive(h, damping)
            S = _against_sound(flow, flow.heat, i)
            b = 1.0 - dispersive / S if dispersive < S else 0.0
            q = psi if damping.spares_smooth_flow else 1.0
            linear = 0.75 * rho[i] * h * root(b * rho[i] * abs(S))
            raised = shock[j] * (q + 2.0 * b * min(2.0 * q, 1.0)) + linear * psi
            physical = damping.bulk_viscosity + 4 / 3 * at(eta, i)
            out[i] = max(physical, raised) * factor(fluid, i) - 2.0 * at(eta, i)


@kernel
def _set_physical(sweep: Sweep, flow: Flow, damping: _Damping) -> None:
    eta, out = raw(flow.viscosity), raw(flow.dilatation)
    for i in range(*sweep.span):
        out[i] = damping.bulk_viscosity * factor(sweep.metric.fluid, i) - 2 / 3 * at(eta, i)
