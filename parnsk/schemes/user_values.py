"""Puts values for the domain's cells into a state, which also has pads and solids."""

from collections.abc import Mapping

from parnsk.compiled.sweep import Array
from parnsk.schemes.scheme import Scheme
from parnsk.setup.ranges import harmless


def put_scalars(scheme: Scheme, scalars: Mapping[str, Array]) -> None:
    """Collective. Whatever they say of the solids is ignored."""
    grid, state = scheme.grid, scheme.state
    for name, values in scalars.items():
        grid.owned(state.named[name])[...] = grid.padded(values)
        if scheme.solid_labels is not None:
            state.named[name][scheme.solid_labels > 0] = harmless(scheme.case, name)
    scheme.halo.fill(state.rows)
