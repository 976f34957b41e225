"""Bounds on formulas, against their values at many points."""

import numpy as np
import pytest

from parnsk.case.schema import formulas
from parnsk.case.schema.intervals import Interval, bounds

UNARY = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
FORMULAS = [
    *(f"{name}(x)" for name in UNARY.split()),
    *(f"{name}(x, y)" for name in ("arctan2", "hypot", "min", "max")),
    *(f"x {sign} y" for sign in ("+", "-", "*", "/", "%", "<", "<=", ">", ">=", "and", "or")),
    *("-x", "not x", "x**2", "x**3", "x**-2", "abs(x)**y", "where(x > 1, y, 2)", "x % 0.7"),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_no_value_lies_outside_and_the_bounds_close_in(formula):
    random = np.random.default_rng(0)
    lows, shares = random.uniform(-5, 5, (2, 500, 1)), random.random((2, 500, 200))
    for width in (7.0, 0.5, 1e-7):
        spans = {name: Interval(low, low + width) for name, low in zip("xy", lows, strict=True)}
        low, high, _ = bounds(formula, spans)
        values = formulas.evaluate(formula, dict(zip("xy", lows + width * shares, strict=True)))
        slack = 1e-12 * np.abs(values)
        assert not ((values < low - slack) | (values > high + slack)).any()
    assert np.nanmedian(high - low) < 1e-5


def test_only_jumps_in_the_watched_names_are_reported():
    spans = {"t": Interval(np.array([0.0, 2.0]), np.array([2.0, 4.0])), "x": np.array([0.5, 3.0])}
    assert bounds("5 + 1e-9*(t > 3)", spans, "t").may_jump.tolist() == [False, True]
    assert not bounds("t > x", spans, "t").may_jump.any()
