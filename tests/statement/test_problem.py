import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import hybridopt as ho
from tests.helpers import Recorder

BOX = [(0, 1)] * 3


def square(x):
    return x @ x


@pytest.mark.parametrize(
    "row",
    [
        [1, 2, 3],
        (1, 2, 3),
        [[1, 2, 3]],
        np.array([1, 2, 3], dtype=np.int8),
        np.array([1, 2, 3], dtype=np.float32),
        pd.Series([1, 2, 3], index=list("abc")),
        pd.Series([1, 2, 3], dtype="Int64"),
        pd.DataFrame([[1, 2, 3]]),
        sparse.csr_matrix([[1, 2, 3]]),
        sparse.coo_array([[1, 2, 3]]),
    ],
    ids=lambda row: type(row).__name__,
)
def test_coefficients_in_any_container(row):
    assert ho.LinearEquality(row, 2) == ho.LinearEquality(np.array([[1.0, 2.0, 3.0]]), [2.0])


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (None, 2)],
        ((0, np.inf), (-np.inf, 2)),
        np.array([[0, np.inf], [-np.inf, 2]], dtype=np.float32),
        zip([0, None], [None, 2], strict=True),
        pd.DataFrame({"low": [0, -np.inf], "high": [np.inf, 2]}),
        optimize.Bounds([0, -np.inf], [np.inf, 2]),
    ],
    ids=lambda bounds: type(bounds).__name__,
)
def test_bounds_in_any_container(bounds):
    assert ho.Problem(square, bounds).bounds.tolist() == [[0, np.inf], [-np.inf, 2]]


def test_scalar_bounds_take_their_size_from_the_rest():
    problem = ho.Problem(square, optimize.Bounds(0, 1), ho.LinearEquality([1, 1, 1], 1))
    assert problem.bounds.tolist() == [[0, 1]] * 3


def test_the_problem_keeps_its_own_copies():
    row, start = np.ones(3), np.zeros(3)
    problem = ho.Problem(square, BOX, ho.LinearEquality(row, 1), start)
    row[:], start[:] = 7, 7
    assert problem.region.matrix.tolist() == [[1, 1, 1]]
    assert problem.x0.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    "constraint",
    [
        optimize.LinearConstraint([[1, 1]], 1, np.inf),
        optimize.NonlinearConstraint(sum, 1, np.inf),
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1,)},
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        ho.Inequality(lambda x: [x.sum(), x[0]], lower=[1, None], upper=[None, 5]),
    ],
)
def test_every_form_of_constraint_means_the_same(constraint):
    problem = ho.Problem(square, [(-2, 2)] * 2, constraint)
    result = ho.Hybrid().minimize(problem, max_evaluations=60, seed=0)
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-3)


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: ho.Problem(3.0, BOX), TypeError, "objective must be a function"),
        (lambda: ho.Problem(square), ValueError, "number of variables"),
        (lambda: ho.Problem(square, (0, 1)), ValueError, "pair for each variable"),
        (lambda: ho.Problem(square, [(0, 1), (0,)]), TypeError, "bounds must be real numbers"),
        (lambda: ho.Problem(square, [("0", "1")]), TypeError, "bounds must be real numbers"),
        (lambda: ho.Problem(square, [(0, np.nan)]), ValueError, "bounds has NaN"),
        (lambda: ho.Problem(square, [(0, 1), (3, 2)]), ho.InfeasibleError, r"bounds\[1\]"),
        (lambda: ho.Problem(square, BOX, x0=[0, 0]), ValueError, "x0 is for 2 variables"),
        (lambda: ho.Problem(square, BOX, x0=[0, 0, np.inf]), ValueError, "x0 must be finite"),
        (lambda: ho.Problem(square, BOX, x0=np.eye(3)), ValueError, "x0 must be a flat"),
        (lambda: ho.Problem(square, BOX, tolerance=-1), ValueError, "tolerance"),
        (lambda: ho.Problem(square, BOX, square), TypeError, "Wrap it"),
        (lambda: ho.Problem(square, BOX, [ho.Equality]), TypeError, "not an instance"),
        (lambda: ho.Problem(square, BOX, {"type": "le", "fun": sum}), ValueError, "'ineq'"),
        (
            lambda: ho.Problem(square, BOX, [ho.Equality(sum), ho.LinearEquality([1, 1], 1)]),
            ValueError,
            r"constraints\[1\] is for 2 variables",
        ),
        (lambda: ho.Problem(square, [(0, 1)] * 100_000), ValueError, "5,?000"),
        (lambda: ho.LinearEquality(sparse.eye(10**6), 0), ValueError, "5,?000"),
        (lambda: ho.LinearEquality([1, np.nan], 1), ValueError, r"A has NaN.*\[1\]"),
        (lambda: ho.LinearEquality([1, 1j], 1), TypeError, "real numbers"),
        (lambda: ho.LinearEquality([1, 1], [1, 2]), ValueError, "b has 2 entries"),
        (lambda: ho.LinearEquality(square, 1), TypeError, "use Equality"),
        (lambda: ho.LinearInequality([1, 1]), ValueError, "needs a limit"),
        (lambda: ho.LinearInequality([1, 1], lower=2, upper=1), ho.InfeasibleError, "swapped"),
        (lambda: ho.Equality([1, 1]), TypeError, "use LinearEquality"),
    ],
)
def test_bad_input_is_named(build, error, words):
    with pytest.raises(error, match=words):
        build()


