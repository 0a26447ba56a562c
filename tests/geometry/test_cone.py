import numpy as np
from scipy.optimize import nnls

from tests.geometry.regions import INF, polytope, random_case


def test_the_apex_of_a_pyramid_has_four_edges():
    rows = [[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]
    region = polytope([-1, -1, 0], [1, 1, 1], rows, [-INF] * 4, [1] * 4)
    edges = region.tangent_cone(np.array([0.0, 0, 1]), 0.01)
    found = sorted((edges / -edges[:, 2:]).round(9).tolist())
    assert found == [[-1, -1, -1], [-1, 1, -1], [1, -1, -1], [1, 1, -1]]


def test_generators_are_feasible_and_reach_the_whole_region():
    for seed in range(120):
        case = random_case(seed)
        region = case.region()
        x = region.project(case.point * case.units)
        edges = region.tangent_cone(x, 1e-9)
        if not region.dimension:
            assert not len(edges)
            continue
        normals, limits = case.inequalities()
        touching = normals[normals @ case.point == limits] * region.scale / case.units
        room = 1e-9 * np.linalg.norm(touching, axis=1)
        assert (edges / region.scale @ touching.T <= room).all(), seed
        for y in region.sample(np.random.default_rng(seed), 3):
            assert nnls((edges / region.scale).T, (y - x) / region.scale)[1] < 1e-7, seed


def test_a_corner_with_very_many_edges_gives_feasible_samples():
    n = 7  # a vertex of the assignment polytope, which has 2,365 edges
    rows = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    region, x = polytope([0] * n**2, [1] * n**2, rows, [1] * 2 * n), np.eye(n).ravel()
    edges = region.tangent_cone(x, 1e-3)
    assert region.dimension <= len(edges) < 400
    assert edges[:, x == 0].min() > -1e-9
    np.testing.assert_allclose(edges @ rows.T, 0, atol=1e-9)


def test_edges_span_even_where_the_cone_is_empty():
    region = polytope([0, 0], [1, 1])
    assert not len(region.tangent_cone(region.center, 1.0))
    assert np.linalg.matrix_rank(region.edges(region.center, 1.0)) == 2
