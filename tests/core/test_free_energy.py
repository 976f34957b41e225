"""The chemical potential is the derivative of the energy that the history reports."""

import numpy as np
import pytest

from tests.core.features import FEATURES, density_change, derivative, scheme_with

HLL = {f"hll, {x}": FEATURES[x] | {"solver.scheme": "hll"} for x in ("plain", "relaxed", "gravity")}


@pytest.mark.parametrize("changes", (FEATURES | HLL).values(), ids=FEATURES | HLL)
def test_the_derivative_of_the_energy_is_the_potential(changes):
    with scheme_with(changes) as scheme:
        grid, state = scheme.grid, scheme.state

        def helmholtz_energy():
            found = scheme.measure(state)
            if "heat" not in changes:
                return found["energy"]
            # μ is counted from c_v T₀.
            return found["energy"] - 0.9 * found["entropy"] - 4.0 * 0.9 * found["mass"]

        change = density_change(scheme)
        expected = derivative(scheme, helmholtz_energy, change)
        phi = scheme.potential_of(state).copy()
        for part in scheme.free_energy.external:
            part.add_potential(grid.loop(), state, phi, None)
        volume = grid.cell_volume * (1 if grid.metric.volume is None else grid.metric.volume)
        work = (phi * change["density"] * volume)[grid.is_fluid]
    assert work.sum() == pytest.approx(expected, abs=1e-7 * np.abs(work).sum())
