"""An outside solver is told the tolerances that it is judged by, in any units."""

import numpy as np
import pytest
from pytest import approx

import hybridopt as ho
from hybridopt.study import CmaSolver, PymooSolver, ScipySolver, Study

TINY = 2.0**-30  # about 1e-9


def runs_of(solver, constraints, budget, seeds=(0,)):
    problem = ho.Problem(np.sum, [(-2, 2)] * 2, constraints)
    return Study(problem, {"s": solver}, seeds=seeds, max_evaluations=budget).run().runs


def first_in(unit):
    return lambda x: unit * np.pi * (x[0] - 1)


@pytest.mark.parametrize(
    "constraints",
    [
        [ho.Equality(first_in(TINY))],
        [ho.Equality(first_in(TINY), tolerance=1e-13)],
        [ho.Inequality(first_in(TINY), lower=0)],
        [ho.Inequality(lambda x: TINY * np.pi * x[0], upper=TINY * np.pi)],
        [ho.Inequality(lambda x: TINY * np.pi * x[0], lower=TINY, upper=TINY * np.pi)],
        [ho.Inequality(lambda x: [x[1], first_in(TINY)(x), x[0]], upper=[5, 0, np.inf])],
        [
            ho.Inequality(np.sum, upper=9),
            ho.LinearInequality([1, 1], upper=9),
            ho.Equality(first_in(TINY)),
        ],
    ],
)
def test_a_function_can_tell_from_the_problem_which_points_count_as_feasible(constraints):
    offsets = [sign * 3 * 10.0**-power for sign in (1, -1) for power in (1, 4, 6, 7, 9)]
    believed = []

    def solver(problem, max_evaluations, seed):
        slacks = [each.tolerance or problem.tolerance for each in problem.nonlinear]
        x = [1 + offsets[seed], 0.0]
        believed.append(
            all(
                np.all(np.maximum(c.lower - c.function(x), c.function(x) - c.upper) <= slack)
                for c, slack in zip(problem.nonlinear, slacks, strict=True)
            )
        )

    judged = [run.feasible for run in runs_of(solver, constraints, 1, range(len(offsets)))]
    assert believed == judged
    assert set(judged) == {True, False}


def test_a_constraint_in_ordinary_units_is_handed_over_as_it_is():
    calls, seen = [], []

    def circle(x):
        calls.append(x)
        return x @ x - 1

    def solver(problem, max_evaluations, seed):
        seen.extend(problem.nonlinear[0].function([1.5, 0.0]))

    runs_of(solver, ho.Equality(circle), 5)
    assert (seen, len(calls)) == ([1.25], 1)


@pytest.mark.parametrize("tolerance", [None, 1e-14])
def test_pycma_meets_an_equality_in_tiny_units(tolerance):
    pytest.importorskip("cma")
    circle = ho.Equality(lambda x: 1e-9 * (x @ x - 1), tolerance=tolerance)
    runs = runs_of(CmaSolver(), circle, 700, range(3))
    assert np.median([run.fun if run.feasible else np.inf for run in runs]) < -1.4


def test_pymoo_takes_the_same_course_in_tiny_units():
    de = pytest.importorskip("pymoo.algorithms.soo.nonconvex.de")
    solver = PymooSolver(de.DE(pop_size=10))
    # The default tolerance of this constraint is 1e-6 of its size of 1e-8.
    (tiny,) = runs_of(solver, ho.Equality(lambda x: 1e-9 * (x @ x - 1)), 100)
    (plain,) = runs_of(solver, ho.Equality(lambda x: x @ x - 1, tolerance=1e-5), 100)
    assert tiny.x == approx(plain.x)


@pytest.mark.parametrize(
    "constraint",
    [
        ho.Inequality(lambda x: -TINY * np.sum(x), upper=TINY),
        ho.Inequality(lambda x: -TINY * np.sum(x), upper=TINY, tolerance=1e-15),
        ho.LinearInequality([-TINY, -TINY], upper=TINY),
    ],
)
@pytest.mark.parametrize("method", ["SLSQP", "COBYLA"])
def test_scipy_reaches_a_limit_in_tiny_units(method, constraint):
    (run,) = runs_of(ScipySolver(method), constraint, 60)
    assert run.feasible
    assert run.fun == approx(-1, abs=1e-3)


@pytest.mark.filterwarnings("ignore:delta_grad")
def test_scipys_evolution_may_use_the_tolerance_of_an_equality():
    """It never calls the objective at a point that it takes for infeasible."""
    band = ho.Equality(lambda x: x[0], tolerance=1.0)
    (run,) = runs_of(ScipySolver("differential_evolution", options={"popsize": 5}), band, 300)
    assert run.fun < -2.7
