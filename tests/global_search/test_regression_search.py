import math

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.global_search.cma.regression.surface import Regressions
from tests.seeds import succeeds

BOX = [(-5, 5)] * 3
EFFECTS = {"a": 1.0, "b": 3.0, "c": 0.0, "d": 2.0}


def bowl(x):
    return float(np.sum((x - 1.3) ** 2))


def solve(mean, seed, deviation=0.5, budget=600, hybrid=None, **statement):
    rng = np.random.default_rng(seed)
    problem = ho.Problem(lambda x: mean(x) + deviation * rng.normal(), noisy=True, **statement)
    result = (hybrid or ho.Hybrid()).minimize(problem, max_evaluations=budget, seed=seed)
    assert problem.region.contains_each(result.history.x).all()
    whole = result.history.x[:, problem.integrality]
    assert (whole == whole.round()).all()
    return result


def test_fits_and_their_errors_agree_with_plain_least_squares():
    rng = np.random.default_rng(0)
    units = rng.uniform(-1, 1, (40, 3))  # all near enough to have full weight
    values = units[:, 0] * units[:, 1] + units[:, 2] ** 2 + 0.01 * rng.normal(size=40)
    surface = Regressions(3, 0, 20).fit(units, units[:, :0], values[:, None], 20)
    plain = ho.RegressionModel().fit(units, values[:, None])
    assert surface.quadratic.hessians == pytest.approx(plain.hessians, abs=1e-6)
    assert surface.quadratic.errors == pytest.approx(plain.errors[:20], abs=1e-6)


# The true mean, its least value, the gap that most runs get under, and the statement.
CASES = {
    "one variable": (bowl, 0, 0.05, {"bounds": BOX[:1], "budget": 200}),
    "kinked": (lambda x: np.abs(x - 1.3).sum(), 0, 0.3, {"bounds": BOX}),
    "unbounded": (lambda x: bowl(x - 50), 0, 0.1, {"x0": np.zeros(3)}),
    "on bounds": (lambda x: x[0] + 2 * x[1] + x[2] ** 2, -15, 0.05, {"bounds": BOX}),
    "failing": (lambda x: math.nan if x[0] < 0.5 else bowl(x), 0, 0.1, {"bounds": BOX}),
    "simplex": (
        lambda x: 10 * np.sum((x - [0.7, 0.5, -0.2, 0]) ** 2),
        0.6,
        0.05,
        {"bounds": [(0, 1)] * 4, "constraints": ho.LinearEquality([1] * 4, 1)},
    ),
    "whole sum": (
        lambda x: np.sum((x - [9, 2, 5]) ** 2),
        0,
        1e-9,
        {
            "bounds": [(0, 16)] * 3,
            "constraints": ho.LinearEquality([1] * 3, 16),
            "integrality": [True] * 3,
            "budget": 300,
        },
    ),
    "named": (
        lambda v: EFFECTS[v["kind"]] + (math.log10(v["rate"]) + 3) ** 2,
        0,
        0.1,
        {"variables": {"kind": ho.Choice(list(EFFECTS)), "rate": ho.Real(1e-6, 1, log=True)}},
    ),
    "exact equality": (
        np.sum,
        -3,
        0.15,
        {"bounds": BOX, "constraints": ho.Equality(lambda x: np.sum(x**4) - 3)},
    ),
    "no noise": (lambda x: np.abs(x - 1.3).sum(), 0, 1e-4, {"bounds": BOX, "deviation": 0}),
    "faint noise": (bowl, 0, 1e-7, {"bounds": BOX, "deviation": 1e-8, "budget": 60}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_default_ends_far_closer_than_the_noise(case):
    mean, least, gap, statement = CASES[case]

    def attempt(seed):
        result = solve(mean, seed, **statement)
        return result.success and abs(mean(result.values or result.x) - least) < gap

    assert succeeds(attempt, times=2, of=7)


def test_it_finds_the_edge_of_a_noisy_constraint():
    def attempt(seed):
        rng = np.random.default_rng([seed, 1])
        ball = ho.Inequality(lambda x: x @ x + 0.3 * rng.normal(), upper=3)
        result = solve(np.sum, seed, 0.3, bounds=BOX, constraints=ball)
        return result.feasible and np.abs(result.x + 1).max() < 0.25

    assert succeeds(attempt, times=2, of=7)


def test_heavy_tails_do_not_mislead_it():
    def attempt(seed):
        rng = np.random.default_rng([seed, 1])
        result = solve(
            lambda x: bowl(x) + 1e3 * rng.normal() * (rng.random() < 0.1), seed, bounds=BOX
        )
        return bowl(result.x) < 0.1

    assert succeeds(attempt, times=2, of=7)


def test_a_restart_finds_a_deeper_minimum():
    def wells(x):
        return min(x[0] ** 2, 4 * (abs(x[0]) - 4) ** 2 - 3)

    def attempt(seed):
        hybrid = ho.Hybrid(global_search=ho.RegressionSearch(step_size=0.02), local_search=None)
        return wells(solve(wells, seed, 0.01, 2000, hybrid, bounds=BOX[:1]).x) < -2.9

    assert succeeds(attempt, times=1, of=6)


@pytest.mark.parametrize(
    ("parts", "stage"),
    [
        ({"local_search": ho.HookeJeeves()}, "local"),
        ({"global_search": ho.Portfolio(searches=[ho.RandomSearch()])}, "global/RandomSearch"),
        ({"global_search": ho.GeneticAlgorithm(), "schedule": ho.Memetic()}, "global"),
    ],
)
def test_a_users_own_search_runs(parts, stage):
    result = solve(bowl, 0, budget=300, hybrid=ho.Hybrid(**parts), bounds=BOX)
    assert np.count_nonzero(result.history.stage == stage) >= 24
