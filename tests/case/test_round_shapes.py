"""Ellipsoids, cylinders, and the velocity of any shape."""

import math

import numpy as np
import pytest

from parnsk.case import Case, Cylinder, Ellipsoid
from parnsk.geometry.distances import ellipsoid_distance
from parnsk.initial.condition import initial_velocity
from tests.case.samples import box_case, density_of, initial_density, refusal, whole
from tests.case.test_initial import centres, covered

MIDDLE = [0.47, 0.52, 0.51]


@pytest.mark.parametrize("radii", [(3, 1), (1, 100), (3, 2, 1), (1, 2, 1), (2, 1, 2)])
def test_a_point_on_a_normal_is_as_far_as_it_was_moved(radii):
    rng, r = np.random.default_rng(0), np.array(radii, float)[:, None]
    unit = rng.normal(size=(len(r), 500))
    unit[0, :100] = unit[-1, 100:200] = 0
    surface = r * unit / np.linalg.norm(unit, axis=0)
    steepness = np.linalg.norm(surface / r**2, axis=0)
    # Inwards, a normal is the shortest way until it meets the plane of the longer radii.
    moved = rng.uniform(-1, 2, 500) * steepness * min(radii) ** 2
    moved[::5] = -steepness[::5] * min(radii) ** 2
    points = surface + moved * surface / r**2 / steepness
    np.testing.assert_allclose(ellipsoid_distance(points, radii), moved, atol=1e-10)


def test_an_ellipse_is_blended_in_the_true_distance():
    angle = np.linspace(0, 2 * np.pi, 20001)[:, None, None]
    x, y = centres(11) - 0.5, centres(9)[:, None] - 0.5
    away = np.hypot(x - 0.4 * np.cos(angle), y - 0.15 * np.sin(angle)).min(axis=0)
    distance = away * np.sign(np.hypot(x / 0.4, y / 0.15) - 1)
    share = covered([11, 9], {"center": [0.5, 0.5], "radii": [0.4, 0.15]})
    np.testing.assert_allclose(share, (1 - np.tanh(20 * distance)) / 2, atol=1e-5)


@pytest.mark.parametrize("boundary", ["no-slip", "periodic"])
@pytest.mark.parametrize(
    ("dimension", "shape", "volume", "tolerance"),
    [
        (1, {"radii": [0.3]}, 0.6, 1e-13),
        (2, {"radii": [0.4, 0.13]}, math.pi * 0.4 * 0.13, 1e-13),
        (3, {"radii": [0.4, 0.13, 0.3]}, 4 / 3 * math.pi * 0.4 * 0.13 * 0.3, 1e-4),
        (1, {"radius": 0.2, "axis": "x", "length": 0.5}, 0.5, 1e-13),
        (2, {"radius": 0.2, "axis": "z"}, math.pi * 0.04, 1e-13),
        (2, {"radius": 0.2, "axis": "y"}, 0.4, 1e-13),
        (2, {"radius": 0.1, "axis": [2, -1], "length": 0.6}, 0.12, 1e-6),
        (3, {"radius": 0.2, "axis": 0}, math.pi * 0.04, 1e-13),
        (3, {"radius": 0.2, "axis": [0, -3, 0], "length": 0.55}, math.pi * 0.04 * 0.55, 1e-13),
        (3, {"radius": 0.2, "axis": [1, 2, 3], "length": 0.5}, math.pi * 0.02, 1e-4),
        (3, {"radius": 0.2, "axis": [1, 1, 0], "length": 0.5}, math.pi * 0.02, 1e-3),
    ],
)
def test_a_sharp_shape_has_its_volume(dimension, shape, volume, tolerance, boundary):
    center = (MIDDLE if boundary == "no-slip" else [0.03, 0.95, 1.1])[:dimension]
    shape = {"center": center, "width": 0, **shape}
    share = covered([13, 17, 9][:dimension], shape, boundary=boundary)
    assert share.mean() == pytest.approx(volume, rel=tolerance)


