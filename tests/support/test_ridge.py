import numpy as np
import pytest

from hybridopt.toolkit import Ridge


def brute_force(terms, values):
    return np.linalg.solve(terms.T @ terms + 0.1 * np.eye(terms.shape[1]), terms.T @ values)


@pytest.mark.parametrize("count", [2, 6])
def test_a_fit_in_lots_agrees_with_the_normal_equations(count):
    rng = np.random.default_rng(count)
    terms, values = rng.normal(size=(15, 6)), rng.normal(size=(15, 2))
    ridge = Ridge(np.full(6, 0.1), 2)
    ridge.add(terms[:4], values[:4])
    ridge.add(terms[4:], values[4:])
    assert ridge.coefficients(count) == pytest.approx(brute_force(terms[:, :count], values))
    left_out = values[0] - terms[0, :count] @ brute_force(terms[1:, :count], values[1:])
    assert ridge.errors(terms[:1], values[:1], [1, count])[1, 0] == pytest.approx(left_out)
