"""The search for one state of rest, in rounds between which a run may stop.

A minimum needs only the minimiser. A saddle takes three stages:

1. A spring holds the nucleus's volume. Its end moves by the secant rule until it is slack, always
   against the pull, and so towards a maximum along the volume and never a minimum.
2. The spring squeezes that nucleus a little.
3. Let go, the nucleus shrinks to the metastable state, from which the barrier counts.
"""

import math
from dataclasses import dataclass

from parnsk.case.checks.equilibrium import NUCLEI, phase_of, spanned_dimensions
from parnsk.case.schema.root import surfaces_of
from parnsk.models.equilibrium.grand_potential import GrandPotential, Spring

#: A round starts the minimiser anew. It has at most so many iterations, fewer on a large block.
_LONGEST_ROUND, _SHORTEST_ROUND, _CELL_ITERATIONS = 1000, 50, 2e8
#: Of σ over the nucleus's size and volume. Capillarity's own curvature is about 1 in that unit.
_STIFFNESS, _STIFFEST = 15.0, 1e4
#: While the spring pulls, a residual of this share of its force is small enough.
_ROUGH = 0.02
#: In the logarithm of the volume: the longest move of the spring's end, and the squeeze.
_LONGEST_MOVE, _SQUEEZE = 0.7, 0.25
_MOST_MOVES = 200
#: The least volume of a nucleus, of the start's; and the greatest, of the fluid's.
_VANISHED, _FILLING = 1e-6, 0.95


@dataclass
class Progress:
    """All that a checkpoint needs of a search. Volumes and energies are in the case's units."""

    stage: str = "begin"
    iterations: int = 0
    residual: float = math.inf
    #: Why it cannot go on, if it cannot.
    failure: str = ""
    has_coarsened: bool = False
    #: The volume that the spring is set for, and that of its end.
    volume: float = 0.0
    end: float = 0.0
    first_volume: float = 0.0
    stiffness: float = _STIFFNESS
    moves: int = 0
    #: At the spring's last setting; and the pull's slope by the logarithm of the volume.
    last_volume: float = 0.0
    last_pull: float = 0.0
    slope: float = 0.0
    #: The volumes between which the saddle lies, or zero while unknown.
    shrinks_at: float = 0.0
    grows_at: float = 0.0


