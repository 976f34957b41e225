"""What the time loop asks of a scheme."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

from parnsk.case import Case, Wall
from parnsk.compiled.sweep import Array, Coefficient
from parnsk.grid.dmda import Grid
from parnsk.grid.halo import Halo, WallRule
from parnsk.linear.solver import LinearSolver
from parnsk.schemes.plate import Plate
from parnsk.schemes.state import State, fields_of
from parnsk.schemes.stopwatch import Stopwatch
from parnsk.schemes.survey import Readings, Survey
from parnsk.schemes.wall_layer import Gauge


class Scheme(ABC):
    """A step goes from `state` to `trial`, and changes `state` only when it is accepted."""

    ON_FACES: ClassVar[bool]
    #: What to try when it fails.
    REMEDY: ClassVar[str]
    plate: Plate
    #: By the prefix of their PETSc options.
    solvers: dict[str, LinearSolver]
    #: Whatever else the next step depends on. It goes into checkpoints.
    memory: dict[str, float]
    #: Of `state`.
    survey: Survey
    #: A flat field: 0 in the fluid, and n in the nth solid. None without solids.
    solid_labels: Array | None = None

    def __init__(self, case: Case, grid: Grid, momentum_rules: Sequence[WallRule]) -> None:
        self.case, self.grid, self.material = case, grid, case.material
        fields = fields_of(case, momentum_rules)
        self.state, self.trial = State(grid, fields), State(grid, fields)
        self.halo = Halo(grid, [field.rule for field in fields])
        #: The newest state that an attempt completed, in which to look for what broke.
        self.reached = self.state
        self.stopwatch = Stopwatch()
        #: `measure` calls it with the complete state, and reduces what it gives.
        self.read_monitors: Callable[[State], Readings] = lambda state: Readings()

    @staticmethod
    @abstractmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        """The layers of ghost cells that its grid should have."""

    @staticmethod
    @abstractmethod
    def ignores(wall: Wall) -> bool:
        """Whether a single cell between two such sides is as good as no axis at all."""

    @abstractmethod
    def step_limit(self) -> float:
        """The step that the scheme would take next."""

    @abstractmethod
    def attempt(self, dt: float) -> float:
        """Set the owned cells of `trial`, which has its time.

        Return this rank's error, in units of the tolerance.
        """

    @abstractmethod
    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> Survey:
        """Complete a state whose owned cells are set, and survey it."""

    @abstractmethod
    def learn(self, dt: float, error: float) -> None:
        """Take note of how an attempt went. One that broke down has an infinite error."""

    @abstractmethod
    def cell_velocity(self, axis: int) -> Array:
        """A component of the velocity at this rank's centres."""

    @abstractmethod
    def set_velocity(self, velocity: Sequence[Array]) -> None:
        """Set the momentum from the density, and the velocity where the scheme keeps it."""

    @abstractmethod
    def velocity_of(self, state: State) -> tuple[Array, Coefficient]:
        """Of the state completed last: a vector with its ghosts, and what to divide it by."""

    @abstractmethod
    def gauge(self, surface: str) -> Gauge:
        """What measures a side or a solid, by its name."""

    def potential_of(self, state: State) -> Array | None:
        """φ of the state completed last, if the scheme keeps it. If not, it is W′ + κLc."""
        return None

    def stiffen(self, solver: str) -> None:
        """Set a solver's operator for any step that couples the cells enough for a coarse level."""
        densest = self.survey.max_density
        bending = self.material.capillarity * densest * self.plate.finest**2
        self.plate.update(self.state.density, 100 / bending, densest, (0.0, 0.0))

    def retreat(self) -> None:
        """Forget an attempt that was not accepted."""
        self.reached = self.state

    def accept(self, survey: Survey) -> None:
        self.state, self.trial, self.survey = self.trial, self.state, survey
