import numpy as np
import pytest

from hybridopt.directions import SimplexParallelBasis
from tests.geometry.regions import context_of, polytope


def _plane(row, level):
    return polytope([-10] * len(row), [10] * len(row), row, [level])


def test_a_case_worked_out_by_hand():
    region = _plane([1, 2, 3], 6)
    vertices, centroid = SimplexParallelBasis().simplex(region)
    np.testing.assert_allclose(vertices, [[6, 0, 0], [0, 3, 0], [0, 0, 2]], atol=1e-14)
    np.testing.assert_allclose(centroid, [2, 1, 2 / 3])
    # 3 v = (-12, 3, 2), (6, -6, 2), (6, 3, -4). The second of each pair is u x the first.
    bases = [[[3, -3, 1], [11, 8, -9]], [[-12, 3, 2], [-5, -38, 27]], [[-12, 3, 2], [-5, -38, 27]]]
    bases = np.array(bases, dtype=float)
    bases[1, 1] *= -1
    bases /= np.linalg.norm(bases, axis=2, keepdims=True)
    for failures in range(7):
        found = SimplexParallelBasis().directions(context_of(region), centroid, 1.0, failures)
        np.testing.assert_allclose(found, bases[failures % 3], atol=1e-14)


@pytest.mark.parametrize("level", [2.0, -0.5, 0.0])
def test_each_basis_is_gram_schmidt_on_the_formulas(level):
    row = np.array([1.0, -2, 0.5, 4, -3])
    vertices = np.diag((level or 1.0) / row)
    for number in range(5):
        expected = []
        for v in np.delete(vertices.mean(axis=0) - vertices, number, axis=0):
            v = v - sum((v @ done) * done for done in expected)
            expected.append(v / np.linalg.norm(v))
        found = SimplexParallelBasis().basis(_plane(row, level), number)
        np.testing.assert_allclose(found, expected, atol=1e-13)


def test_a_zero_coefficient_keeps_its_axis():
    found = SimplexParallelBasis().basis(_plane([1, 0, 1], 1), 0)
    np.testing.assert_allclose(found, [[0, 1, 0], [0.5**0.5, 0, -(0.5**0.5)]], atol=1e-15)


def test_several_equalities_give_different_orthonormal_bases():
    rows = np.array([[1, 1, 1, 1, 1], [0, 0, 1, -2, -2]])
    region = polytope([-10] * 5, [10] * 5, rows, [5, -3])
    bases = [SimplexParallelBasis().basis(region, number) for number in range(5)]
    for basis in bases:
        np.testing.assert_allclose(basis @ basis.T, np.eye(3), atol=1e-14)
        np.testing.assert_allclose(basis @ rows.T, 0, atol=1e-14)
    assert len({basis.round(6).tobytes() for basis in bases}) >= 3
