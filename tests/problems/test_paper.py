import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

from hybridopt.problems import paper_problems

# The minimisers as the paper prints them.
MINIMISERS = {
    "6.1": [0.5, -0.5, 0.5],
    "6.2": [0, 0, 1],
    "6.3": [2 / 3, 1 / 3, 1 / 3, 2],
    "6.4": [1] * 5,
    "6.5": [1] * 5,
    "6.6": [0.6178126908, 0.328202223, 0.05398508606],
}
PROBLEMS = pytest.mark.parametrize("problem", paper_problems(), ids=lambda problem: problem.name)


def violation(problem, x):
    misses = [problem.bounds[:, 0] - x, x - problem.bounds[:, 1]]
    for each in problem.constraints:
        value = each.function(x) if each in problem.nonlinear else each.matrix @ x
        misses += [each.lower - value, value - each.upper]
    return np.concatenate(misses).max()


def test_names_follow_the_paper():
    assert [problem.name for problem in paper_problems()] == list(MINIMISERS)


@PROBLEMS
def test_the_printed_minimiser_is_feasible_and_optimal_after_pickling(problem):
    problem = pickle.loads(pickle.dumps(problem))
    x = np.array(MINIMISERS[problem.name], dtype=float)
    assert violation(problem, x) < 1e-9
    assert problem.objective(x) == pytest.approx(problem.optimum, rel=1e-10, abs=1e-14)


@PROBLEMS
def test_slsqp_agrees_on_the_optimum(problem):
    linear = problem.constraints[0]
    constraints = [{"type": "eq", "fun": lambda x: linear.matrix @ x - linear.lower}]
    for each in problem.nonlinear:
        constraints.append({"type": "ineq", "fun": lambda x, g=each: g.upper - g.function(x)})
    scale = max(1, abs(problem.optimum))
    starts = np.random.default_rng(0).uniform(*problem.bounds.T, (5, len(problem.bounds)))
    runs = [
        minimize(
            lambda x: problem.objective(x) / scale,
            start,
            method="SLSQP",
            bounds=problem.bounds,
            constraints=constraints,
            tol=1e-13,
        )
        for start in starts
    ]
    best = min(run.fun for run in runs if violation(problem, run.x) < 1e-9)
    assert best == pytest.approx(problem.optimum / scale, abs=1e-8)


def test_the_logarithms_give_nan_outside_the_bounds():
    assert np.isnan(paper_problems()[5].objective(np.array([1.0, 0.5, -0.1])))
