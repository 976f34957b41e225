"""Shapes of one density that meet are one body, or else the case warns."""

import numpy as np
import pytest

from parnsk import Case
from parnsk.case.checks.contacts import bodies
from parnsk.case.toml import bundled
from tests.case.samples import box_case, density_of, initial_density

WIDTH = 0.1  # of the fluid in box_case


def box(lower, upper, **keys):
    return {"lower": lower, "upper": upper, "density": 2, **keys}


def ball(center, radius, **keys):
    return {"center": center, "radius": radius, "density": 2, **keys}


def share(cells, *shapes, boundary="no-slip"):
    return density_of(box_case(cells, boundary=boundary, density=1, shapes=shapes)) - 1


def film_warnings(*shapes, boundary="no-slip"):
    case = box_case([40, 50], boundary=boundary, shapes=shapes)
    return [warning for warning in case.warnings() if "film" in warning]


def blend(distance):
    return (1 - np.tanh(2 * distance / WIDTH)) / 2


@pytest.mark.parametrize(
    "shapes",
    [
        [box([0.2], [0.5]), box([0.5], [0.8])],
        [box([0.2], [0.3]), box([0.1 + 0.2], [0.8])],
        [box([0.2], [0.51]), box([0.49], [0.8])],
        [box([0.2], [0.4]), box([0.6], [0.8]), ball([0.5], 0.1)],
        [box([0.2], [0.8])] * 2,
    ],
)
def test_intervals_that_meet_are_one_interval(shapes):
    x = (np.arange(41) + 0.5) / 41
    np.testing.assert_allclose(share([41], *shapes), blend(abs(x - 0.5) - 0.3), atol=1e-14)


@pytest.mark.parametrize("width", [0, WIDTH])
@pytest.mark.parametrize("boundary", ["no-slip", "periodic"])
@pytest.mark.parametrize("start", [0.0, 0.13, 0.6])
def test_eight_octants_are_their_box(start, boundary, width):
    edges = np.array([[start, start + 0.3, start + 0.7], [0.2, 0.45, 0.8], [0, 0.37, 1]])
    octants = [
        box(*(edges[range(3), np.add(corner, side)].tolist() for side in (0, 1)), width=width)
        for corner in np.ndindex(2, 2, 2)
    ]
    one = box(edges[:, 0].tolist(), edges[:, 2].tolist(), width=width)
    joined, expected = (share([11, 9, 7], *parts, boundary=boundary) for parts in (octants, [one]))
    np.testing.assert_allclose(joined, expected, atol=1e-13)


def test_boxes_meet_across_a_periodic_side():
    x = (np.arange(40) + 0.5) / 40
    joined = share([40], box([0], [0.2]), box([0.8], [1]), boundary="periodic")
    np.testing.assert_allclose(joined, blend(0.3 - abs(x - 0.5)), atol=1e-14)
    assert (share([40], box([0], [0.4]), box([0.4], [1]), boundary="periodic") == 1).all()


def test_an_l_has_the_distance_to_its_outline_and_its_area():
    def letter(**keys):
        return box([0, 0], [0.4, 1], **keys), box([0.4, 0], [1, 0.3], **keys)

    x, y = (np.arange(21) + 0.5) / 21 - 0.4, (np.arange(17)[:, None] + 0.5) / 17 - 0.3
    depth = np.hypot(np.minimum(x, 0), np.minimum(y, 0))
    distance = np.where(depth > 0, -depth, np.minimum(x, y))
    np.testing.assert_allclose(share([21, 17], *letter()), blend(distance), atol=1e-14)
    assert share([21, 17], *letter(width=0)).mean() == pytest.approx(1 - 0.6 * 0.7)
    case, block = box_case([21, 17], shapes=letter()), (slice(3, 9), slice(7, 21))
    assert np.array_equal(initial_density(case, block), density_of(case)[block])


def test_joining_keeps_the_order_of_layers():
    left, right = box([0], [0.5], width=0), box([0.5], [1], width=0)
    for lower, upper, expected in [
        (0.0, 0.2, [0.5, 1, 1, 1, 1]),
        (0.8, 1.0, [1, 1, 1, 1, 1]),
    ]:
        between = box([lower], [upper], density=1.5, width=0)
        np.testing.assert_allclose(share([5], left, between, right), expected)
    across = box([0.25], [0.75], density=1.5, width=0)
    assert share([4], left, across, right).tolist() == [1, 0.5, 1, 1]


def test_what_meets_unjoined_gives_one_warning():
    left, right = box([0.2, 0.2], [0.5, 0.8]), box([0.5, 0.2], [0.8, 0.8])
    for shapes in [
        (ball([0.3, 0.5], 0.2), ball([0.68, 0.5], 0.2)),
        (left, ball([0.68, 0.5], 0.2)),
        (left, right | {"width": 0.05}),
    ]:
        (warning,) = film_warnings(*shapes)
        assert warning.startswith("initial.shapes[0] and initial.shapes[1] meet")
    assert film_warnings(left, ball([0.5, 0.2], 0.1, density=1), right)
    assert film_warnings(ball([0.1, 0.5], 0.2), ball([0.72, 0.5], 0.2), boundary="periodic")
    assert "periodic image" in film_warnings(ball([0.5, 0.5], 0.51), boundary="periodic")[0]
    assert not film_warnings(left, right)
    assert not film_warnings(left, right | {"density": 1})
    assert not film_warnings(ball([0.4, 0.5], 0.2), ball([0.6, 0.5], 0.2))


@pytest.mark.parametrize("name", bundled.names())
def test_the_bundled_shapes_are_drawn_one_by_one(name):
    case = Case.load(name)
    assert bodies(case) == [[index] for index in range(len(case.initial.shapes))]
