"""Awkward problems, which the default hybrid solves or else says that it did not."""

import pickle

import attrs
import numpy as np
import pytest
from pytest import approx

import hybridopt as ho
from tests.helpers import Recorder
from tests.seeds import succeeds


def solve(problem, budget=200, seed=0, **options):
    return ho.Hybrid().minimize(problem, max_evaluations=budget, seed=seed, **options)


def at_least_five(unit, **options):
    constraint = ho.Inequality(lambda x: unit * x[0] - 5 * unit, lower=0)
    return ho.Problem(lambda x: x[0], [(0, 10)], constraint, **options)


@pytest.mark.parametrize("unit", [1e-5, 1e-9, 1e-20])
@pytest.mark.parametrize("x0", [None, [0], [10]])
def test_a_constraint_in_tiny_units_holds(unit, x0):
    limited = ho.Inequality(lambda x: unit * x[0], lower=5 * unit)
    for problem in at_least_five(unit, x0=x0), ho.Problem(lambda x: x[0], [(0, 10)], limited, x0):
        result = solve(problem, 60)
        assert result.success and result.x == approx([5], abs=1e-3)
        assert problem.tolerance == 1e-6


def test_an_equality_in_tiny_units_holds_beside_an_ordinary_constraint():
    constraints = [
        ho.Equality(lambda x: 1e-10 * (x @ x - 1)),
        ho.Inequality(lambda x: x[1] ** 3, upper=0.125),
    ]
    result = solve(ho.Problem(lambda x: -x.sum(), [(-2, 2)] * 2, constraints))
    assert result.success and result.x == approx([0.75**0.5, 0.5], abs=1e-3)


def test_a_tiny_limit_holds_though_the_constraint_takes_large_values():
    rate = ho.Inequality(lambda x: 0.5 * np.exp(-x[0]), upper=1e-9)
    result = solve(ho.Problem(np.sum, [(0, 40)], rate), 300)
    assert result.success and result.x == approx([np.log(5e8)], abs=2e-3)


@pytest.mark.parametrize(("unit", "width"), [(1e-9, 10), (1e-9, 300), (1e-9, 1e3), (1e-6, 30)])
@pytest.mark.parametrize("target", [None, -1.5])
def test_wide_bounds_do_not_hide_that_a_tiny_constraint_is_missed(unit, width, target):
    disc = ho.Inequality(lambda x: unit * (x @ x - 1), upper=0, name="disc")
    result = solve(ho.Problem(np.sum, [(-width, width)] * 2, disc), target=target)
    wrong = result.x @ result.x > 1.05
    assert wrong == (width > 10) == ("'disc'" in result.message)
    assert result.success == (not wrong and target is None)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_a_constraint_that_flattens_at_its_limit_may_use_the_tolerance(power):
    flat = ho.Equality(lambda x: (x[0] - x[1]) ** power)
    result = solve(ho.Problem(lambda x: np.sum((x - [1, 2]) ** 2), [(-5, 5)] * 2, flat), 300)
    assert result.success and result.x == approx([1.5, 1.5], abs=0.05)


def test_a_target_is_not_reached_by_missing_a_tiny_constraint():
    assert solve(at_least_five(1e-9, x0=[0]), 60, target=5.01).x == approx([5], abs=0.011)


def test_a_given_tolerance_stays_absolute_and_the_default_survives_copying():
    assert solve(at_least_five(1e-9, tolerance=1e-6), 30).fun < 4
    own = ho.Inequality(lambda x: 1e-9 * x[0], lower=5e-9, tolerance=1e-6)
    assert solve(ho.Problem(lambda x: x[0], [(0, 10)], own), 30).fun < 4
    copied = attrs.evolve(at_least_five(1e-9), name="copy")
    assert solve(copied, 60).x == approx([5], abs=1e-3)
    assert type(pickle.loads(pickle.dumps(copied.tolerance))) is type(copied.tolerance)


def test_a_constraint_that_is_zero_but_for_rounding_is_not_taken_for_tiny():
    total = ho.LinearEquality([1, 1, 1], 1e5)
    problem = ho.Problem(
        lambda x: x @ x, [(0, 1e5)] * 3, [total, ho.Equality(lambda x: x.sum() - 1e5)]
    )
    assert solve(problem).history.feasible.all()


