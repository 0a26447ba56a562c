import numpy as np
import pytest

from hybridopt.toolkit import Ridge


def brute_force(terms, values):
    return np.linalg.solve(terms.T @ terms + 0.1 * np.eye(terms.shape[1]), terms.T @ values)


def from_sums(terms, values, penalties):
    return Ridge.from_sums(terms.T @ terms, terms.T @ values, penalties, terms)


@pytest.mark.parametrize("fit", [Ridge.from_rows, from_sums])
@pytest.mark.parametrize("count", [2, 6])
def test_a_leading_part_of_the_terms_agrees_with_the_normal_equations(fit, count):
    rng = np.random.default_rng(count)
    terms, values = rng.normal(size=(15, 6)), rng.normal(size=(15, 2))
    ridge = fit(terms, values, np.full(6, 0.1))
    assert ridge.coefficients(count, 1) == pytest.approx(
        brute_force(terms[:, :count], values)[:, 1]
    )
    left_out = values[0] - terms[0, :count] @ brute_force(terms[1:, :count], values[1:])
    assert ridge.errors(count, values, 1e-9)[0] == pytest.approx(left_out)
