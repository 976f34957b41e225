"""Areas where x is a radius, with one direction round it in a cylinder and two in a ball."""

import math

from parnsk.physics.eos import Values

_FULL_ANGLES = (1.0, 2 * math.pi, 4 * math.pi)


def mean_ring_area(inner: Values, outer: Values, round_directions: int) -> Values:
    """The volume between two radii over their distance. Without a round direction it is 1."""
    n = round_directions
    return _FULL_ANGLES[n] * sum(inner**k * outer ** (n - k) for k in range(n + 1)) / (n + 1)
