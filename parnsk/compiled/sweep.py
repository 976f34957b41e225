"""The part of a block that a kernel goes over, and the types of its other arguments."""

from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

#: A flat array with ghost cells, or several as the rows of one.
Array: TypeAlias = NDArray[Any]
#: A number if it is the same in every cell. Numba compiles a kernel for whichever it gets.
Coefficient: TypeAlias = Array | float
#: What `raw` makes of an array or a coefficient.
Pointer: TypeAlias = Any
#: What `components` makes of a vector field.
Pointers: TypeAlias = tuple[Pointer, ...]
Span: TypeAlias = tuple[int, int]
Strides: TypeAlias = tuple[int, ...]
PerAxis: TypeAlias = tuple[float, ...]


class Metric(NamedTuple):
    """How the fluid's space differs from a box of equal cells. docs/geometry.md defines each part.

    All are pure numbers, read with `factor` or `axis_factor`. None stands for 1, and costs nothing.
    """

    #: In each cell: 1 if it holds fluid, else 0; and the fluid's volume, in double precision.
    fluid: Array | None = None
    volume: Array | None = None
    #: On each face: h over the distance that a difference spans. 0 shuts the face.
    gradient: Array | None = None
    #: The same, but 0 on open sides too.
    inner: Array | None = None
    #: On each edge, a row for each of its two derivatives: see `shear_factor`.
    shear: Array | None = None
    #: In each cell, by axis: h times a face's area over the volume, and h over the width.
    upper: Array | None = None
    lower: Array | None = None
    stretch: Array | None = None
    #: On each face: the mean cross-section of the cell above and below it, over the face's area.
    ahead: Array | None = None
    behind: Array | None = None
    #: One over the number of directions round the radius.
    hoop_share: float | None = None


PLAIN = Metric()


class Sweep(NamedTuple):
    """Its tuples have an entry for each axis, so a kernel is unrolled for each dimension."""

    #: A flat range. It also crosses the ghosts between rows, where results mean nothing.
    span: Span
    strides: Strides
    #: The inverse spacings; zero along an axis where nothing can vary.
    per_h: PerAxis
    #: False in the ghosts, and where the metric has no fluid. Sums must leave those out.
    owned: Array
    metric: Metric = PLAIN