def test_all_solvers_of_a_study_get_the_same_tolerance():
    def visiting(*points):
        return lambda problem, budget, seed: [problem.objective([x]) for x in points]

    near, far = 5 - 1e-8, 4.99
    solvers = {
        "near alone": visiting(near),
        "near and wide": visiting(0, near),
        "far alone": visiting(far),
        "far and wide": visiting(0, far),
    }
    for unit in 1e-9, 1.0:
        runs = ho.study.Study(at_least_five(unit), solvers, seeds=[0], max_evaluations=5).run().runs
        assert [run.feasible for run in runs] == [True, True, False, False]


@pytest.mark.parametrize(
    ("bounds", "factor"),
    [((1e-12, 1e3), 2), ((1e-12, 1e3), 0.03), ((0, 1e3), 3), ((1e-12, None), 2)],
)
def test_parameters_decades_apart_are_found(bounds, factor):
    truth = np.logspace(-9, 1, 6)
    objective = Recorder(lambda x: np.sum(np.log10((x + 1e-300) / truth) ** 2))
    problem = ho.Problem(objective, [bounds] * 6, x0=factor * truth)
    result = solve(problem, 300, target=1e-6)
    assert result.success and result.x == approx(truth, rel=1e-2)
    assert np.array_equal(objective.points, result.history.x)
    assert np.array_equal(objective.points[0], problem.x0)
    assert problem.region.contains_each(result.history.x).all()


def test_a_circuit_is_fitted_from_a_start_in_its_own_units():
    def impedance(parts):
        series, resistance, capacitance, inductance = parts
        s = 1j * np.logspace(2, 9, 30)
        return series + s * inductance + resistance / (1 + s * resistance * capacitance)

    truth = np.array([12.0, 4.7e4, 2.2e-10, 3.3e-7])
    problem = ho.Problem(
        lambda x: np.sum(np.abs(np.log(impedance(x) / impedance(truth))) ** 2),
        [(1e-15, 1e7)] * 4,
        x0=[50, 1e4, 1e-9, 1e-6],
    )
    assert succeeds(lambda seed: solve(problem, 400, seed, target=1e-8).success, times=1, of=3)


@pytest.mark.parametrize("x0", [[0.5, 0.5], [0, 0.5], [1e-20, 0.5]])
def test_an_ordinary_start_leaves_the_scale_linear(x0):
    assert solve(
        ho.Problem(lambda x: (x - 0.3) @ (x - 0.3), [(0, 1e4)] * 2, x0=x0), 40, target=1e-9
    ).success


@pytest.mark.parametrize("x0", [[0, 1], [0, 0], [6, 3], [0] * 6])
def test_a_start_that_fails_is_searched_around(x0):
    goal = np.array([2, 3, 1, 1, 1, 1])[: len(x0)]

    def model(x):
        return np.sum((x - goal) ** 2) if (x > 0).all() and x @ x < 25 else np.nan

    problem = ho.Problem(model, [(0, 1000)] * len(x0), x0=x0)
    assert succeeds(lambda seed: solve(problem, 500, seed, target=1e-8).success, times=2, of=5)


@pytest.mark.parametrize("budget", [40, 500])
@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        (lambda x: x[0] + x[1] ** 2, None),
        (lambda x: x[0] + x[1] ** 2, [(-1e20, 1e20)] * 2),
        (lambda x: -x[0] * x[1], [(0, None)] * 2),
    ],
)
def test_a_problem_without_a_minimum_is_no_success(objective, bounds, budget):
    result = solve(ho.Problem(objective, bounds, x0=[1, 1]), budget)
    assert not result.success and "unbounded" in result.message


def test_integers_without_a_minimum_are_no_success():
    problem = ho.Problem(lambda x: x[1] ** 2 - x[0], [(0, None), (None, None)], integrality=True)
    assert "unbounded" in solve(problem, 200).message


