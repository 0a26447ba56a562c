"""Repeats count once, small differences tie, and what could mislead is flagged."""

import attrs
import numpy as np
import pytest
import scipy.stats

import hybridopt as ho
from hybridopt.study import Results, Study, one_at_a_time
from hybridopt.study.analysis.data import Data

STEPS = one_at_a_time(ho.Hybrid(), {"local_search.step_size": [0.02]})
BASE, SHORT = STEPS


def verdicts(table):
    return [row["verdict"] for row in table]


def flagged(results):
    return {row["flag"]: row["detail"] for row in results.flags()}


def with_runs(results, change):
    data = results._data
    return Results(Data(data.problems, data.solvers, map(change, data.runs)))


def without_digests(results):
    return with_runs(results, lambda run: attrs.evolve(run, courses=()))


def walk(points):
    """Return a solver that takes these steps, and then random ones."""

    def solver(problem, max_evaluations, seed):
        for x in [*points, *np.random.default_rng(seed).uniform(0.6, 1, 3)]:
            problem.objective([x])

    return solver


@pytest.fixture(scope="module")
def quadratic():
    problem = ho.Problem(lambda x: (x[0] - 1) ** 2 + 3 * (x[1] + 2) ** 2, [(-5, 5)] * 2, optimum=0)
    return Study(problem, STEPS, seeds=range(8), max_evaluations=60, stop_at_target=True).run()


@pytest.mark.parametrize("saved", [lambda results: results, without_digests])
def test_runs_that_draw_no_random_number_count_once(quadratic, saved):
    results = saved(quadratic)
    assert [row["p"] for row in results.pairwise()] == [1]
    assert [row["low"] for row in results.effects()] == [None]
    for table in (results.pairwise(), results.effects(), results.flags()):
        assert "base (8 runs count as 1)" in repr(table)
    assert "repeats" in repr(results.ranks())


def test_only_the_points_up_to_the_ranked_moment_matter():
    solvers = {"quick": walk([0.5, 0]), "slow": walk([0.5, 0.4, 0])}
    solvers |= {"stuck": walk([0.5]), "less stuck": walk([0.4])}
    problem = ho.Problem(lambda x: x[0], [(0, 1)], optimum=0)
    results = Study(problem, solvers, seeds=range(10), max_evaluations=9).run()
    solved = results.select(solvers=["quick", "slow"])
    assert verdicts(solved.pairwise()) == ["too few distinct runs"]
    assert "quick (10 runs count as 1)" in repr(solved.pairwise(by="value"))
    # These searched on in different places and found nothing better, so they merely tie.
    unsolved = results.select(solvers=["stuck", "less stuck"])
    assert verdicts(unsolved.pairwise()) == ["worse"]
    assert "repeats" not in repr(unsolved.pairwise())
    assert verdicts(without_digests(unsolved).pairwise()) == ["too few distinct runs"]


def test_a_test_sees_just_the_distinct_runs(results_of):
    results = results_of({("p", "a"): [3.5] * 9, ("p", "b"): range(9)}, deterministic=["a"])
    (row,) = results.pairwise()
    assert row["p"] == pytest.approx(scipy.stats.mannwhitneyu([3.5], range(9)).pvalue)


def test_counting_repeats_once_cannot_turn_a_finding_round(results_of):
    cells = {("p", "a"): [0.0] * 40 + list(range(50, 60)), ("p", "b"): range(1, 21)}
    results = with_runs(
        results_of(cells), lambda run: attrs.evolve(run, courses=[str(run.fun)] * 2)
    )
    (row,) = results.pairwise()
    assert (row["A12"], row["verdict"]) == (0.8, "no difference shown")


def test_one_repeated_win_does_not_carry_an_effect(results_of):
    cells = {("fixed", BASE): [2.0] * 12, ("fixed", SHORT): [1.0] * 12}
    cells |= {("even", BASE): [0.0, 1.0] * 6, ("even", SHORT): [1.0, 0.0] * 6}
    assert verdicts(results_of(cells).effects()) == ["better"]
    fixed = with_runs(
        results_of(cells),
        lambda run: attrs.evolve(run, courses=["", ""]) if run.problem == "fixed" else run,
    )
    (row,) = fixed.effects()
    assert (row["effect"], row["verdict"]) == (0.5, "no difference shown")


@pytest.mark.parametrize(("level", "optimum"), [(0, 0.0), (0, None), (3, 0.0)])
def test_values_within_the_floor_tie(results_of, level, optimum):
    """The last case is a local minimum, in which both solvers end."""
    steps = np.arange(1, 11)
    cells = {("p", "a"): level + 1e-15 * steps, ("p", "b"): level + 1e-12 * steps}
    results = results_of(cells, target=optimum)
    assert verdicts(results.pairwise(by="value")) == ["identical"]
    assert verdicts(results.pairwise(by="value", floor=0)) == ["better"]


def test_values_below_a_target_that_stopped_the_runs_tie(results_of):
    cells = {("p", "a"): [1e-7] * 8, ("p", "b"): [1e-4] * 8}
    assert verdicts(results_of(cells, 1e-3, optimum=0).pairwise(by="value")) == ["better"]
    stopped = results_of(cells, 1e-3, optimum=0, stop_at_target=True)
    assert verdicts(stopped.pairwise(by="value")) == ["identical"]
    assert [row["mean"] for row in stopped.errors()] == [1e-3, 1e-3]


def test_an_optimum_at_the_centre_is_flagged():
    problems = {
        "centred": ho.Problem(lambda x: x @ x, [(-1, 1)] * 2, optimum=0),
        "shifted": ho.Problem(lambda x: x @ x, [(-1, 2)] * 2, optimum=0),
    }
    results = Study(problems, STEPS, seeds=range(2), max_evaluations=12).run()
    flag = flagged(results)["solved at once"]
    assert "solves centred:" in flag
    assert "Study(random_starts=True)" in flag
    for view in (results, results.pairwise(), results.comparison(), results.ranks()):
        assert flag in repr(view)
    assert "solved at once" not in flagged(results.select(problems=["shifted"]))


def test_lost_and_missing_runs_are_flagged(results_of):
    cells = {("p", "a"): [1.0, "failed"], ("p", "b"): ["infeasible"], ("q", "a"): [1.0]}
    text = repr(results_of(cells, target=0.0).flags())
    for part in ("failed: a (1)", "infeasible: b (1)", "ran on q", "numbers of runs on p"):
        assert part in text
    assert not results_of({("p", "a"): [1.0, 2.0]}, target=0.0).flags().rows
