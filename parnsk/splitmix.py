"""The SplitMix64 generator, which jumps straight to any of its outputs. Kernels compile it too."""

from typing import Any

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def mix(word: Any) -> Any:
    """Its output function, which is one to one on 64 bits."""
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


def splitmix(seed: Any, number: Any) -> Any:
    """That output, counted from 0."""
    return mix(np.uint64(seed) + (np.uint64(number) + np.uint64(1)) * _GOLDEN)
