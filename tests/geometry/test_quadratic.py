import numpy as np
import pytest
from scipy import optimize

from hybridopt.geometry.linearization import Linearization
from hybridopt.geometry.quadratic import minimize_quadratic


@pytest.mark.parametrize("seed", range(25))
def test_convex_problems_agree_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    root, gradient = rng.normal(size=(size, size)), 3 * rng.normal(size=size)
    hessian, fixed = root @ root.T, np.eye(size)[: seed % 2]
    normals = rng.normal(size=(2 * size, size))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    slack = rng.uniform(0.05, 0.6, 2 * size)

    def value(s):
        return gradient @ s + 0.5 * s @ hessian @ s

    step = minimize_quadratic(gradient, hessian, normals, slack, fixed, np.zeros(size))
    limits = [
        {"type": "ineq", "fun": lambda s: np.append(slack - normals @ s, 1 - s @ s)},
        *[{"type": "eq", "fun": row.dot} for row in fixed],
    ]
    reference = optimize.minimize(value, np.zeros(size), constraints=limits, tol=1e-12)
    assert (limits[0]["fun"](step) > -1e-9).all()
    assert fixed @ step == pytest.approx(np.zeros(len(fixed)), abs=1e-12)
    assert value(step) == pytest.approx(reference.fun, rel=0.01)


def test_a_saddle_without_slope_is_left_along_its_negative_curvature():
    none = np.empty((0, 2))
    step = minimize_quadratic(
        np.zeros(2), np.diag([1.0, -1.0]), none, np.empty(0), none, np.zeros(2)
    )
    assert np.abs(step) == pytest.approx([0, 1])


def test_restoring_is_exact_within_reach_and_a_compromise_otherwise():
    none = np.empty((0, 2)), np.empty(0)
    line = Linearization.of(np.array([-100.0]), np.array([[100.0, 100.0]]), 1)
    assert line.restore(*none, 1.0) == pytest.approx([0.5, 0.5])
    assert line.restore(np.eye(2)[:1], np.array([0.25]), 1.0) == pytest.approx([0.25, 0.75])
    clash = Linearization.of(np.array([-0.2, -0.4]), np.array([[1.0, 0], [1.0, 0]]), 2)
    assert clash.restore(*none, 1.0) == pytest.approx([0.3, 0], abs=1e-4)