def test_a_slanted_strip_covers_the_cells_that_it_should():
    strip = {"center": [0.5, 0.5], "radius": 0.25 / math.sqrt(2), "axis": [1, 1], "width": 0}
    expected = np.eye(4) + (np.eye(4, k=1) + np.eye(4, k=-1)) / 2
    np.testing.assert_allclose(covered([4, 4], strip), expected, atol=1e-12)


def test_a_cylinder_is_blended_in_the_distance_and_has_no_end_on_a_wall():
    z, y, x = np.ix_(centres(7), centres(8), centres(9))
    side, end = np.hypot(x - 0.5, z - 0.4) - 0.3, y - 0.6
    distance = np.where((side > 0) & (end > 0), np.hypot(side, end), np.maximum(side, end))
    pillar = {"center": [0.5, 0.3, 0.4], "radius": 0.3, "axis": "y", "length": 0.6}
    np.testing.assert_allclose(
        covered([9, 8, 7], pillar), (1 - np.tanh(20 * distance)) / 2, atol=1e-14
    )
    free = pillar | {"center": MIDDLE}
    nearly = covered([9, 8, 7], free | {"axis": [1e-9, 1, 0]})
    np.testing.assert_allclose(nearly, covered([9, 8, 7], free), atol=1e-7)


@pytest.mark.parametrize("width", [0, 0.05])
@pytest.mark.parametrize(
    "shape", [{"radii": [0.4, 0.1]}, {"radius": 0.05, "axis": [3, 1], "length": 1.4}]
)
def test_they_continue_across_periodic_sides(shape, width):
    def share(*center):
        return covered([20, 10], {**shape, "center": center, "width": width}, boundary="periodic")

    moved = np.roll(share(0.51, 0.52), (4, -9), (0, 1))
    np.testing.assert_allclose(share(0.06, 0.92), moved, atol=1e-10)


def shape_warnings(*shapes, **domain):
    cells = [50] * len(shapes[0].center)
    return " ".join(box_case(cells, shapes=shapes, **domain).warnings())


@pytest.mark.parametrize(("gap", "warns"), [(1e-3, False), (-1e-3, True), (-0.11, False)])
def test_shapes_that_barely_meet_warn(gap, warns):
    # Two like ellipses touch where their centres are twice a point of the surface apart.
    point = np.array([0.3 * math.cos(1), 0.12 * math.sin(1)])
    normal = point / [0.3**2, 0.12**2]
    offset = 2 * point + gap * normal / np.linalg.norm(normal)
    ovals = [Ellipsoid(center=0.3 + k * offset, radii=(0.3, 0.12)) for k in (0, 1)]
    assert ("film" in shape_warnings(*ovals)) == warns
    across = np.cross([1, 2, 0], [0, 1, 1]) / math.sqrt(6)
    rods = [
        Cylinder(
            center=MIDDLE + k * (0.2 + gap) * across + k * 0.1 * np.array(a), radius=0.1, axis=a
        )
        for k, a in enumerate([(1, 2, 0), (0, 1, 1)])
    ]
    assert ("film" in shape_warnings(*rods)) == warns
    wide = Ellipsoid(center=(0.5, 0.5), radii=(0.5 - gap / 2, 0.3))
    assert ("its periodic image" in shape_warnings(wide, boundary="periodic")) == warns


