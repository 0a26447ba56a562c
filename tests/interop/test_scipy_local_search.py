import pickle
import threading

import attrs
import numpy as np
import pytest

import hybridopt as ho
from tests.helpers import Recorder

pytestmark = pytest.mark.filterwarnings("ignore:delta_grad == 0")

CONSTRAINED = ["SLSQP", "COBYLA", "COBYQA", "trust-constr"]
OTHERS = ["Nelder-Mead", "Powell", "CG", "BFGS", "Newton-CG", "L-BFGS-B", "TNC", "dogleg"]
OTHERS += ["trust-ncg", "trust-exact", "trust-krylov"]
CIRCLE = ho.Problem(np.sum, [(-2, 2)] * 2, ho.Equality(lambda x: x @ x - 1), [1, -0.5])


def using(method, **keywords):
    return ho.Hybrid(global_search=None, local_search=ho.ScipyLocalSearch(method, **keywords))


def nearest_on_simplex(point):
    objective = Recorder(lambda x: float(np.sum((x - point) ** 2)))
    return ho.Problem(objective, [(0, 1)] * 4, ho.LinearEquality([1] * 4, 1), [1, 0, 0, 0])


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert not [each for each in threading.enumerate() if each.name == "hybridopt-scipy"]


@pytest.mark.parametrize("method", CONSTRAINED + OTHERS)
def test_every_method_leaves_a_corner_and_keeps_the_linear_constraints(method):
    problem = nearest_on_simplex([0.5, 0.4, 0.3, 0.2])
    result = using(method).minimize(problem, max_evaluations=400, seed=0)
    np.testing.assert_allclose(result.x, [0.4, 0.3, 0.2, 0.1], atol=2e-3)
    points = problem.objective.points
    assert points.min() >= 0 and np.abs(points.sum(axis=1) - 1).max() < 1e-10


@pytest.mark.parametrize("method", CONSTRAINED)
def test_methods_that_take_constraints_find_an_optimum_on_a_face(method):
    result = using(method).minimize(nearest_on_simplex([0.2, 0.7, 0.7, -1]), seed=0)
    np.testing.assert_allclose(result.x, [0, 0.5, 0.5, 0], atol=2e-3)


@pytest.mark.parametrize("method", [*CONSTRAINED, "BFGS", "Nelder-Mead"])
def test_nonlinear_constraints_are_met(method):
    result = using(method).minimize(CIRCLE, seed=0)
    assert result.feasible and result.fun == pytest.approx(-np.sqrt(2), abs=1e-4)


def test_a_repair_that_corrects_points_does_not_mislead_the_method():
    hybrid = attrs.evolve(using("SLSQP"), repair=ho.LinearizedRepair())
    assert hybrid.minimize(CIRCLE, seed=0).fun == pytest.approx(-np.sqrt(2), abs=1e-4)


@pytest.mark.parametrize("method", ["SLSQP", "Nelder-Mead", "L-BFGS-B"])
def test_failed_points_are_avoided(method):
    problem = ho.Problem(lambda x: np.nan if x[0] < -0.1 else x @ x, [(-1, 1)] * 2, x0=[0.9, 0.5])
    assert using(method).minimize(problem, seed=0).fun < 1e-6


@pytest.mark.parametrize("method", [*CONSTRAINED, "TNC"])
def test_the_budget_or_an_error_unwinds_the_method(method):
    assert using(method).minimize(CIRCLE, max_evaluations=5).nfev == 5
    with pytest.raises(ZeroDivisionError):
        using(method).minimize(CIRCLE, callback=lambda result: 1 / (result.nfev < 4))


def test_options_reach_scipy_and_so_do_its_errors():
    assert using("Nelder-Mead", options={"maxfev": 4}).minimize(nearest_on_simplex(0)).nfev < 40
    with pytest.raises(ValueError, match="initial_simplex"):
        using("Nelder-Mead", options={"initial_simplex": [[0]]}).minimize(CIRCLE)


def test_two_runs_can_take_turns_with_a_method_that_scipy_locks():
    hybrid = using("COBYQA")
    runs = [hybrid.start(CIRCLE, max_evaluations=8, seed=0) for _ in range(2)]
    while not runs[1].done:
        for run in runs:
            run.tell(run.ask().sum(axis=1))
    alone = hybrid.minimize(CIRCLE, max_evaluations=8, seed=0)
    for run in runs:
        np.testing.assert_array_equal(run.result.history.x, alone.history.x)


def test_it_is_plain_configuration():
    search = ho.ScipyLocalSearch("BFGS", options={"gtol": 1e-3})
    assert {pickle.loads(pickle.dumps(search))} == {search} != {ho.ScipyLocalSearch("BFGS")}
    with pytest.raises(ValueError, match="slsqp"):
        ho.ScipyLocalSearch("simplex")
    with pytest.raises(TypeError, match="options"):
        ho.ScipyLocalSearch(options=3)
