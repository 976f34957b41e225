"""The top level of a case, and what follows from its tables alone."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, PlainValidator

from parnsk.case.schema.coefficients import material_of
from parnsk.case.schema.controls import Output, Refinement, Solver, Time
from parnsk.case.schema.domain import Boundary, Domain, Wall, given_sides
from parnsk.case.schema.equilibrium import Equilibrium
from parnsk.case.schema.fluctuations import Fluctuations
from parnsk.case.schema.fluid import Fluid
from parnsk.case.schema.gas import Gas
from parnsk.case.schema.heat import Heat
from parnsk.case.schema.initial import Initial
from parnsk.case.schema.signals import signal_files
from parnsk.case.schema.solid import Solid
from parnsk.case.schema.table import Table
from parnsk.io.formats import CARRIED_SCALARS, CarriedScalar
from parnsk.mesh.axes import Axis, Mesh
from parnsk.mesh.moving import MovingAxis, finest_spacing
from parnsk.physics import Material


class CaseTables(Table):
    """What the checks judge. A `Case` is one that has passed them."""

    domain: Domain
    refinement: Refinement | None = None
    boundary: Boundary = Field(default_factory=Boundary)
    solids: tuple[Solid, ...] = ()
    fluid: Fluid
    heat: Heat | None = None
    gas: Gas | None = None
    fluctuations: Fluctuations | None = None
    signals: Annotated[Mapping[str, str], PlainValidator(signal_files)] | None = None
    initial: Initial = Field(
        description="an [initial] table with a density or a file, or [[initial.shapes]]"
    )
    #: With an equilibrium it counts the states, and is no part of the case's text.
    time: Time = Field(default_factory=lambda: Time(end=1))
    equilibrium: Equilibrium | None = None
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @cached_property
    def material(self) -> Material:
        """The fluid's coefficients, coexistence, surface tension and interface width."""
        return material_of(self.fluid, self.heat, self.gas)

    @cached_property
    def _finest(self) -> Domain:
        if self.refinement is None:
            return self.domain
        cells = tuple(n << self.refinement.levels for n in self.domain.cells)
        if self.refinement.moving and len(cells) == 1:
            length, width = self.domain.lengths[0], self.material.interface_width or math.inf
            cells = (math.ceil(length / finest_spacing(length, cells[0], width)),)
        return self.domain.model_copy(update={"cells": cells})

    @cached_property
    def _mesh(self) -> Mesh:
        return coarsest_mesh(self)

    def output_times(self) -> list[float]:
        """The times of the snapshots, from the start to the end."""
        if self.equilibrium:
            return [float(state) for state in range(int(self.time.end) + 1)]
        return self.output._times_between(start_of(self), self.time.end)

    def _entries(self, *, defaults: bool) -> dict[str, Any]:
        entries = super()._entries(defaults=defaults)
        if not self.solids:  # After "solids = []", TOML would let nobody add [[solids]].
            entries.pop("solids", None)
        if self.equilibrium:
            entries.pop("time", None)
        return entries


T = TypeVar("T", bound=CaseTables)

# These are functions, so that they stay out of what a Case offers to scripts.


def carried_scalars(case: CaseTables) -> tuple[CarriedScalar, ...]:
    return tuple(scalar for scalar in CARRIED_SCALARS if getattr(case, scalar.table))


def start_of(case: CaseTables) -> float:
    return case.time.start or 0.0


def is_moving(case: CaseTables) -> bool:
    return bool(case.refinement and case.refinement.moving)


def coarsest_mesh(case: CaseTables) -> Mesh:
    domain = case.domain
    if is_moving(case):  # Equal cells stand in, until the interface has been found.
        line = MovingAxis(domain.lower[0], domain.spacing[0], domain.cells[0])
        return (line.with_ticks(np.arange(line.cells + 1)),)
    axes = tuple(map(Axis, domain.lower, finest_domain(case).spacing, domain.cells))
    if (refinement := case.refinement) is None:
        return axes
    return tuple(a.with_ticks(np.arange(a.cells + 1) << refinement.levels) for a in axes)


def on_mesh(case: T, mesh: Mesh) -> T:
    copy = case.model_copy()
    copy.__dict__["_mesh"] = mesh
    return copy


def surfaces_of(case: CaseTables) -> dict[str, Wall | Solid]:
    """The sides that were given and the solids, by their keys."""
    solids = {f"solids[{n}]": solid for n, solid in enumerate(case.solids)}
    return {**given_sides(case.boundary), **solids}


def attracts(case: CaseTables) -> bool:
    return any(surface.attraction for surface in surfaces_of(case).values())


def mesh_of(case: CaseTables) -> Mesh:
    """The cells on which its fields lie: the domain's own, unless `on_mesh` has said otherwise."""
    return case._mesh


def finest_domain(case: CaseTables) -> Domain:
    """The domain, if all its cells were the finest."""
    return case._finest
