"""The top level of a case, and what follows from its tables alone."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from parnsk.case.schema.coefficients import material_of
from parnsk.case.schema.controls import Output, Solver, Time
from parnsk.case.schema.domain import Boundary, Domain, Wall
from parnsk.case.schema.fluctuations import Fluctuations
from parnsk.case.schema.fluid import Fluid
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.initial import Initial
from parnsk.case.schema.refinement import Refinement
from parnsk.case.schema.solid import Solid
from parnsk.case.schema.table import Table
from parnsk.mesh.axes import Axis, Mesh
from parnsk.physics import Material


class CaseTables(Table):
    """What the checks judge. A `Case` is one that has passed them."""

    domain: Domain
    refinement: Refinement | None = None
    boundary: Boundary = Field(default_factory=Boundary)
    solids: tuple[Solid, ...] = ()
    fluid: Fluid
    heat: Heat | None = None
    fluctuations: Fluctuations | None = None
    initial: Initial = Field(
        description="an [initial] table with a density or a file, or [[initial.shapes]]"
    )
    time: Time
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @cached_property
    def material(self) -> Material:
        """The fluid's coefficients, coexistence, surface tension and interface width."""
        return material_of(self.fluid, self.heat)

    @cached_property
    def _finest(self) -> Domain:
        """The domain, if all its cells were the finest."""
        if self.refinement is None:
            return self.domain
        cells = tuple(n << self.refinement.levels for n in self.domain.cells)
        return self.domain.model_copy(update={"cells": cells})

    @cached_property
    def _mesh(self) -> Mesh:
        """The cells on which its fields lie: the domain's own, unless `_on` has said otherwise."""
        return self._coarsest

    @property
    def _coarsest(self) -> Mesh:
        domain = self.domain
        axes = tuple(map(Axis, domain.lower, self._finest.spacing, domain.cells))
        if (refinement := self.refinement) is None:
            return axes
        return tuple(a.with_ticks(np.arange(a.cells + 1) << refinement.levels) for a in axes)

    def _on(self, mesh: Mesh) -> Self:
        copy = self.model_copy()
        copy.__dict__["_mesh"] = mesh
        return copy

    def output_times(self) -> list[float]:
        """The times of the snapshots, from 0 to the end."""
        return self.output._times_until(self.time.end)

    def _surfaces(self) -> dict[str, Wall | Solid]:
        """The sides that were given and the solids, by their keys."""
        solids = {f"solids[{n}]": solid for n, solid in enumerate(self.solids)}
        return {**self.boundary._given(), **solids}

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        entries = super()._entries(defaults=defaults)
        if not self.solids:  # After "solids = []", TOML would let nobody add [[solids]].
            entries.pop("solids", None)
        return entries
