import dataclasses
import math

import numpy as np
import pytest

from parnsk.analysis import open_run
from parnsk.analysis.bubbles import count_bubbles, find_regions
from parnsk.case import Case, Fluid
from parnsk.errors import CaseError
from tests.analysis.folders import (
    LIQUID,
    VAPOUR,
    balls,
    distance,
    make_case,
    mesh,
    pressure,
    write_run,
)
from tests.case.samples import initial_density


def find_bubbles(case, density, pressure, drops, threshold):
    fields = {"density": density, "pressure": pressure}
    return find_regions(case, fields.get, drops, threshold).bubbles


def measure(case, density, drops=False, threshold=None):
    found = find_bubbles(case, density, pressure(density), drops, threshold)
    assert count_bubbles(case, {"density": density}.get, drops, threshold) == len(found)
    return found


@pytest.mark.parametrize("cells", [[70], [70, 50], [70, 50, 40]])
@pytest.mark.parametrize("drops", [False, True])
def test_radius_centre_and_volume_on_oblong_cells(cells, drops):
    dimension = len(cells)
    case = make_case(cells, domain__lower=[-0.2, 0.1, 0.3][:dimension])
    shapes = [((0.613, 0.55, 0.66)[:dimension], 0.2), ((0.071, 0.31, 0.5)[:dimension], 0.09)]
    phases = {"inside": LIQUID, "outside": VAPOUR} if drops else {}
    found = measure(case, balls(case, *shapes[::-1], **phases), drops)
    for bubble, (centre, radius) in zip(found, shapes, strict=True):
        assert bubble.radius == pytest.approx(radius, rel=0.02)
        assert bubble.centre == pytest.approx(centre, abs=0.1 / 70)
        unit_ball = [2, math.pi, 4 * math.pi / 3][dimension - 1]
        assert bubble.volume == pytest.approx(unit_ball * bubble.radius**dimension)
        assert bubble.pressure == pytest.approx(0.50449165, abs=1e-3)


def test_a_radius_of_a_few_cells_is_right_wherever_the_bubble_sits():
    case = make_case([32, 32])
    for shift, cells in np.random.default_rng(0).uniform([0, 3], [1, 5], (30, 2)):
        density = balls(case, ((0.5 + shift / 32, 0.5), cells / 32), width=2 / 32)
        assert measure(case, density)[0].radius == pytest.approx(cells / 32, rel=0.02)


@pytest.mark.parametrize("width", [0.029, 0.0])
def test_the_22_bubbles_are_measured_back(width):
    case = Case.load("bubbles-2d")
    shapes = [
        {"kind": "ball", "center": ball.center, "radius": ball.radius, "density": 0.3}
        for ball in case.initial.shapes
    ]
    case = case.replace({"initial.shapes": [shape | {"width": width} for shape in shapes]})
    found = measure(case, initial_density(case, np.s_[0:200, 0:200]))
    assert len(found) == 22
    for shape in shapes:
        nearest = min(found, key=lambda bubble: math.dist(bubble.centre, shape["center"]))
        assert nearest.radius == pytest.approx(shape["radius"], rel=0.02)


def test_a_shift_of_the_bulk_densities_hardly_counts():
    """An integral of (ρ_l − ρ) over the box would make this bubble 60% too wide."""
    case = make_case([100, 100])
    density = balls(case, ((0.5, 0.5), 0.08), inside=VAPOUR - 0.03, outside=LIQUID - 0.05)
    assert measure(case, density)[0].radius == pytest.approx(0.08, rel=0.02)


@pytest.mark.parametrize("centre", [(0.98,), (0.02, 0.5), (0.97, 0.04), (0.01, 0.99, 0.95)])
def test_a_bubble_across_periodic_sides_counts_once(centre):
    case = make_case([48] * len(centre), boundary__all="periodic")
    density = balls(case, (centre, 0.2), wrapped=range(3))
    (bubble,) = measure(case, density)
    assert bubble.radius == pytest.approx(0.2, rel=0.02)
    assert bubble.centre == pytest.approx(centre, abs=0.002)


