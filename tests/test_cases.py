"""Problems on which other optimisers have been reported to go wrong."""

import random

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from tests.helpers import Bench, Recorder


def total(size, value):
    return ho.LinearEquality(np.ones(size), value)


def square(x):
    return x @ x


def jump(x):
    return x @ [1.39, 1.38, 1.41] + 100 * (x.max() > 2.3)


# objective, bounds, constraints, x0, optimum
SOLVED = {
    "equality never met": (lambda x: -x.prod(), [(0, 1)] * 4, total(4, 1), None, -1 / 256),
    "hidden equalities": (
        square,
        [(0, 1)] * 4,
        [ho.LinearEquality([0, 1, 1, 0], 1), ho.LinearInequality(np.ones(4), upper=1)],
        None,
        0.5,
    ),
    "equality as two inequalities": (
        lambda x: square(x - [1, 3]),
        [(0, 5), (None, None)],
        ho.LinearInequality([[1, -1], [-1, 1]], upper=0),
        None,
        2,
    ),
    "redundant rows": (square, None, [ho.LinearEquality([1, 1, 0], 1)] * 2, [0.9, 0.3, 0.5], 0.5),
    "tiny units": (
        lambda x: square(x / 1e-6),
        [(5e-8, 1e-6)] * 80,
        total(80, 2.5e-5),
        None,
        7.8125,
    ),
    "tiny units, off centre": (
        lambda x: square(x / 1e-6),
        [(5e-8, 1e-6)] * 80,
        total(80, 2.5e-5),
        np.linspace(0, 1e-6, 80),
        7.8125,
    ),
    "a jump": (jump, [(0, 3.7)] * 3, total(3, 6.5), None, 9.05),
    "NaN region": (
        lambda x: np.nan if x[0] < 0 else square(x - [1, 0]),
        [(-2, 2)] * 2,
        (),
        [-1, 1],
        0,
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SOLVED)
def test_the_default_solves_it_from_inside(name, seed):
    function, bounds, constraints, x0, optimum = SOLVED[name]
    objective = Recorder(function)
    problem = ho.Problem(objective, bounds, constraints, x0)
    gap = 1e-4 if name == "a jump" else 1e-6 * max(1, optimum)
    result = ho.Hybrid().minimize(problem, max_evaluations=5000, seed=seed, target=optimum + gap)
    assert result.success
    assert result.fun == function(result.x) == pytest.approx(optimum, abs=gap)
    region, points = problem.region, objective.points
    assert ((region.lower <= points) & (points <= region.upper)).all()
    values, room = points @ region.matrix.T, 1e-10 * np.abs(points) @ np.abs(region.matrix.T)
    assert ((region.row_lower - room <= values) & (values <= region.row_upper + room)).all()


def test_nothing_free_takes_one_evaluation():
    result = ho.Hybrid().minimize(ho.Problem(np.linalg.norm, [(1, 1), (2, 2)]), seed=0)
    assert (result.x.tolist(), result.fun, result.nfev, result.success) == ([1, 2], 5**0.5, 1, True)


def test_an_offset_costs_only_rounding():
    problem = ho.Problem(lambda x: optimize.rosen(x) + 100, [(-5, 5)] * 2)
    result = ho.Hybrid().minimize(problem, max_evaluations=300, seed=0)
    assert optimize.rosen(result.x) < 1e-13


@pytest.mark.parametrize("seed", range(2))
def test_a_model_that_breaks_outside_never_does(seed):
    noise = np.random.default_rng(seed)

    def model(x):
        assert -1e-10 <= x[1] - x[0] <= 0.05 + 1e-10
        return noise.random()

    strip = ho.LinearInequality([-1, 1], lower=0, upper=0.05)
    problem = ho.Problem(model, [(0, 1)] * 2, strip, [0.49, 0.491])
    assert ho.Hybrid().minimize(problem, max_evaluations=5000, seed=seed).feasible


def test_an_empty_region_names_both_rows():
    rows = [ho.LinearInequality([-1, 1], lower=1), ho.LinearInequality([1, -1], lower=0)]
    with pytest.raises(ho.InfeasibleError, match=r"(?s)constraints\[0\].*constraints\[1\]"):
        ho.Problem(lambda x: -x[0] + 4 * x[1], [(-5, 5)] * 2, rows)


def test_a_nonlinearly_empty_region_gives_the_least_violating_point():
    disc = ho.Inequality(lambda x: square(x - [1, 0]), upper=0.25)
    problem = ho.Problem(lambda x: x[0], [(-2, 2)] * 2, [total(2, 2), disc])
    result = ho.Hybrid().minimize(problem, max_evaluations=500, seed=0)
    assert not result.feasible
    assert not result.success
    assert result.violation == pytest.approx(0.25, abs=1e-6)
    assert result.x == pytest.approx([1.5, 0.5], abs=1e-3)


@pytest.mark.parametrize("hybrid", [ho.Hybrid(), ho.presets.ga_sahj()], ids=["default", "paper"])
def test_a_budget_below_one_generation(hybrid):
    objective = Recorder(lambda x: square(x - 0.3))
    result = hybrid.minimize(ho.Problem(objective, [(0, 1)] * 10), max_evaluations=5, seed=0)
    assert len(objective.calls) == result.nfev == 5
    assert result.fun == min(map(objective.function, objective.calls))


@pytest.mark.parametrize("repair", [ho.ProjectionRepair(), ho.SparseRepair()], ids=repr)
def test_a_repair_does_not_stall(repair):
    bench = Bench(ho.Problem(square, [(0, 0.4)] * 3, total(3, 1)), repair=repair)
    assert bench.evaluate([[0.6, 0.4, 0]]).x[0] == pytest.approx([0.4, 0.4, 0.2])


def test_global_random_state_is_untouched():
    def state():
        return random.getstate(), repr(np.random.get_state())  # noqa: NPY002

    before = state()
    ho.Hybrid().minimize(ho.Problem(jump, [(0, 3.7)] * 3, total(3, 6.5)), max_evaluations=1000)
    assert state() == before
