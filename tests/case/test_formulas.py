"""Logic in formulas, and their evaluation at every step."""

import tracemalloc

import numpy as np
import pytest

from parnsk.case.live_formula import LiveFormula
from parnsk.case.schema import formulas

X, Y = np.meshgrid(np.linspace(0, 1, 300), np.linspace(-1, 1, 200), sparse=True)
MEANINGS = {
    "x > 0.5 and y > t": lambda t: (X > 0.5) & (t < Y),
    "x > 0.5 & y > t | x < 0.1": lambda t: (X > 0.5) & (t < Y) | (X < 0.1),
    "(x > t) && (y > 0) || not x > 0.1": lambda t: (t < X) & (Y > 0) | (X <= 0.1),
    "-(not t < x < 0.8) + (y > 0) + (y > t)": lambda t: (
        -1.0 * ((t >= X) | (X >= 0.8)) + (Y > 0) + (t < Y)
    ),
    "where(x > t, sqrt(x - t), y)*cos(2*pi*t)": lambda t: (
        np.where(t < X, np.abs(X - t) ** 0.5, Y) * np.cos(2 * np.pi * t)
    ),
    "T": lambda t: t,
    "sin(x)": lambda t: np.sin(X),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_a_formula_means_the_same_once_and_at_every_step(text):
    live = LiveFormula(text, {"x": X, "y": Y}, {"t": ()})
    for t in (0.2, 0.7):
        np.testing.assert_array_equal(
            formulas.evaluate(text, {"x": X, "y": Y, "t": t}), MEANINGS[text](t)
        )
        np.testing.assert_array_equal(live({"t": t}), MEANINGS[text](t))
    assert live.varies == (text != "sin(x)")


def test_a_step_evaluates_only_what_changes_and_allocates_no_field():
    live = LiveFormula("exp(-hypot(x, y))*cos(3*t) + (y > t)", {"x": X, "y": Y}, {"t": ()})
    tracemalloc.start()
    live({"t": 1.0})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * X.size * Y.size / 2  # NumPy's buffers have a fixed size
    assert [out.size for *_, out in live._steps] == [1, 1, X.size * Y.size, Y.size, X.size * Y.size]


def test_a_name_may_have_dots_only_where_it_is_known():
    assert formulas.evaluate("2*Top.density", {"top.density": 3.0}) == 6
    with pytest.raises(ValueError, match=r'did you mean "top\.density"'):
        formulas.parse("top.densty", ("top.density",))
