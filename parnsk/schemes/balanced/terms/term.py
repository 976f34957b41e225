"""What the equations ask of a term."""

from parnsk.compiled.sweep import Sweep
from parnsk.schemes.balanced.flow import Flow
from parnsk.schemes.balanced.ros2 import Stage
from parnsk.schemes.state import State


class Term:
    """A term overrides what applies to it.

    Each method is called on all terms in their order, slab by slab if it takes a sweep. The ghosts
    of what is derived are filled before the fluxes are set, and theirs before the rates.
    """

    def derive(self, sweep: Sweep, flow: Flow) -> None:
        """Set what follows from the state, such as v or φ."""

    def derive_at_surfaces(self, flow: Flow) -> None:
        """Amend that in the cells at a side or a solid."""

    def set_fluxes(self, sweep: Sweep, flow: Flow) -> None:
        """Set what follows from gradients of that, such as the stress."""

    def set_stage(self, stage: Stage) -> None:
        """Called once, before the rates."""

    def add_rates(self, sweep: Sweep, flow: Flow, rates: State) -> None:
        """Add to the rates. The first term of each rate sets it."""

    def add_surface_rates(self, flow: Flow, rates: State) -> None:
        """The same in the cells at a side or a solid."""

    def energy(self, flow: Flow) -> float:
        """Beyond the free, kinetic and potential energies: this rank's sum, per cell volume."""
        return 0.0
