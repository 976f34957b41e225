"""What the equations ask of a term."""

from parnsk.fields.forcing import Stage
from parnsk.fields.state import Flow, State
from parnsk.jit.types import LoopRange


class Term:
    """A term overrides what applies to it.

    The methods are phases, and each is over for all terms before the next begins. A term reads only
    what earlier phases have set, so the terms may come in any order. A `loop` is one slab.
    """

    def derive(self, loop: LoopRange, flow: Flow) -> None:
        """Set what follows from the state, such as v or φ. Its ghosts are then filled."""

    def set_fluxes(self, loop: LoopRange, flow: Flow) -> None:
        """Set what follows from gradients of that, such as the stress. So are their ghosts."""

    def set_stage(self, stage: Stage) -> None:
        """Take the forcing at the stage's time."""

    def add_fluxes(self, flow: Flow) -> None:
        """Add to the fluxes, ghosts included, what only a step has and a state has not."""

    def add_rates(self, loop: LoopRange, flow: Flow, rates: State) -> None:
        """Add to the rates."""

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        """The same in the cells at a side or a solid."""


class KernelTerm(Term):
    """But for `set_stage`, its phases only call kernels, and so they can be replayed."""
