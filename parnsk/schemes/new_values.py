"""Puts a script's values into a scheme's state: all of them on all ranks, or none."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from parnsk.case.schema.spelling import listing, suggestion
from parnsk.compiled.sweep import Array
from parnsk.errors import CaseError
from parnsk.grid.halo import Halo
from parnsk.mpi.collective import agreed
from parnsk.schemes import stencils
from parnsk.schemes.first_state import smooth_density
from parnsk.schemes.given_values import GivenValues
from parnsk.schemes.scheme import Scheme
from parnsk.schemes.snapshot_fields import carried_names
from parnsk.schemes.user_values import put_scalars
from parnsk.schemes.walls import vector_rules
from parnsk.schemes.whole_fields import scatter


class Setter:
    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    def set(self, given: Mapping[str, Any], time: float) -> bool:
        """Collective. Return whether anything but None was given."""
        scheme, grid = self.scheme, self.scheme.grid
        given = self._on_every_rank({name: x for name, x in given.items() if x is not None})
        if not given:
            return False
        reader = GivenValues(scheme.case, grid, time)
        with agreed(grid.comm):
            scalars = {n: reader.scalar(n, x) for n, x in given.items() if n != "velocity"}
            components = (
                reader.velocity(given["velocity"], scheme.ON_FACES) if "velocity" in given else []
            )
        # One rank may have given an array where another gave a function.
        centred = np.any(grid.comm.allgather([part.centred for part in components]), axis=0)
        if components:
            velocity = self._where_kept([grid.padded(part.values) for part in components], centred)
        else:
            rows, divisor = scheme.velocity_of(scheme.state)
            below = grid.owned(divisor) if isinstance(divisor, np.ndarray) else divisor
            velocity = list(grid.owned(rows) / below)
        self._replace(scalars, velocity)
        return True

    def _on_every_rank(self, given: dict[str, Any]) -> dict[str, Any]:
        """Share out what only rank 0 has, as it has after a gather."""
        grid, known = self.scheme.grid, ["density", "velocity", *carried_names(self.scheme)]
        first, *others = grid.comm.allgather(sorted(given))
        for name in sorted(set(first).union(*others)):
            if name not in known:
                raise CaseError(
                    f"set: this case cannot set {name}{suggestion(name, known)}, only "
                    f"{listing(known, 'and')}."
                )
            holders = sum(name in names for names in others)
            if name not in first or holders not in (0, len(others)):
                raise CaseError(f"set: give {name} on every rank, or whole on rank 0 alone.")
            if holders < len(others):
                given[name] = scatter(grid, name, given.get(name))
        return given

    def _where_kept(self, components: list[Array], centred: Array) -> list[Array]:
        grid, order = self.scheme.grid, self.scheme.case.solver.order
        if not (self.scheme.ON_FACES and centred.any()):
            return components
        rows = grid.zeros(grid.dimension)
        grid.owned(rows)[...] = components
        self._centred_halo.fill(rows)
        for axis in np.flatnonzero(centred):
            midway, on_faces = stencils.interpolation(0.5, grid.strides[axis], order), grid.zeros()
            stencils.add_stencil(grid.plain_sweep(), midway, rows[axis], 1.0, on_faces, None)
            components[axis] = grid.owned(on_faces)
        return components

    @cached_property
    def _centred_halo(self) -> Halo:
        case = self.scheme.case
        return Halo(self.scheme.grid, vector_rules(case, False, case.solver.order, slips=True))

    def _replace(self, scalars: dict[str, Array], velocity: list[Array]) -> None:
        scheme, state = self.scheme, self.scheme.state
        rows, memory = state.rows.copy(), dict(scheme.memory)
        try:
            put_scalars(scheme, scalars)
            with np.errstate(over="ignore"):
                scheme.set_velocity(velocity)
            if "density" in scalars and scheme.material.relaxation > 0:
                smooth_density(scheme)
            survey = scheme.measure(state)
            if not survey.is_sound(scheme.material):
                raise CaseError("set: with these values the state has no finite energy.")
        except CaseError:
            state.rows[...] = rows
            scheme.measure(state)
            scheme.memory.clear()
            scheme.memory.update(memory)
            raise
        scheme.survey = survey
