"""The range of cells that a kernel loops over, and the types of its other arguments."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: A flat array with ghost cells, or several as the rows of one.
Array: TypeAlias = NDArray[Any]
#: A field, or one number for all cells. A kernel reads either with `at`, and is translated once.
Coefficient: TypeAlias = Annotated[Array | float, np.float64]
#: A coefficient for which None stands for 1, and costs nothing.
Factor: TypeAlias = Annotated[Array | None, np.float32]
#: The same in double precision.
Volume: TypeAlias = Annotated[Array | None, np.float64]
#: A kernel takes either as a number. An array without axes can change between replays.
Number: TypeAlias = Any
#: What `raw` makes of an array.
Pointer: TypeAlias = Any
#: What `components` makes of a vector field.
Pointers: TypeAlias = tuple[Pointer, ...]

Span: TypeAlias = tuple[int, int]
#: Work space, and the cells that it stands for: see `window`.
Window: TypeAlias = tuple[Array, Span]
Strides: TypeAlias = tuple[int, ...]
PerAxis: TypeAlias = tuple[float, ...]


class Metric(NamedTuple):
    """How the fluid's space differs from a box of equal cells. docs/methods.md defines each part.

    All are pure numbers, read with `at` or `axis_factor`.
    """

    #: In each cell: 1 if it holds fluid, else 0; and the fluid's volume, in double precision.
    fluid: Factor = None
    volume: Volume = None
    #: On each face: h over the distance that a difference spans. 0 shuts the face.
    gradient: Factor = None
    #: The same, but 0 on open sides too.
    inner: Factor = None
    #: On each edge, a row for each of its two derivatives: see `shear_factor`.
    shear: Factor = None
    #: In each cell, by axis: h times a face's area over the volume, and h over the width.
    upper: Factor = None
    lower: Factor = None
    stretch: Factor = None
    #: On each face: the mean cross-section of the cell above and below it, over the face's area.
    ahead: Factor = None
    behind: Factor = None
    #: One over the number of directions round the radius, if x is one.
    hoop_share: Any = np.float32(0)
    #: On each edge: the share of its viscosity that a surface with slip leaves.
    slip: Factor = None


CARTESIAN = Metric()


class LoopRange(NamedTuple):
    """Its tuples have an entry for each axis, so a kernel is unrolled for each dimension."""

    #: A flat range. It also crosses the ghosts between rows, where results mean nothing.
    span: Span
    strides: Strides
    #: The inverse spacings; zero along an axis where nothing can vary.
    per_h: PerAxis
    #: False in the ghosts, and where the metric has no fluid. Sums must leave those out.
    owned: Array
    metric: Metric = CARTESIAN
    #: The axis at which the tuples start: see `from_axis`.
    first_axis: int = 0