@pytest.mark.parametrize("budget", [300, 1000])
def test_a_whole_variable_that_creeps_outwards_is_no_success(budget):
    problem = ho.Problem(lambda x: x[1] ** 2 - x[0], [(None, None)] * 2, integrality=[1, 0])
    assert succeeds(lambda seed: not solve(problem, budget, seed).success, times=3, of=5)


@pytest.mark.parametrize("x0", [None, [1, 1, 1]])
def test_a_model_that_works_only_far_from_the_start_is_found(x0):
    problem = ho.Problem(lambda x: 0 if x.min() > 7 else np.nan, [(0, 10)] * 3, x0=x0)
    for seed in range(5):  # 500 uniform points would all miss once in a million times.
        assert ho.Hybrid().minimize(problem, max_evaluations=800, target=0, seed=seed).success


@pytest.mark.parametrize("far", [1e5, 1e9])
def test_a_minimum_far_from_the_start_is_a_success(far):
    result = solve(ho.Problem(lambda x: (x[0] / far - 1) ** 2 - 5 + x[1] ** 2, x0=[1, 1]), 600)
    assert result.success and result.fun == approx(-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("lower", [-np.finfo(float).max, -1e20, -5])
@pytest.mark.parametrize(
    "rows", [(), ho.LinearInequality([1, 1, 1], lower=-np.finfo(float).max, upper=9)]
)
def test_bounds_that_mean_none_are_as_none(lower, rows):
    def run(bounds):
        return solve(ho.Problem(lambda x: (x - 2) @ (x - 2), [bounds] * 3, rows, [1, 0, 3]), 400)

    huge, none = run((lower, np.finfo(float).max)), run((lower if lower > -10 else None, None))
    assert huge.success and huge.fun < 1e-12
    assert huge.history.x[:8] == approx(none.history.x[:8])


def test_the_message_names_the_constraint_that_is_missed():
    constraints = [
        ho.Inequality(lambda x: x[0], upper=5, name="length"),
        ho.Inequality(lambda x: x @ x, upper=-1, name="stress"),
        ho.Inequality(lambda x: [0, 0.5], upper=0),
    ]
    result = solve(ho.Problem(lambda x: x[0], [(-1, 1)] * 2, constraints))
    assert not result.success and "length" not in result.message
    assert "'stress' by 1" in result.message
    assert "nonlinear constraint 2 (value 1) by 0.5" in result.message


@pytest.mark.filterwarnings("error")
def test_a_pattern_search_takes_bounds_near_the_largest_float_as_none():
    def run(limit):
        problem = ho.Problem(lambda x: np.abs(x - 0.3).sum(), [(-limit, limit)] * 3, x0=[1, 2, 3])
        search = ho.HookeJeeves(directions=ho.ExchangeDirections())
        return ho.Hybrid(global_search=None, local_search=search).minimize(problem, seed=0)

    assert np.array_equal(run(1.7e308).history.x, run(np.inf).history.x)


def test_a_model_over_a_long_choice_has_few_coordinates():
    widths = []

    class Watched(ho.LeastChangeModel):
        def fit(self, points, values):
            widths.append(points.shape[1])
            return super().fit(points, values)

    variables = {"part": ho.Choice([f"p{i}" for i in range(300)]), "n": ho.Integer(0, 9)}
    problem = ho.Problem(
        lambda v: abs(int(v["part"][1:]) - 77) + (v["n"] - 4) ** 2, variables=variables
    )
    hybrid = ho.Hybrid(global_search=None, local_search=ho.ModelSearch(model=Watched()))
    assert hybrid.minimize(problem, max_evaluations=1000, target=0, seed=0).success
    assert 0 < max(widths) < 100


def test_a_search_that_asks_only_for_known_points_ends_when_the_time_is_up(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])

    class Repeating(ho.LocalSearch):
        def improve(self, context, start):
            while True:
                clock[0] += 1
                yield from context.evaluate(start.x)

    hybrid = ho.Hybrid(global_search=None, local_search=Repeating())
    result = hybrid.minimize(ho.Problem(lambda x: x @ x, [(0, 1)] * 2), max_seconds=20)
    assert result.status == "max_seconds" and clock[0] <= 21
