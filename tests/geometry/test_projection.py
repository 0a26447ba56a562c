import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, linprog

from tests.geometry.regions import INF, polytope, random_case


def _nearest_by_enumeration(normals, limits, x):
    """Project onto every set of faces, and keep the nearest result that is feasible."""
    best = None
    for count in range(len(x) + 1):
        for faces in map(list, itertools.combinations(range(len(limits)), count)):
            y = x - np.linalg.pinv(normals[faces]) @ (normals[faces] @ x - limits[faces])
            feasible = (normals @ y <= limits + 1e-9).all()
            if feasible and (best is None or np.linalg.norm(y - x) < np.linalg.norm(best - x)):
                best = y
    return best


def test_projection_agrees_with_brute_force():
    for seed in range(0, 80, 2):
        case, rng = random_case(seed, 3), np.random.default_rng(seed)
        region = case.region()
        x = case.point + 3 * rng.standard_normal(region.size)
        expected = _nearest_by_enumeration(*case.inequalities(), x)
        np.testing.assert_allclose(region.project(x, scaled=False), expected, atol=1e-9)


@pytest.mark.parametrize(("most", "seeds"), [(8, 80), (25, 12), (90, 5)])
def test_a_linear_program_finds_no_way_to_get_nearer(most, seeds):
    for seed in range(seeds):
        case, rng = random_case(seed, most), np.random.default_rng(seed)
        region = case.region()
        lengths = np.array([[1.0], [1e-3], [1e3], [1e12]])
        points = region.center + region.scale * rng.standard_normal((4, region.size)) * lengths
        nearest = region.project(points)
        assert case.holds(nearest), seed
        assert region.contains_each(nearest).all() and all(map(region.contains, nearest)), seed
        np.testing.assert_array_equal(region.project(nearest), nearest)
        scale, y = region.scale / case.units, nearest[0] / case.units
        slope = (nearest[0] - points[0]) / region.scale / scale
        normals, limits = case.inequalities()
        near = np.column_stack([-scale, scale])
        assert linprog(slope, normals, np.maximum(limits - normals @ y, 0), bounds=near).fun > -1e-6


@pytest.mark.parametrize("size", [2, 7, 200])
def test_one_row_agrees_with_root_finding(size):
    rng = np.random.default_rng(size)
    row, upper = rng.standard_normal(size), 10.0 ** rng.uniform(-2, 2, size)
    level = row @ upper / 3
    region = polytope(np.zeros(size), upper, row, [level])
    points = upper * rng.normal(0.3, 1, (20, size))
    for x, y in zip(points, region.project(points, scaled=False), strict=True):
        root = brentq(lambda t, x=x: row @ np.clip(x - t * row, 0, upper) - level, -1e9, 1e9)
        np.testing.assert_allclose(y, np.clip(x - root * row, 0, upper), atol=1e-8)
        np.testing.assert_allclose(y, region.project(x, scaled=False), atol=1e-10)


@pytest.mark.parametrize("copies", [1, 2])
def test_points_land_exactly_on_bounds(copies):
    region = polytope([0] * 3, [0.4] * 3, [[1] * 3] * copies, [1] * copies)
    y = region.project(np.array([0.6, 0.4, 0]))
    assert y[:2].tolist() == [0.4, 0.4]
    assert y[2] == pytest.approx(0.2, abs=1e-15)


def test_nearly_parallel_faces_do_not_turn_rounding_into_a_move():
    rows = [[-16, 4096, 0], [768, 0, 3 / 1024]]
    region = polytope([-4, 1, 0.9995], [509, 3, 1], rows, [4144, -2304 + 3 / 1024], [INF, INF])
    np.testing.assert_allclose(region.project(np.array([-1e4, -17, 0.95])), [-3, 1, 0.9995])


def test_wild_points_come_back_inside():
    wild = np.array(list(itertools.product([np.nan, INF, -1e300, 1e30, 0.0], repeat=3)))
    for region in (
        polytope([0, 0, -INF], [1, INF, INF]),
        polytope([0, 0, -INF], [1, INF, INF], [1, 2, 3], [1]),
        polytope([0, 0, -INF], [1, INF, INF], [[1, 2, 3], [1, -1, 0]], [1, -4], [1, INF]),
    ):
        assert region.contains_each(region.project(wild)).all()


def test_a_thousand_variables_with_fifty_equalities():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((50, 1000))
    region = polytope([0] * 1000, [1] * 1000, rows, rows @ rng.random(1000))
    x = rng.normal(0.5, 1, 1000)
    y = region.project(x)
    assert region.contains(y)
    free = (y > 0) & (y < 1)
    multipliers = np.linalg.lstsq(rows[:, free].T, (x - y)[free], rcond=None)[0]
    np.testing.assert_allclose(y, np.clip(x - multipliers @ rows, 0, 1), atol=1e-10)
