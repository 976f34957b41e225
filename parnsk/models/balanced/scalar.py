"""What a further scalar, such as the temperature, brings to the scheme.

Its package is named after its table in a case, and has its subclass as `EQUATION`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module

from parnsk.boundaries.sides import Boundaries
from parnsk.case import Case
from parnsk.case.schema.root import carried_scalars
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Field, Flow, LocalState, State
from parnsk.jit.types import Array, LoopRange
from parnsk.models.balanced.density_block import DensityBlock
from parnsk.models.balanced.fluctuations import RandomTerm
from parnsk.models.balanced.terms.continuity import Continuity
from parnsk.models.balanced.terms.term import Term
from parnsk.models.free_energy import Bulk, EnergyPart
from parnsk.operators.staggered import Order
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule
from parnsk.solvers.operator import Operator
from parnsk.solvers.solver import LinearSolver

#: Makes the solver for an operator, with that name and of that kind, under the case's settings.
SolverFactory = Callable[[Operator, str, str], LinearSolver]
#: By its name, the rule of a field, or one for each of its rows.
Rules = dict[str, GhostRule | list[GhostRule]]


class JacobianBlock(ABC):
    """A scalar's rows of I − τJ, which are solved before and after those of the flow.

    `begin` and `finish` are replayed.
    """

    #: By the prefix of their PETSc options.
    solvers: dict[str, LinearSolver]

    @abstractmethod
    def linearise(
        self, flow: Flow, diagnostics: StateDiagnostics, tau: float, bulk: Array
    ) -> float:
        """It may add to the viscous system's `bulk` viscosity. Return a bound on that over ρ_f."""

    @abstractmethod
    def begin(self, rates: State, slope: State) -> None:
        """Add the scalar's effect to the rates of the flow."""

    @abstractmethod
    def finish(self, rates: State, slope: State) -> None:
        """Set the scalar's slope, once the flow has its own."""


class ScalarEquation(ABC):
    """Making one is collective. `derived` has the fields of its two kinds of rules."""

    #: Without a `JacobianBlock`, its rates are explicit.
    terms: Sequence[Term]
    #: They join the terms if the case has thermal fluctuations.
    random_terms: Sequence[RandomTerm] = ()
    #: The free energy's, if it depends on the scalar.
    bulk: Bulk | None = None
    energy_parts: Sequence[EnergyPart] = ()
    #: A scalar that is a part of the density brings its own flow of mass, and the Jacobian's rows
    #: for all scalars.
    continuity: Continuity | None = None
    density_block: Callable[..., DensityBlock] | None = None

    @abstractmethod
    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        boundaries: Boundaries,
        derived: Mapping[str, Array],
    ) -> None: ...

    @staticmethod
    @abstractmethod
    def fields(case: Case) -> list[Field]:
        """What it adds to the state."""

    @staticmethod
    def derived_rules(case: Case, order: Order) -> Rules:
        """Of what its terms derive and need ghosts of. Those share the flow's exchange."""
        return {}

    @staticmethod
    def flux_rules(case: Case, order: Order) -> Rules:
        """The same for the phase after that."""
        return {}

    def complete(self, state: State) -> None:
        """Set the owned cells of those rows of a state that follow from its others."""
        return None

    def project(self, before: State, trial: State, diagnostics: StateDiagnostics) -> None:
        """Collective. Bring a stage back to what the equations keep, from a measured state."""
        return None

    def join(self, flow: Flow) -> None:
        """Give a new flow the fields by which the scalar acts on it."""
        return None

    def add_bounds(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        """Raise `sound_squared`, and `scalar_decay`, the fastest rate at which it diffuses."""
        return None

    def least_diffusivity(self, extremes: Mapping[str, float]) -> float:
        """About the least on the grid. The more it has, the further a step may carry it."""
        return 0.0

    def jacobian_block(self, loop: LoopRange, solver_for: SolverFactory) -> JacobianBlock | None:
        """`loop` has the Jacobian's own metric."""
        return None

    def add_losses(self, fluid: LocalState, factor: float, diagonal: Array) -> None:
        """Add `factor` times what the walls take from a cell, per volume and unit of the scalar."""
        return None

    def surface_flows(self, name: str) -> Callable[[State], Sequence[float]]:
        """What gives this rank's share of the scalar's columns at a side or a solid."""
        return lambda state: ()


def equations_of(case: Case) -> list[type[ScalarEquation]]:
    """A case loads only those that it has."""
    packages = (f"{__package__}.{scalar.table}" for scalar in carried_scalars(case))
    return [import_module(package).EQUATION for package in packages]
