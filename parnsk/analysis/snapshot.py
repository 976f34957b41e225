"""One snapshot file, read piece by piece."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parnsk.analysis import field_names
from parnsk.case import Case
from parnsk.case.schema.domain import cell_volumes
from parnsk.case.schema.root import mesh_of, on_mesh
from parnsk.errors import CaseError
from parnsk.io import formats
from parnsk.io.hdf5 import open_hdf5

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from parnsk.analysis.bubbles import Bubble


@lru_cache(maxsize=8)
def stored_case(text: str, directory: Path) -> Case:
    """The case in a run's files. Its initial file may be gone, and its grid too big to run here."""
    return Case.from_toml(text, folder=directory, check_files=False)


class Snapshot:
    """The fields at one time. The file is open only while something is being read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            formats.check_version(int(file.attrs["format_version"]), path)
            self.time = float(file.attrs["time"])
            self.step = int(file.attrs["step"])
            self.shape: tuple[int, ...] = file["density"].shape

    def __repr__(self) -> str:
        return f"<Snapshot {self.path.name}: time {self.time:g}, step {self.step}>"

    def read(self, field: str, where: Any = ()) -> np.ndarray:
        """Read only the cells `where` of a field: numbers and slices, in [z, y, x] order."""
        if field not in self.fields:
            raise field_names.absent(str(field), self._sources, self.path)
        dataset, component, is_magnitude = self._sources[field]
        cells = self._every_axis(where)
        with self._open() as file:
            values = file[dataset][cells if component is None else (*cells, component)]
        return np.linalg.norm(values, axis=-1) if is_magnitude else values

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `read` and `plot` take."""
        return tuple(self._sources)

    @cached_property
    def density(self) -> np.ndarray:
        return self.read("density")

    @cached_property
    def pressure(self) -> np.ndarray:
        return self.read("pressure")

    @cached_property
    def order_parameter(self) -> np.ndarray:
        return self.read("order_parameter")

    @cached_property
    def velocity(self) -> np.ndarray:
        """The x, y and z components along a last axis."""
        return self.read("velocity")

    @cached_property
    def temperature(self) -> np.ndarray:
        """Only with heat."""
        return self.read("temperature")

    @cached_property
    def gas(self) -> np.ndarray:
        """Its density, which is a part of `density`. Only with a gas."""
        return self.read("gas")

    @cached_property
    def chemical_potential(self) -> np.ndarray:
        """Only if the case's output.fields names it."""
        return self.read("chemical_potential")

    @cached_property
    def vorticity(self) -> np.ndarray:
        """Laid out like the velocity. Only if the case's output.fields names it."""
        return self.read("vorticity")

    @cached_property
    def solid(self) -> np.ndarray:
        """0 in the fluid, and n in the case's nth solid, where other fields are zero.

        But a solid that conducts has its temperature.
        """
        return self.read("solid") if "solid" in self.fields else np.zeros(self.shape, np.int32)

    @cached_property
    def cell_volumes(self) -> np.ndarray:
        """In curved coordinates, of the whole ring or shell. Read-only."""
        cells = np.ix_(*map(np.arange, self.shape))[::-1]
        return np.broadcast_to(
            cell_volumes(self.case.domain, mesh_of(self.case), cells), self.shape
        )

    @cached_property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """The cell centres along each axis, in x, y, z order."""
        with self._open() as file:
            return tuple(file[axis][()] for axis in formats.AXES[: len(self.shape)])

    @cached_property
    def edges(self) -> tuple[np.ndarray, ...]:
        """Where the cells end along each axis, in x, y, z order."""
        return tuple(axis.edges for axis in mesh_of(self.case))

    @cached_property
    def case(self) -> Case:
        with self._open() as file:
            text = file.attrs["case"]
            edges = [file[name][()] for name in formats.EDGES if name in file]
        text = text.decode() if isinstance(text, bytes) else str(text)
        case = stored_case(text, self.path.parent.parent)
        mesh = tuple(axis.with_edges(own) for axis, own in zip(mesh_of(case), edges, strict=False))
        return on_mesh(case, mesh) if edges else case

    def bubbles(self, *, drops: bool = False, threshold: float | None = None) -> "list[Bubble]":
        """The regions of vapour, or with `drops` of liquid, the largest first.

        Their edge is where the density equals `threshold`: by default, halfway between the
        coexistence densities, with all that is above the critical temperature counted as vapour.
        With a gas that is the substance's density, and each bubble also has a `gas_mass`.
        """
        from parnsk.analysis.bubbles import find_regions  # SciPy is slow to load

        return find_regions(self.case, self.read, drops, threshold).bubbles

    def plot(
        self,
        field: str = "density",
        ax: "Axes | None" = None,
        *,
        plane: str | None = None,
        limits: tuple[float, float] | None = None,
        arrows: bool = False,
        grid: bool = False,
        window: Sequence[str] = (),
    ) -> "Axes":
        """Draw a field on Matplotlib's axes `ax`, or in a new figure, and return the axes.

        `plane` is a slice of a 3D run, such as "y=0.5"; by default the middle one across z.
        `limits` are the ends of the scale, `arrows` adds the velocity, and `grid` the cells.
        `window` zooms in, with ranges such as ["x=0:2"].
        """
        from parnsk.analysis.single_plot import plot_snapshot  # Matplotlib is slow to load
        from parnsk.analysis.views import choose_views

        ranges = [window] if isinstance(window, str) else window
        view = choose_views(self.case.domain, [str(plane)] if plane else [], ranges, grid)[0]
        return plot_snapshot(self, view, field, ax, limits, arrows)

    @cached_property
    def _sources(self) -> dict[str, field_names.Source]:
        with self._open() as file:
            shapes = {name: getattr(item, "shape", ()) for name, item in file.items()}
        own = (name for name in shapes if not name.endswith(formats.CONTINUED_SUFFIX))
        return field_names.sources({name: shapes[name] for name in own})

    def _every_axis(self, where: Any) -> tuple[Any, ...]:
        """Spell out an index, so that it cannot reach a vector's axis of components."""
        given = list(where) if isinstance(where, tuple) else [where]
        gap = next((i for i, part in enumerate(given) if part is Ellipsis), len(given))
        before, after = given[:gap], given[gap + 1 :]
        missing = len(self.shape) - len(before) - len(after)
        if missing < 0:
            raise IndexError(f"Too many indices for a grid of shape {self.shape}: {where}.")
        return (*before, *[slice(None)] * missing, *after)

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        try:
            with open_hdf5(self.path) as file:
                yield file
        except FileNotFoundError:
            raise CaseError(f"{self.path} is gone. Open the run again.") from None
        except (OSError, KeyError) as error:
            raise CaseError(f"Cannot read {self.path} as a snapshot: {error}") from None
