import pickle

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from tests.helpers import Recorder

HYBRID = ho.Hybrid(global_search=None, local_search=ho.HookeJeeves())
METHOD = ho.scipy_method(HYBRID)


def distance(x, centre=0.3):
    return float(np.sum((x - centre) ** 2))


def minimize(fun=distance, method=METHOD, options=None, **keywords):
    options = {"maxfev": 400, "seed": 0, **(options or {})}
    return optimize.minimize(fun, [1, -1], method=method, options=options, **keywords)


def test_it_is_the_same_run_in_scipys_clothes():
    result = minimize(method=pickle.loads(pickle.dumps(METHOD)), options={"maxfev": 50})
    direct = HYBRID.minimize(ho.Problem(distance, x0=[1, -1]), max_evaluations=50, seed=0)
    assert isinstance(result, optimize.OptimizeResult) and "maxcv" in repr(result)
    assert (result.fun, result.nfev, result.success, result.status) == (direct.fun, 50, True, 0)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"args": (2.0,)}, [2, 2]),
        ({"args": 2.0}, [2, 2]),
        ({"bounds": [(0.5, None), (None, 0)]}, [0.5, 0]),
        ({"bounds": [(0.5, 1)]}, [0.5, 0.5]),
        ({"bounds": optimize.Bounds(-1, 0)}, [0, 0]),
        ({"constraints": optimize.LinearConstraint([1, 1], 1, 1)}, [0.5, 0.5]),
        (
            {"constraints": {"type": "ineq", "fun": lambda x, a: x[0] - a, "args": [0.5]}},
            [0.5, 0.3],
        ),
        ({"constraints": [optimize.NonlinearConstraint(lambda x: x[1], -np.inf, 0)]}, [0.3, 0]),
        ({"fun": lambda x: (distance(x), 2 * x), "jac": True}, [0.3, 0.3]),
    ],
)
def test_scipys_arguments_mean_what_they_do_in_scipy(keywords, expected):
    np.testing.assert_allclose(minimize(**keywords).x, expected, atol=1e-4)


def test_both_kinds_of_callback():
    points, results = [], []
    result = minimize(callback=points.append)
    minimize(callback=lambda intermediate_result: results.append(intermediate_result))
    assert len(points) == result.nit
    np.testing.assert_array_equal(points, [each.x for each in results])
    assert [each.fun for each in results] == list(map(distance, points))


def test_stop_iteration_is_reported_as_scipy_does():
    def stop(xk):
        raise StopIteration

    ours, theirs = minimize(callback=stop), optimize.minimize(distance, [1, -1], callback=stop)
    for key in ("status", "success", "message"):
        assert ours[key] == theirs[key]


def test_tol_ends_a_run_that_has_settled():
    method = ho.scipy_method(ho.Hybrid(global_search=ho.CMAES(), local_search=None))
    result = minimize(method=method, tol=1e-6, options={"maxfev": 5000}, bounds=[(-1, 1)] * 2)
    assert result.success and result.fun < 1e-6 and result.nfev < 1500 and "tol" in result.message


def test_options(capsys):
    assert minimize(options={"maxiter": 3, "disp": True}).nit == 3
    assert "iterations" in capsys.readouterr().out
    assert minimize(options={"target": 0.1}).message == "The target was reached."
    with pytest.warns(optimize.OptimizeWarning, match="popsize"):
        minimize(options={"popsize": 3})
    never = {"type": "eq", "fun": lambda x: 0.01}
    assert minimize(constraints=never).status == 1
    assert minimize(constraints=never, options={"catol": 0.1}).success


def test_bad_input_costs_no_evaluation():
    fun = Recorder(distance)
    with pytest.raises(ValueError, match="maxfev"):
        minimize(fun, options={"maxfev": 0})
    with pytest.raises(TypeError, match=r"scipy_method\(Hybrid"):
        ho.scipy_method(ho.Hybrid)
    assert not fun.calls
