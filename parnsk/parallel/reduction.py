"""Sums and maxima over all ranks, in a single message."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from mpi4py import MPI


@functools.cache
def _record(sums: int, maxima: int) -> tuple[Any, Any]:
    """The message, and the operation that combines two of them."""
    values = np.zeros(sums + maxima)
    if not maxima:
        return [values, sums, MPI.DOUBLE], MPI.SUM
    # One datatype for the whole record keeps MPI from combining it in pieces.
    return [values, 1, MPI.DOUBLE.Create_contiguous(values.size).Commit()], _operation(sums)


@functools.cache
def _operation(sums: int) -> Any:
    def combine(incoming: Any, kept: Any, datatype: Any) -> None:
        other, result = np.frombuffer(incoming), np.frombuffer(kept)
        result[:sums] += other[:sums]
        np.maximum(result[sums:], other[sums:], out=result[sums:])

    return MPI.Op.Create(combine, commute=True)


def reduce(
    comm: Any, sums: Sequence[float], maxima: Sequence[float] = ()
) -> tuple[list[float], list[float]]:
    """The sums and the maxima over the ranks. A NaN on any rank gives NaN on all."""
    if comm.size == 1:
        return list(sums), list(maxima)
    message, operation = _record(len(sums), len(maxima))
    message[0][:] = (*sums, *maxima)
    comm.Allreduce(MPI.IN_PLACE, message, operation)
    values = message[0].tolist()
    return values[: len(sums)], values[len(sums) :]
