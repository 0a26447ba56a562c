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

    free = np.eye(size)[:, 1:] if len(fixed) else None
    step = minimize_quadratic(gradient, hessian, normals, slack, free, np.zeros(size))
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
        np.zeros(2), np.diag([1.0, -1.0]), none, np.empty(0), None, np.zeros(2)
    )
    assert np.abs(step) == pytest.approx([0, 1])


def test_restoring_is_exact_within_reach_and_a_compromise_otherwise():
    none = np.empty((0, 2)), np.empty(0)
    line = Linearization.of(np.array([-100.0]), np.array([[100.0, 100.0]]), 1)
    assert line.restore(*none, 1.0) == pytest.approx([0.5, 0.5])
    assert line.restore(np.eye(2)[:1], np.array([0.25]), 1.0) == pytest.approx([0.25, 0.75])
    clash = Linearization.of(np.array([-0.2, -0.4]), np.array([[1.0, 0], [1.0, 0]]), 2)
    assert clash.restore(*none, 1.0) == pytest.approx([0.3, 0], abs=1e-4)


@pytest.mark.parametrize("lowest", [-1.0, 0.01, 50.0])
def test_a_large_problem_meets_the_conditions_of_a_global_minimum(lowest):
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(60, 60)))[0]
    gradient, hessian = rng.normal(size=60), (axes * np.linspace(lowest, 100, 60)) @ axes.T
    step = minimize_quadratic(gradient, hessian, np.empty((0, 60)), np.empty(0), None, np.zeros(60))
    slope = gradient + hessian @ step
    shift = -(slope @ step) / (step @ step)
    assert slope == pytest.approx(-shift * step, abs=0.01)
    assert shift >= max(-lowest, 0) - 1e-9
    assert abs(shift) < 1e-9 or np.linalg.norm(step) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("rows", [[0, 1, 2], [0, 1, 1], [0, 1, 2, 0, 1, 2]])
def test_equalities_are_met_by_the_shortest_step_even_if_they_repeat(rows):
    rng = np.random.default_rng(1)
    jacobian, values = rng.normal(size=(3, 5))[rows], 0.1 * rng.normal(size=3)[rows]
    planes = Linearization.of(values, jacobian, len(rows))
    step = planes.restore(np.empty((0, 5)), np.empty(0), 1.0)
    assert step == pytest.approx(np.linalg.pinv(jacobian) @ -values)
    assert planes.tangents().shape == (5, 5 - len(set(rows)))
    assert np.abs(jacobian @ planes.tangents()).max() < 1e-12
    short = planes.restore(np.empty((0, 5)), np.empty(0), 0.5 * np.linalg.norm(step))
    assert np.linalg.norm(short) == pytest.approx(0.5 * np.linalg.norm(step))


@pytest.mark.parametrize("lowest", [0.0, 1e-6, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_a_large_convex_problem_with_faces_agrees_with_slsqp(seed, lowest):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(50, 50)))[0]
    gradient, hessian = rng.normal(size=50), (axes * np.linspace(lowest, 20, 50)) @ axes.T
    normals, slack = -np.eye(50), rng.uniform(0.0, 0.05, 50)

    def value(s):
        return gradient @ s + 0.5 * s @ hessian @ s

    step = minimize_quadratic(gradient, hessian, normals, slack, None, np.zeros(50))
    reference = optimize.minimize(
        value,
        np.zeros(50),
        jac=lambda s: gradient + hessian @ s,
        bounds=optimize.Bounds(-slack, np.inf),
        constraints={"type": "ineq", "fun": lambda s: 1 - s @ s, "jac": lambda s: -2 * s},
        tol=1e-12,
    )
    assert (normals @ step <= slack + 1e-9).all()
    assert step @ step <= 1 + 1e-9
    assert value(step) == pytest.approx(reference.fun, rel=0.01)