def test_a_shape_outside_the_domain_warns():
    assert "outside" in shape_warnings(Ellipsoid(center=(1.3, 1.08), radii=(0.4, 0.1)))
    assert not shape_warnings(Ellipsoid(center=(1.3, 1.05), radii=(0.4, 0.1)))
    assert "outside" in shape_warnings(Cylinder(center=(2, 2), radius=0.1, axis=(1, -1)))
    assert not shape_warnings(Cylinder(center=(2, 2), radius=0.1, axis=(1, 1)))
    assert not shape_warnings(Cylinder(center=(0.5, 0.5, 9), radius=0.1), boundary="periodic")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radii": [0.1]}, "radii = [0.1]: must have one entry for each axis"),
        ({"radii": [0.1, 0]}, "positive"),
        ({"kind": "ellipsoid", "radius": 0.1}, "did you mean initial.shapes[0].radii"),
        ({"radius": 0.1, "axis": [0, 0]}, "a direction"),
        ({"radius": 0.1, "axis": "w"}, "a direction"),
        ({"radius": 0.1, "length": 1}, "has no z"),
        ({"radius": 0.1, "axis": [1, 1]}, "give it a length"),
        ({"radius": 0.1, "velocity": [1]}, "velocity = [1.0]: must have one entry"),
        ({"radius": 0.1, "velocity": ["z", 0]}, "has no z"),
    ],
)
def test_mistakes(keys, words):
    shapes = [{"center": [0.5, 0.5], **keys}]
    assert words in refusal(box_case, [8, 8], boundary="periodic", shapes=shapes)


def momentum(case, on_faces):
    density = density_of(case)
    mass = (density + np.roll(density, -1, -1)) / 2 if on_faces else density
    return (mass * initial_velocity(case, whole(case), 0, on_faces)).mean()


@pytest.mark.parametrize("on_faces", [False, True])
@pytest.mark.parametrize("width", [0, 0.03])
def test_a_drop_brings_its_own_mass_at_its_own_velocity(width, on_faces):
    drop = Ellipsoid(center=(0.9, 0.5), radii=(0.25, 0.2), density=2, width=width, velocity=(3, 0))
    case = box_case([90, 80], boundary="periodic", density=0.1, velocity=[-1, 0], shapes=[drop])
    assert Case.from_toml(case.to_toml()) == case
    # By Steiner's formula, the blend adds π times its variance to the area.
    area = math.pi * (0.05 + (math.pi * width) ** 2 / 48)
    assert momentum(case, on_faces) == pytest.approx(2 * 3 * area - 0.1 * (1 - area), rel=1e-6)
    velocity = initial_velocity(case, whole(case), 0, on_faces)
    for block in (slice(30, 50), slice(60, 90)), (slice(0, 41), slice(0, 14)):
        assert np.array_equal(initial_velocity(case, block, 0, on_faces), velocity[block])
        assert np.array_equal(initial_density(case, block), density_of(case)[block])


@pytest.mark.parametrize("width", [0, 0.02])
def test_joined_boxes_keep_their_own_velocities(width):
    slabs = [
        {"lower": [low], "upper": [high], "density": 2, "width": width, "velocity": [speed]}
        for low, high, speed in [(0.2, 0.503, 1), (0.503, 0.8, -3)]
    ]
    case = box_case([400], boundary="periodic", density=0.1, shapes=slabs)
    assert density_of(case)[201] == pytest.approx(2)
    assert momentum(case, True) == pytest.approx(2 * (0.303 - 3 * 0.297), rel=1e-6)


def test_a_formula_spins_a_drop_and_need_only_hold_there():
    spin = ["0.5 - y + 0*sqrt(x - 0.1)", "x - 0.5"]
    drop = {"center": [0.5, 0.5], "radius": 0.3, "width": 0, "velocity": spin}
    hole = {"center": [0.5, 0.5], "radius": 0.1, "width": 0, "density": 1}
    case = box_case([10, 10], shapes=[drop, hole])
    along_x = initial_velocity(case, whole(case), 0, True)
    np.testing.assert_allclose(along_x[3:7, 4], 0.5 - centres(10)[3:7])
    assert not along_x[:, 0].any()
    wider = case.replace({"initial.shapes[0].radius": 0.5})
    assert "shapes[0].velocity[0]" in refusal(initial_velocity, wider, whole(case), 0, False)
