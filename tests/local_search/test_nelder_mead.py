import numpy as np
import pytest
from scipy.optimize import minimize, rosen

import hybridopt as ho
from hybridopt.testing import check_component
from tests.helpers import Bench, Recorder


def solve(problem, *, budget=5000, repair=None, **options):
    hybrid = ho.Hybrid(
        global_search=None,
        local_search=ho.NelderMead(**options),
        repair=repair or ho.ProjectionRepair(),
    )
    return hybrid.minimize(problem, max_evaluations=budget, seed=0, cache=False)


def rugged(x):
    return x @ x + np.sin(37 * x).sum()


def test_conforms():
    check_component(ho.NelderMead(), max_evaluations=100)


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("function", [rosen, rugged])
def test_the_iterates_are_those_of_scipy(function, adaptive):
    x0 = np.array([-1.21, 1.03, 0.57, 0.29])
    ours = solve(
        ho.Problem(function, [(-50, 50)] * 4, x0=x0), budget=200, step_size=0.01, adaptive=adaptive
    ).history.x
    theirs = Recorder(function)
    options = {"initial_simplex": ours[:5], "adaptive": adaptive, "xatol": 0, "maxfev": 200}
    minimize(theirs, x0, method="Nelder-Mead", options=options)
    assert ours == pytest.approx(theirs.points[:200], abs=1e-9)


@pytest.mark.parametrize("problem", ho.problems.paper_problems(), ids=lambda each: each.name)
def test_solves_the_problems_of_the_paper(problem):
    result = solve(problem)
    assert result.fun == pytest.approx(problem.optimum, abs=1e-6)
    assert result.feasible
    assert result.status == "finished"


def test_stays_on_an_equality_without_a_repair():
    result = solve(ho.problems.paper_problems()[4], repair=ho.BoundsRepair(), step_size=0.01)
    assert np.median(result.history.violation) == 0
    assert result.fun < 1e-12


@pytest.mark.parametrize("corner", np.eye(4))
def test_the_first_simplex_in_a_corner_is_inside_and_not_flat(corner):
    problem = ho.Problem(np.sum, [(0, 1)] * 4, ho.LinearEquality(np.ones(4), 1))
    vertices = ho.NelderMead().first_simplex(Bench(problem).context, corner)
    assert vertices.sum(axis=1) == pytest.approx(1)
    assert vertices.min() > -1e-15
    assert np.linalg.matrix_rank(vertices - corner, 1e-3) == 3


def test_one_variable():
    assert solve(ho.Problem(lambda x: abs(x[0] - 0.3), [(0, 1)], x0=[1])).fun < 1e-9


def test_follows_a_circle():
    circle = ho.Problem(np.sum, [(-2, 2)] * 2, ho.Equality(lambda x: x @ x - 2), x0=[1.3, 0.5])
    result = solve(circle, budget=600)
    assert result.feasible
    assert result.fun == pytest.approx(-2, abs=1e-5)
