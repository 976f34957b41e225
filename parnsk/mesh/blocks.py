"""A block is a tuple of slices into the whole grid, in the arrays' [z, y, x] order."""

import itertools
import math

import numpy as np

from parnsk.mesh.axes import Mesh, cells_of

Block = tuple[slice, ...]

_CELLS_PER_PIECE = 2**18
_MOST_PIECES = 64


def bounded(mesh: Mesh, block: Block) -> Block:
    sizes = cells_of(mesh)[::-1]
    return tuple(slice(*part.indices(n)[:2]) for part, n in zip(block, sizes, strict=True))


def pieces_of(mesh: Mesh, most: float = _MOST_PIECES) -> tuple[list[Block], bool]:
    """Blocks that fit little memory, and whether there are so many that these are a sample."""
    edge = round(_CELLS_PER_PIECE ** (1 / len(mesh)))
    counts = [math.ceil(size / edge) for size in cells_of(mesh)[::-1]]
    picks = [np.arange(n) for n in counts]
    if is_sample := math.prod(counts) > most:
        per_axis = round(_MOST_PIECES ** (1 / len(mesh)))
        picks = [np.unique(np.linspace(0, n - 1, per_axis).astype(int)) for n in counts]
    corners = itertools.product(*picks)
    blocks = (tuple(slice(k * edge, (k + 1) * edge) for k in corner) for corner in corners)
    return [bounded(mesh, block) for block in blocks], is_sample


def shape_of(block: Block) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in block)


def indices(block: Block) -> list[np.ndarray]:
    """The cells' numbers along x, y and z, shaped to broadcast over the block."""
    return list(np.ix_(*(np.arange(part.start, part.stop) for part in block)))[::-1]


def points_of(mesh: Mesh, block: Block, face_axis: int | None = None) -> list[np.ndarray]:
    """The cells' centres, or those of their upper faces along an axis."""
    return [
        mesh[axis].position(index + (1.0 if axis == face_axis else 0.5))
        for axis, index in enumerate(indices(block))
    ]
