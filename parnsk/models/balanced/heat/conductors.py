"""Solids that conduct. Their cells hold T, and obey C T_t = ∇·(k∇T) + source.

Each face of such a cell is a link: the two half cells at it conduct in series. Those between solids
are constant, and those to the fluid follow its k. A staircase needs no weights, since its surface
itself has no resistance.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parnsk.boundaries.boundary import Boundary
from parnsk.case import Case
from parnsk.fields.diagnostics import StateDiagnostics, extremes
from parnsk.fields.state import Flow, LocalState, State
from parnsk.fields.transport import PhaseLaw, coefficient, conductivity_law
from parnsk.geometry.facets import Facets, joined
from parnsk.jit.decorators import kernel, summing_kernel
from parnsk.jit.elementary import log
from parnsk.jit.primitives import raw
from parnsk.jit.types import Array, LoopRange, Span
from parnsk.models.balanced.terms.term import KernelTerm
from parnsk.parallel.grid import Grid


class _Contacts(NamedTuple):
    """The faces between the fluid and a conductor, also among the ghosts."""

    #: Their places in the flattened links, and those of the fluid's cells.
    links: Array
    cells: Array
    #: Over the spacing: half the width of the fluid's cell, and that of the solid's over its k.
    half_widths: Array
    resistances: Array


class Conductors(KernelTerm):
    """As a term it only brings the links up to date. `Conduction` then has them."""

    def __init__(self, case: Case, grid: Grid, labels: Array) -> None:
        self._grid, self._law = grid, conductivity_law(case.material)
        self._reference, whole = case.material.temperature, grid.heat_metric
        assert whole.fluid is not None and whole.inner is not None and grid.metric.fluid is not None
        is_fluid, within_box = grid.metric.fluid > 0, whole.fluid

        def of_solids(key: str) -> Array:
            values = np.array([0.0, *(getattr(solid, key) or 0.0 for solid in case.solids)])
            return np.multiply(values[labels], within_box, out=grid.zeros())

        #: Zero outside the conductors.
        self.conductivity = k = of_solids("conductivity")
        self.per_capacity, self._capacities = of_solids("capacity"), of_solids("capacity")
        np.reciprocal(self.per_capacity, out=self.per_capacity, where=k > 0)
        self._capacities *= grid.is_owned * np.asarray(whole.volume)
        own = np.flatnonzero(self._capacities)
        span = (int(own[0]), int(own[-1]) + 1) if own.size else (0, 0)
        self._loop = grid.loop()._replace(span=span, metric=whole)

        #: On each face: h times its conductance per area.
        self.links, contacts = grid.zeros(grid.dimension), []
        for axis, stride in enumerate(grid.strides):
            halves, cells = grid.zeros(), grid.folded(axis, grid.ghosts)
            grid.ghosted(halves)[...] = grid.along(axis, grid.widths(axis, cells))
            halves /= 2 * grid.spacing[axis]
            resistances = np.divide(halves, k, out=np.zeros(k.size), where=k > 0)
            low = np.flatnonzero(whole.inner[axis, :-stride])
            within = low[(k[low] > 0) & (k[low + stride] > 0)]
            self.links[axis, within] = 1 / (resistances[within] + resistances[within + stride])
            for fluid, solid in ((low, low + stride), (low + stride, low)):
                found = is_fluid[fluid] & (k[solid] > 0)
                places = low[found] + axis * grid.size, fluid[found]
                contacts.append((*places, halves[fluid[found]], resistances[solid[found]]))
        self._contacts = _Contacts(*map(np.concatenate, zip(*contacts, strict=True)))
        self._first = grid.span(1)[0]

    def derive(self, loop: LoopRange, flow: Flow) -> None:
        if loop.span[0] == self._first:
            _set_links(self._contacts, self._law, flow.state.local, self.links)

    def add_totals(self, state: State, diagnostics: StateDiagnostics) -> None:
        temperature = state.named["temperature"]
        energy, entropy = _totals(self._loop.span, self._capacities, self._reference, temperature)
        diagnostics.add("energy", energy)
        diagnostics.add("entropy", entropy)
        diagnostics.cover("temperature", *extremes(self._loop, temperature))

    def heat_flow(self, surfaces: Sequence[Boundary]) -> Callable[[State], float]:
        """What gives this rank's share of the heat that they conduct into the fluid."""
        facets = joined([surface.facets for surface in surfaces])
        weights = facets.areas / np.array(self._grid.spacing)[facets.axes]
        return lambda state: _conducted(facets, weights, self.links, state.named["temperature"])


def solid_sources(case: Case, grid: Grid, labels: Array) -> Iterator[tuple[float | str, Array]]:
    """Formulas, each with what it is multiplied by in this rank's cells."""
    given = [0.0, *(solid.source or 0.0 for solid in case.solids)]
    for formula in dict.fromkeys(x if isinstance(x, str) else 1.0 for x in given if x):
        factors = [x == formula if str in (type(x), type(formula)) else x for x in given]
        yield formula, grid.owned(np.array(factors, float)[labels] * grid.is_conducting)


@kernel
def _set_links(contacts: _Contacts, law: PhaseLaw, fluid: LocalState, links: Array) -> None:
    for n in range(len(contacts.cells)):
        k = coefficient(law, fluid, contacts.cells[n])
        raw(links)[contacts.links[n]] = k / (contacts.half_widths[n] + k * contacts.resistances[n])


@summing_kernel
def _totals(span: Span, capacities: Array, reference: float, t: Array) -> tuple[float, float]:
    """The energy CT, and the entropy C ln(T/T₀)."""
    energy, entropy = 0.0, 0.0
    for i in range(*span):
        capacity = raw(capacities)[i]
        own = raw(t)[i] if capacity > 0.0 else reference
        energy += capacity * own
        entropy += capacity * log(own * (1.0 / reference))
    return energy, entropy


@kernel
def _conducted(facets: Facets, weights: Array, links: Array, t: Array) -> float:
    total = 0.0
    for n in range(len(weights)):
        excess = t[facets.beyond[n]] - t[facets.cells[n]]
        total += weights[n] * links[facets.axes[n], facets.faces[n]] * excess
    return total