def test_a_problem_pickles_and_evolves():
    problem = ho.Problem(square, BOX, [ho.LinearEquality([1, 1, 1], 1), ho.Equality(square)])
    copy = attrs.evolve(pickle.loads(pickle.dumps(problem)), x0=[1, 0, 0])
    assert copy.constraints == problem.constraints
    assert copy.region.dimension == 2
    assert copy.x0.tolist() == [1, 0, 0]


def test_a_simulation_runs_once_per_point():
    model = Recorder(lambda x: {"cost": x.sum(), "radius": x @ x})
    problem = ho.Problem(
        lambda output: output["cost"],
        [(-2, 2)] * 2,
        ho.Equality(lambda output: output["radius"] - 1),
        simulation=model,
    )
    result = ho.Hybrid().minimize(problem, max_evaluations=80, seed=0)
    assert result.fun == pytest.approx(-(2**0.5), abs=1e-5)
    assert len(model.calls) == len(np.unique(model.points, axis=0)) == result.nfev


@pytest.mark.parametrize(
    ("own", "shared", "feasible"), [(None, 1e-6, False), (None, 0.1, True), (0.1, 1e-6, True)]
)
def test_the_tolerance_decides_feasibility(own, shared, feasible):
    constraint = ho.Equality(lambda x: 0.05, tolerance=own)
    problem = ho.Problem(square, BOX, constraint, tolerance=shared)
    result = ho.Hybrid().minimize(problem, max_evaluations=5, seed=0)
    assert (result.feasible, result.success, result.violation) == (feasible, feasible, 0.05)


def test_a_constraint_that_returns_a_verdict_is_refused():
    problem = ho.Problem(square, BOX, ho.Inequality(lambda x: x[0] >= 0.5, upper=0))
    with pytest.raises(TypeError, match="True or False"):
        ho.Hybrid().minimize(problem, max_evaluations=5)


@pytest.mark.parametrize("kind", [ho.LinearEquality, optimize.LinearConstraint])
def test_sparse_blocks_that_are_too_large_together_are_refused_before_any_is_dense(
    kind, monkeypatch
):
    for form in (sparse.csr_array, sparse.coo_array):
        monkeypatch.setattr(form, "toarray", lambda *_: pytest.fail("made dense"))
    block = sparse.eye_array(1000, 4000, format="csr")
    with pytest.raises(ValueError, match="too large"):
        ho.Problem(sum, constraints=[kind(block, 0) for _ in range(200)])


def test_a_limit_near_the_largest_float_is_no_limit():
    largest, runs = np.finfo(float).max, []
    for lower in -largest, None:
        disc = ho.Inequality(lambda x: x @ x, lower=lower, upper=1)
        problem = ho.Problem(np.sum, [(lower, 2)] * 2, disc, x0=[0.1, 0.2])
        runs.append(ho.Hybrid().minimize(problem, max_evaluations=20, seed=0).history.x)
    assert np.array_equal(*runs)
