"""What the time loop asks of a scheme."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from parnsk.boundaries.sides import Boundaries, side_fields
from parnsk.case import Case, Wall
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Field, Flow, State, fields_of
from parnsk.geometry.facets import SurfaceIntegral
from parnsk.jit.decorators import clock
from parnsk.jit.replay import live
from parnsk.jit.types import Array, Coefficient
from parnsk.models.free_energy import FreeEnergy
from parnsk.models.plate import Plate
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule, Halo
from parnsk.solvers.multigrid import Coefficients, Multigrid
from parnsk.solvers.solver import LinearSolver


class Scheme(ABC):
    """A step goes from `state` to `trial`, and changes `state` only when it is accepted."""

    ON_FACES: ClassVar[bool]
    #: What to try when it fails.
    REMEDY: ClassVar[str]
    free_energy: FreeEnergy
    plate: Plate
    #: By the prefix of their PETSc options.
    solvers: dict[str, LinearSolver]
    #: Of `state`.
    diagnostics: StateDiagnostics
    #: The same, for a scheme on a staggered grid.
    flow: Flow

    def __init__(
        self,
        case: Case,
        grid: Grid,
        momentum_rules: Sequence[GhostRule],
        velocity_rules: Sequence[GhostRule],
        scalars: Sequence[Field] = (),
    ) -> None:
        """Collective. Sliding walls add to the ghosts of a field that has the `velocity_rules`."""
        self.case, self.grid, self.material = case, grid, case.material
        self.boundaries = Boundaries(case, grid, velocity_rules)
        self.solid_labels = self.boundaries.solid_labels
        fields = fields_of(case.material, momentum_rules, [*scalars, *side_fields(case)])
        self.state, self.trial = State(grid, fields), State(grid, fields)
        self.halo = Halo(grid, [field.rule for field in fields])
        #: The newest state that an attempt completed, in which to look for what broke.
        self.reached = self.state
        #: Whatever else the next step depends on. It goes into checkpoints.
        self.memory: dict[str, float] = {}
        #: The same for whole fields, which have their ghosts.
        self.remembered: dict[str, Array] = {}
        self.stopwatch = Stopwatch()
        #: `measure` calls it with the complete state, before the reduction.
        self.read_monitors: Callable[[State, StateDiagnostics], None] | None = None

    @staticmethod
    @abstractmethod
    def ghosts(case: Case, split: Sequence[int]) -> int:
        """The layers of ghost cells that its grid should have."""

    @staticmethod
    @abstractmethod
    def ignores(wall: Wall) -> bool:
        """Whether a single cell between two such sides is as good as no axis at all."""

    @property
    def iterations(self) -> int:
        """Of its chief solver, so far."""
        return self.solvers["plate"].iterations

    def obstacle(self) -> str | None:
        """Why it cannot go on from its state, if it cannot. All ranks agree."""
        return None

    @abstractmethod
    def step_limit(self) -> float:
        """The step that the scheme would take next."""

    @abstractmethod
    def attempt(self, dt: float) -> float:
        """Set the owned cells of `trial`, which has its time.

        Return this rank's error, in units of the tolerance.
        """

    def complete(self, state: State) -> None:
        """Work out all that follows from the owned cells."""
        self.halo.fill(state.rows)
        self.reached = state

    @abstractmethod
    def add_bounds(self, state: State, diagnostics: StateDiagnostics) -> None:
        """The motion of a complete state, and the extremes that limit its next step."""

    def measure(self, state: State, error: float = 0.0, vote: float = 0.0) -> StateDiagnostics:
        """Complete a state whose owned cells are set, and take the step's one reduction."""
        self.complete(state)
        diagnostics = StateDiagnostics(error, vote)
        self.free_energy.add_totals(state, diagnostics)
        self.add_bounds(state, diagnostics)
        if self.read_monitors:
            self.read_monitors(state, diagnostics)
        diagnostics.reduce(self.grid)
        return diagnostics

    @abstractmethod
    def adapt_step(self, dt: float, error: float) -> None:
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
    def surface_integral(self, name: str) -> SurfaceIntegral:
        """What measures a side or a solid."""

    @abstractmethod
    def potential_of(self, state: State) -> Array:
        """φ of the state completed last. The next step may overwrite it."""

    def set_stiff_operator(self, solver: str) -> None:
        """That of any step that couples the cells enough for a coarse level."""
        densest = self.diagnostics["max_density"]
        fourth_order = self.material.capillarity * densest * self.plate.finest**2
        self.plate.update(self.state.density, 100 / fourth_order, densest, (0.0, 0.0))

    def reject(self) -> None:
        """Forget an attempt that was not accepted."""
        self.reached = self.state

    def accept(self, diagnostics: StateDiagnostics) -> None:
        self.state, self.trial, self.diagnostics = self.trial, self.state, diagnostics


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.start()

    def start(self) -> None:
        self._since = clock()

    @live
    def lap(self, phase: str) -> None:
        """Charge the time since the last lap to `phase`."""
        now = clock()
        self.seconds[phase] += now - self._since
        self._since = now


FieldReader = Callable[[str, tuple[slice, ...]], Array]
#: In a checkpoint: that the walls follow it, and its field if they need that.
_START_TEMPERATURE = "start_temperature"


def save_scheme(scheme: Scheme) -> tuple[dict[str, Array], dict[str, Any]]:
    """This rank's fields, and numbers that all ranks share."""
    fields = scheme.state.named | scheme.remembered
    numbers: dict[str, Any] = {"memory": dict(scheme.memory)}
    if (wetting := scheme.boundaries.wetting).follows_start:
        numbers[_START_TEMPERATURE] = True
        if wetting.start_temperature is not None:
            fields[_START_TEMPERATURE] = wetting.start_temperature
    for key, multigrid in _multigrids(scheme).items():
        if (built_from := multigrid.built_from) is not None:
            fields |= {f"{key}_{name}": values for name, values in built_from.fields.items()}
            numbers[key] = {
                "fields": list(built_from.fields),
                "numbers": dict(built_from.numbers),
                "record": dict(multigrid.record),
            }
    return {name: scheme.grid.owned(values) for name, values in fields.items()}, numbers


def restore_scheme(scheme: Scheme, read_field: FieldReader, numbers: dict[str, Any]) -> None:
    grid = scheme.grid
    for name, values in (scheme.state.named | scheme.remembered).items():
        grid.owned(values)[...] = read_field(name, grid.block)
    scheme.memory.update(numbers["memory"])
    if numbers.get(_START_TEMPERATURE):
        wetting = scheme.boundaries.wetting
        if wetting.start_temperature is not None:
            grid.owned(wetting.start_temperature)[...] = read_field(_START_TEMPERATURE, grid.block)
        wetting.start_from(None)
    for key, multigrid in _multigrids(scheme).items():
        if (hierarchy := numbers.get(key)) is None:
            continue
        fields = {name: grid.zeros() for name in hierarchy["fields"]}
        for name, values in fields.items():
            grid.owned(values)[...] = read_field(f"{key}_{name}", grid.block)
            scheme.plate.halo.fill(values)
        multigrid.build(Coefficients(fields, dict(hierarchy["numbers"])))
        multigrid.record = dict(hierarchy["record"])
    scheme.diagnostics = scheme.measure(scheme.state)


def _multigrids(scheme: Scheme) -> dict[str, Multigrid]:
    """By their names in a checkpoint."""
    return {
        "hierarchy" if name == "plate" else f"{name}_hierarchy": solver.multigrid
        for name, solver in scheme.solvers.items()
        if solver.multigrid is not None
    }
