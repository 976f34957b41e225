import math

import numpy as np
import pytest

from parnsk.initial.condition import initial_velocity
from tests.case.samples import box_case, density_of, initial_density, refusal, whole


def centres(cells, length=1.0):
    return (np.arange(cells) + 0.5) * length / cells


def covered(cells, shape, **domain):
    """How much of each cell a shape covers."""
    return density_of(box_case(cells, density=1, shapes=[{"density": 2, **shape}], **domain)) - 1


def test_a_formula_lands_in_z_y_x_order():
    case = box_case([5, 4, 3], upper=[1, 2, 3], density="1 + x/2 + y^2/10 - sin(pi*z)/5")
    z, y, x = np.ix_(centres(3, 3), centres(4, 2), centres(5))
    np.testing.assert_allclose(density_of(case), 1 + x / 2 + y**2 / 10 - np.sin(np.pi * z) / 5)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + (0.3 < x < 0.7)", [1, 2, 2, 1]),
        ("1 + (x < 0.5) + (x < 0.2) - (x < 0.2)", [2, 2, 1, 1]),
        ("where(x > 0.5, liquid, Vapor)", [0.31972996] * 2 + [1.80714033] * 2),
        ("max(x, 0.5)\n + 2**-1", [1, 1, 1.125, 1.375]),
        ("1.5", [1.5] * 4),
    ],
)
def test_formulas(formula, expected):
    np.testing.assert_allclose(density_of(box_case([4], density=formula)), expected, rtol=1e-7)


def test_velocities_at_centres_and_on_faces():
    case = box_case([4, 2], velocity=["x + 10*y", 3])
    x, y = centres(4), centres(2)[:, None]
    np.testing.assert_allclose(initial_velocity(case, whole(case), 0, False), x + 10 * y)
    np.testing.assert_allclose(initial_velocity(case, whole(case), 0, True), x + 0.125 + 10 * y)
    assert initial_velocity(case, whole(case), 1, True).tolist() == [[3] * 4] * 2


@pytest.mark.parametrize(
    ("initial", "words"),
    [
        ({"density": "4*x"}, 'initial.density = "4*x": gives the density 3.5 at x = 0.875'),
        ({"density": "sqrt(x - 0.5)"}, "density nan at x = 0.125"),
        ({"density": "9**9**9**9"}, "density inf"),
        ({"density": 2.999, "noise": 0.9}, "initial.noise = 0.9"),
        ({"shapes": [{"center": [0.5], "radius": 0.3, "density": "-x"}]}, "initial.shapes[0]"),
    ],
)
def test_a_density_out_of_range_is_refused_with_its_place(initial, words):
    message = refusal(density_of, box_case([4], **initial))
    assert words in message
    assert "above 0 and below 3" in message


def test_a_velocity_must_be_finite():
    case = box_case([4], velocity=["1/(x - 0.375)"])
    assert "initial.velocity[0]" in refusal(initial_velocity, case, whole(case), 0, False)


def test_a_ball_is_blended_over_the_fluids_own_width():
    distance = np.hypot(centres(20) - 0.4, centres(10)[:, None] - 0.5) - 0.3
    share = covered([20, 10], {"center": [0.4, 0.5], "radius": 0.3})
    np.testing.assert_allclose(share, (1 - np.tanh(2 * distance / 0.1)) / 2, atol=1e-14)


def test_shapes_are_laid_in_order():
    shapes = [
        {"lower": [0.25], "upper": [1], "density": 2, "width": 0},
        {"lower": [0.5], "upper": [0.875], "density": 0.5, "width": 0},
    ]
    assert density_of(box_case([4], density=1, shapes=shapes)).tolist() == [1, 2, 0.5, 1.25]


def test_a_box_on_the_walls_is_a_flat_layer():
    share = covered([6, 20], {"lower": [0, 0], "upper": [1, 0.4]})
    profile = (1 - np.tanh(2 * (centres(20) - 0.4) / 0.1)) / 2
    np.testing.assert_allclose(share, np.tile(profile[:, None], 6), atol=1e-14)