class Search:
    """Collective. Its decisions come from reduced values."""

    def __init__(self, landscape: GrandPotential, progress: Progress) -> None:
        self._landscape, self._progress, scheme = landscape, progress, landscape.scheme
        case, grid = scheme.case, scheme.grid
        assert case.equilibrium
        self._case, self._table, self._cell = case, case.equilibrium, grid.cell_volume
        share = _CELL_ITERATIONS * grid.comm.size / math.prod(grid.cells)
        self._round = int(min(max(share, _SHORTEST_ROUND), _LONGEST_ROUND))
        self._nucleus = NUCLEI[phase_of(case) or "liquid"]

    def round(self) -> bool:
        """Return whether the energy has come down as far as this stage needs."""
        landscape, progress, tolerance = self._landscape, self._progress, self._table.tolerance
        is_held = progress.stage in ("hold", "squeeze")
        landscape.spring = self._spring() if is_held else Spring()
        # The spring's own force takes the other half.
        goal = (tolerance / 2, _ROUGH) if is_held else (tolerance, 0.0)
        left = self._table.max_iterations - progress.iterations
        iterations = landscape.lower(*goal, min(self._round, left))
        progress.iterations += iterations
        progress.residual = landscape.reading.residual
        if not landscape.is_lowered(*goal):
            if not iterations or not math.isfinite(landscape.reading.free_energy):
                progress.failure = (
                    f"the search has stalled at a residual of {progress.residual:.3g}, above "
                    f"equilibrium.tolerance = {tolerance:g}; round-off may allow no less"
                )
            return False
        return True

    def is_taut(self) -> bool:
        return self._progress.stage == "hold" and self._progress.residual > self._table.tolerance

    def hold(self) -> None:
        """Begin the first stage, at the present nucleus."""
        progress, volume = self._progress, self._landscape.survey()[0] * self._cell
        progress.volume = progress.end = progress.first_volume = volume
        progress.stage, progress.slope = "hold", self._laplace_pressure()

    def squeeze(self) -> None:
        progress = self._progress
        progress.volume = self._landscape.reading.volume * self._cell
        progress.stage, progress.end = "squeeze", progress.volume * math.exp(-_SQUEEZE)

    def release(self) -> None:
        """Begin the last stage, if the squeezed nucleus strains to shrink."""
        progress, case = self._progress, self._case
        if self._landscape.reading.pull >= 0:
            self._fail_as_stable()
            return
        progress.stage = "fall"
        patterned = any(isinstance(x.contact_angle, str) for x in surfaces_of(case).values())
        # Unless a pit or a patch can hold some of it, it would only shrink to nothing. Coarse cells
        # could stop it on the way.
        if not (case.solids or patterned) or (case.refinement and case.refinement.follow):
            scheme = self._landscape.scheme
            around = getattr(case.material.coexistence, str(phase_of(case)))
            scheme.state.substance[scheme.cells] = around

    def has_fallen(self) -> bool:
        """After the last stage: whether the nucleus has left the saddle, towards the small side."""
        volume = self._landscape.reading.volume * self._cell
        if volume >= self._progress.volume * (1 - 1e-3):
            self._fail_as_stable()
        return not self._progress.failure

    def _fail_as_stable(self) -> None:
        self._progress.failure = (
            f"the {self._nucleus} at rest is no saddle, since it does not shrink once it is "
            f"squeezed; start from a larger {self._nucleus}"
        )

    def _laplace_pressure(self) -> float:
        material = self._case.material
        assert material.surface_tension and material.interface_width
        size = self._progress.volume ** (1 / spanned_dimensions(self._case))
        return material.surface_tension / max(size, material.interface_width)

    def _spring(self) -> Spring:
        stiffness = self._progress.stiffness * self._laplace_pressure() / self._progress.volume
        return Spring(stiffness * self._cell, self._progress.end / self._cell)

    def move_spring(self) -> None:
        progress, reading = self._progress, self._landscape.reading
        volume, pull = reading.volume * self._cell, reading.pull
        if self._is_lost(volume, pull):
            return
        longest = _LONGEST_MOVE
        if progress.moves and (moved := math.log(volume / progress.last_volume)):
            slope = (pull - progress.last_pull) / moved
            # Where the pull falls with the volume, the secant would lead to a minimum.
            progress.slope = slope if slope > 0 else progress.slope / 3
            longest = min(longest, 3 * abs(moved))
        move = min(max(-pull / progress.slope, -longest), longest)
        target, pull_there = volume * math.exp(move), pull + progress.slope * move
        self._narrow_bracket(volume, pull)
        is_inside = progress.shrinks_at < target < progress.grows_at
        if progress.shrinks_at and progress.grows_at and not is_inside:
            target, pull_there = (progress.shrinks_at + progress.grows_at) / 2, 0.0
        progress.moves, progress.last_volume, progress.last_pull = progress.moves + 1, volume, pull
        progress.volume = target
        progress.end = target * (1 - pull_there / (progress.stiffness * self._laplace_pressure()))

    def _narrow_bracket(self, volume: float, pull: float) -> None:
        progress = self._progress
        low, high = progress.shrinks_at, progress.grows_at or math.inf
        if not low < volume < high:
            # The cells or a rough wall have caught the interface, and a soft spring let it jump.
            if progress.stiffness < _STIFFEST and low and progress.grows_at:
                progress.stiffness *= 2
                return
            progress.shrinks_at = progress.grows_at = 0.0
        if pull < 0:
            progress.shrinks_at = volume
        else:
            progress.grows_at = volume

    def _is_lost(self, volume: float, pull: float) -> bool:
        progress, nucleus = self._progress, self._nucleus
        room = self._landscape.scheme.grid.fluid_volume * self._cell
        if volume < _VANISHED * progress.first_volume and pull > 0:
            progress.failure = (
                f"there is no saddle below the start's size: the {nucleus} grows, however small it "
                "is. Either nothing bars its way at this pressure, or the start is too small"
            )
        elif max(volume, progress.end) > _FILLING * room and pull < 0:
            progress.failure = (
                f"there is no saddle in this domain: the {nucleus} shrinks, however large it is. "
                "Either the phase around it is stable, or the domain is too small"
            )
        elif progress.moves >= _MOST_MOVES or volume <= 0:
            progress.failure = (
                f"no saddle was found: the {nucleus} jumps between shapes at a volume of "
                f"{volume:.4g}. Start from a shape nearer to the critical one; or, if the cells "
                "catch the interface, use more of them"
            )
        return bool(progress.failure)