def test_walls_do_not_join_bubbles():
    case = make_case([60, 80], boundary__x="periodic")
    halves = measure(case, balls(case, ((0.0, 0.0), 0.2), wrapped=(0, 1)))
    assert [half.volume for half in halves] == pytest.approx([math.pi * 0.2**2 / 2] * 2, rel=0.01)
    height = 4 * 0.2 / (3 * math.pi)
    assert sorted(half.centre[1] for half in halves) == pytest.approx(
        [height, 1 - height], abs=2e-3
    )


def test_the_centre_of_a_long_lopsided_bubble_across_a_periodic_side():
    case = make_case([100, 100], boundary__all="periodic")
    x, y = mesh(case)
    wedge = (x > 0.1) & (np.abs(y - 0.5) < 0.4 * (0.95 - x))
    (bubble,) = measure(case, np.roll(np.where(wedge, VAPOUR, LIQUID), 70, axis=1))
    assert bubble.centre == pytest.approx(((x[wedge].mean() + 0.7) % 1, 0.5), abs=1e-3)


@pytest.mark.parametrize("cells", [[20], [20, 12], [20, 12, 10]])
def test_equally_deep_cells_share_in_the_pressure(cells):
    """The centre is a corner of cells, and their mean of a linear field is its value there."""
    case = make_case(cells)
    slope = sum((axis + 1) * position for axis, position in enumerate(mesh(case)))
    at_centre = sum(range(1, len(cells) + 1)) / 2
    for density in balls(case, ([0.5] * len(cells), 0.3)), np.full(cells[::-1], VAPOUR):
        (bubble,) = find_bubbles(case, density, slope, False, None)
        assert bubble.pressure == pytest.approx(at_centre)


def test_the_pressure_is_taken_deep_inside_even_in_a_ring():
    case = make_case([100, 100])
    depth = 0.1 - np.abs(distance(case, (0.5, 0.5)) - 0.3)
    density = LIQUID + (0.3 - LIQUID) * (1 + np.tanh(depth / 0.015)) / 2
    assert measure(case, density)[0].pressure == pytest.approx(pressure(0.3), rel=1e-3)


def test_the_deepest_cell_is_found_across_a_periodic_side():
    """The layer starts right at the side, where it would look deep but for the liquid beyond."""
    case = make_case([40, 6], boundary__all="periodic")
    x, _ = mesh(case)
    (layer,) = find_bubbles(case, np.where(x < 0.375, VAPOUR, LIQUID), x, False, None)
    assert layer.pressure == pytest.approx(0.375 / 2)


@pytest.mark.parametrize("boundary", ["no-slip", "periodic"])
def test_one_phase(boundary):
    case = make_case([8, 6], upper=[2.0, 3.0], boundary__all=boundary)
    assert measure(case, np.full((6, 8), LIQUID)) == []
    (everything,) = measure(case, np.full((6, 8), VAPOUR))
    assert (everything.volume, *everything.centre) == pytest.approx((6, 1, 1.5))


def test_a_fluid_without_coexistence_needs_a_threshold(tmp_path):
    case = make_case([100], fluid__temperature=1.2)
    density = balls(case, ((0.5,), 0.2), inside=0.4, outside=0.8)
    snapshot = open_run(write_run(tmp_path, case, [density]))[0]
    with pytest.raises(CaseError, match=r"critical point.*threshold"):
        snapshot.bubbles()
    with pytest.raises(CaseError, match="positive density"):
        snapshot.bubbles(threshold=math.nan)
    assert snapshot.bubbles(threshold=0.6)[0].radius == pytest.approx(0.2, rel=0.02)


def test_a_fluid_that_was_a_python_object_needs_a_threshold(tmp_path):
    built_in = make_case([100])
    own = type("Own", (type(built_in.material.eos),), {})(
        **dataclasses.asdict(built_in.material.eos)
    )
    case = Case(
        domain=built_in.domain,
        fluid=Fluid(eos=own, capillarity=1e-4, viscosity=0.01),
        initial=built_in.initial,
        time=built_in.time,
    )
    snapshot = open_run(write_run(tmp_path, case, [balls(case, ((0.5,), 0.2))]))[0]
    with pytest.raises(CaseError, match=r"not in its files.*threshold"):
        snapshot.bubbles()
    assert snapshot.bubbles(threshold=1.06)[0].radius == pytest.approx(0.2, rel=0.02)