@pytest.mark.parametrize(
    ("cells", "volume", "tolerance"),
    [
        ([13], 0.62, 1e-13),
        ([13, 17], math.pi * 0.31**2, 1e-13),
        ([1, 1], math.pi * 0.31**2, 1e-13),
        ([13, 17, 9], 4 / 3 * math.pi * 0.31**3, 1e-5),
    ],
)
def test_a_sharp_ball_has_its_exact_volume(cells, volume, tolerance):
    ball = {"center": [0.43, 0.52, 0.61][: len(cells)], "radius": 0.31, "width": 0}
    assert covered(cells, ball).mean() == pytest.approx(volume, rel=tolerance)


def test_a_sharp_ball_is_averaged_over_each_cell_and_keeps_its_symmetry():
    ball = {"center": [0.5] * 3, "radius": 0.37, "width": 0}
    share = covered([5, 5, 5], ball)
    z, y, x = np.ix_(*[centres(150) - 0.5] * 3)
    counted = (x**2 + y**2 + z**2 < 0.37**2).reshape(5, 30, 5, 30, 5, 30).mean(axis=(1, 3, 5))
    np.testing.assert_allclose(share, counted, atol=3e-3)
    for image in (share.T, share.swapaxes(0, 1), share[::-1]):
        np.testing.assert_allclose(share, image, atol=1e-13)


@pytest.mark.parametrize("width", [0, 0.05])
@pytest.mark.parametrize("kind", ["ball", "box"])
def test_a_shape_continues_across_periodic_sides(kind, width):
    def share(x, y):
        ball = {"center": [x, y], "radius": 0.23}
        box = {"lower": [x - 0.47, y - 0.13], "upper": [x + 0.47, y + 0.13]}
        shape = {**(ball if kind == "ball" else box), "width": width}
        return covered([20, 10], shape, boundary="periodic")

    moved = np.roll(share(0.51, 0.52), (4, -9), (0, 1))
    np.testing.assert_allclose(share(0.06, 0.92), moved, atol=1e-12)
    if (kind, width) == ("box", 0):
        assert moved.mean() == pytest.approx(0.94 * 0.26)


def test_noise_is_uniform_white_and_seeded():
    def noise(seed):
        return (density_of(box_case([200, 200], density=2, noise=0.1, seed=seed)) / 2 - 1) / 0.1

    field = noise(0)
    # Four standard errors of 40,000 draws.
    assert abs(field.mean()) < 4 / math.sqrt(3) / 200
    assert field.var() == pytest.approx(1 / 3, rel=0.02)
    assert 0.999 < abs(field).max() <= 1
    for other in (np.roll(field, 1, 0), np.roll(field, 1, 1), field.T, noise(1)):
        assert abs(np.corrcoef(field.ravel(), other.ravel())[0, 1]) < 0.03
    assert np.array_equal(field, noise(0))


def test_a_block_is_a_piece_of_the_whole_field():
    shapes = [
        {"center": [0.1, 0.4, 0.5], "radius": 0.3, "width": 0},
        {"lower": [0.5, 0.5, 0.5], "upper": [1.2, 0.8, 0.9], "density": "1 + x*y"},
    ]
    case = box_case([9, 8, 7], boundary="periodic", noise=0.05, shapes=shapes)
    block = slice(2, 5), slice(3, 8), slice(0, 4)
    np.testing.assert_allclose(initial_density(case, block), density_of(case)[block], rtol=1e-15)


def test_a_block_of_a_vast_grid_needs_no_whole_field():
    case = box_case([4096] * 3, noise=0.01, shapes=[{"center": [0.5] * 3, "radius": 0.1}])
    corner = initial_density(case, (slice(4090, 4096),) * 3)
    np.testing.assert_allclose(corner, np.full((6, 6, 6), 1.80714), rtol=0.0101)
