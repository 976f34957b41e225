"""How many ranks share each axis."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

from parnsk.errors import CaseError

#: A thinner block would be mostly ghost cells.
_FEWEST_CELLS = 4
#: A refined grid may be that small for a while.
_FEWEST_IF_THIN = 2


def choose_split(
    cells: Sequence[int], ranks: int, order: int = 2, *, may_be_thin: bool = False
) -> tuple[int, ...]:
    """The ranks along each axis that leave the smallest surface between blocks."""
    # A second difference of this order must not reach beyond the next block.
    fewest = max(_FEWEST_CELLS, order - 1)
    if may_be_thin:
        with suppress(CaseError):
            return choose_split(cells, ranks)
        fewest = _FEWEST_IF_THIN
    most = [max(1, n // fewest) for n in cells]
    divisors = [n for n in range(1, ranks + 1) if ranks % n == 0]
    choices = [[n for n in divisors if n <= limit] for limit in most]
    splits = [split for split in itertools.product(*choices) if math.prod(split) == ranks]
    if not splits:
        reason = f" at solver.order = {order}" if fewest > _FEWEST_CELLS else ""
        raise CaseError(
            f"{ranks} ranks are too many for domain.cells = {list(cells)}: each rank needs at "
            f"least {fewest} cells along every axis that is split{reason}, so the ranks must "
            f"form a block of at most {' × '.join(map(str, most))}. Use fewer ranks or more "
            "cells."
        )
    # Among equals the first wins: it cuts the slowest axis, and keeps rows long.
    return min(
        splits, key=lambda split: sum((p - 1) / n for p, n in zip(split, cells, strict=True))
    )
