import itertools
import logging
import random
import time

import attrs
import numpy as np
import pytest

import hybridopt as ho
from hybridopt.driver import evaluation_queue
from hybridopt.support import deadline
from tests.driver.searches import CLOUD, TWO_STAGES, Script, alone, assert_same, bowl, box
from tests.helpers import Recorder

A, B, C = np.eye(3)


@pytest.mark.parametrize("budget", [1, 5, 8, 9, 101, 1e2])
def test_the_budget_is_exact_and_the_best_call_is_returned(budget):
    objective = Recorder(bowl)
    result = TWO_STAGES.minimize(box(objective), max_evaluations=budget, seed=0)
    assert result.nfev == len(objective.calls) == budget
    np.testing.assert_array_equal(result.history.x, objective.points)
    assert result.fun == bowl(result.x) == min(map(bowl, objective.calls))
    assert result.success and result.status == "max_evaluations"


def test_a_run_without_limits_ends_and_its_seed_repeats_it():
    before = np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
    result = CLOUD.minimize(box())
    assert result.nfev == 6000
    assert_same(result, CLOUD.minimize(box(), seed=result.seed))
    assert (np.random.get_state()[1] == before[0]).all()  # noqa: NPY002
    assert random.getstate() == before[1]


@pytest.mark.parametrize("cached", [True, False])
def test_a_single_point_takes_one_evaluation(cached):
    problem = ho.Problem(np.linalg.norm, [(1, 1), (2, 2)])
    result = TWO_STAGES.minimize(problem, cache=cached, max_seconds=100)
    assert (result.nfev, result.fun, result.status) == (1, np.sqrt(5), "finished")


@pytest.mark.parametrize("colliding", [False, True])
def test_repeated_points_are_evaluated_once(colliding, monkeypatch):
    if colliding:
        monkeypatch.setattr(evaluation_queue, "hash", lambda data: 7, raising=False)
    hybrid = alone(Script([[A, B, A], [[1, -0.0, 0], C, C], [B]]))
    np.testing.assert_array_equal(hybrid.minimize(box()).history.x, [A, B, C])
    assert hybrid.minimize(box(), cache=False).nfev == 7


def test_a_point_cut_off_by_one_stage_can_be_evaluated_by_the_next():
    class Twice:
        def explore(self, context):
            yield from context.start_global(Script([[A, B]]), name="one", budget=1).advance()
            yield from context.start_global(Script([[C, B]]), name="two").advance()

    history = alone(Twice()).minimize(box()).history
    np.testing.assert_array_equal(history.x, [A, C, B])
    assert list(history.stage) == ["global/one", "global/two", "global/two"]


class Stuck:
    def explore(self, context):
        while True:
            yield from context.evaluate(A)


def test_a_schedule_outlasts_a_stalled_stage():
    class Then:
        def explore(self, context):
            stage = context.start_global(Stuck())
            yield from stage.advance()
            assert stage.stalled
            yield from context.evaluate(B)

    result = alone(Then()).minimize(box())
    assert (result.nfev, result.status) == (2, "finished")


@pytest.mark.parametrize("inner", [Stuck(), Script([[A]]), Script([])])
def test_endless_restarts_that_find_nothing_new_end(inner):
    class Restarts:
        def explore(self, context):
            yield from context.evaluate(A)
            while True:
                yield from context.start_global(inner).advance()

    result = alone(Restarts()).minimize(box())
    assert (result.nfev, result.status) == (1, "stalled")
    assert "already evaluated" in result.message


def test_a_search_that_evaluates_nothing_is_no_success():
    result = alone(Script([])).minimize(box())
    assert not result.success and result.nfev == 0 and np.isnan(result.x).all()


def test_the_target_ends_the_run_after_its_batch():
    result = CLOUD.minimize(box(), target=0.01, seed=0)
    assert result.success and result.status == "target"
    assert result.nfev % 8 == 0 and result.history.fun[:-8].min() > 0.01 >= result.fun


def test_a_target_counts_only_at_a_feasible_point():
    problem = box(constraints=ho.Inequality(lambda x: x[0], upper=-0.5))
    result = CLOUD.minimize(problem, target=0.5, max_evaluations=200, seed=0)
    assert result.history.fun.min() < 0.5
    assert result.feasible and not result.success and "not reached" in result.message


@pytest.mark.parametrize("how", ["return", "numpy", "raise"])
def test_the_callback_sees_each_batch_and_can_stop(how):
    seen = []

    def callback(result):
        seen.append(result)
        if result.nfev < 24:
            return "text is not True"
        if how == "raise":
            raise StopIteration
        return True if how == "return" else np.True_

    result = CLOUD.minimize(box(), callback=callback, seed=0)
    assert result.status == "stopped" and [each.nfev for each in seen] == [8, 16, 24]
    for each in seen:
        assert each.status == "running" and each.fun == result.history.fun[: each.nfev].min()
        assert each.history.improvements[-1] == each.history.fun.argmin()


@pytest.fixture
def timed(monkeypatch):
    """A problem whose every evaluation takes one second of a pretended clock."""
    objective = Recorder(bowl)
    monkeypatch.setattr(time, "monotonic", lambda: float(len(objective.calls)))
    return box(objective)


@pytest.mark.parametrize(("seconds", "nfev"), [(1e-9, 1), (11, 11)])
def test_the_time_limit_cuts_into_a_batch(timed, seconds, nfev):
    result = CLOUD.minimize(timed, max_seconds=seconds)
    assert (result.nfev, result.status) == (nfev, "max_seconds")


def test_a_time_limit_alone_is_used_up(timed):
    result = TWO_STAGES.minimize(timed, max_seconds=7000, seed=0)
    assert (result.nfev, result.status) == (7000, "max_seconds")
    assert len(np.unique(result.history.x, axis=0)) == 7000


def test_warm_points_are_evaluated_first_and_lead_the_starts():
    starts = []

    class Look:
        def explore(self, context):
            starts.append(context.starts)
            yield from ()

    problem = box(x0=-A)
    result = alone(Look()).minimize(problem, warm_start=[[5, 1, 1], [0.3, 0.3, 0.3]])
    np.testing.assert_array_equal(result.history.x, [[1, 1, 1], [0.3] * 3])
    np.testing.assert_array_equal(starts[0], [[0.3] * 3, [1, 1, 1], -A])


def test_a_result_lends_its_points_but_not_its_values():
    first = TWO_STAGES.minimize(box(), max_evaluations=300, seed=0)
    raised = box(lambda x: bowl(x) + 1)
    second = CLOUD.minimize(raised, warm_start=first, max_evaluations=10, seed=1)
    np.testing.assert_array_equal(second.history.x[0], first.x)
    assert (second.fun, second.nfev) == (first.fun + 1, 10)


def test_progress_and_logging(capsys, caplog):
    with caplog.at_level(logging.INFO, "hybridopt"):
        CLOUD.minimize(box(), max_evaluations=20, seed=5, progress=True)
    out, err = capsys.readouterr()
    assert not out and "20/20 evaluations" in err and err.endswith("\n")
    assert "seed 5" in caplog.text and "budget" in caplog.text


def test_a_paused_search_is_closed_with_the_run():
    closed, kept = [], []

    class Inner:
        def explore(self, context):
            try:
                for step in itertools.count():
                    yield from context.evaluate(A / (step + 1))
            finally:
                closed.append(True)

    class Outer:
        def explore(self, context):
            kept.append(context.start_global(Inner()))
            yield from kept[0].advance(evaluations=2)

    attrs.evolve(CLOUD, global_search=Outer()).minimize(box())
    assert closed


@pytest.mark.parametrize(
    "keywords",
    [
        {"max_evaluations": 0},
        {"max_evaluations": 2.5},
        {"seed": -1},
        {"seed": "1"},
        {"target": np.nan},
        {"max_seconds": 0},
        {"callback": 3},
        {"on_error": "ignore"},
        {"progress": "yes"},
        {"cache": None},
        {"warm_start": [[1, 2]]},
        {"warm_start": [np.nan] * 3},
        {"checkpoint": True},
        {"resume": True},
        {"workers": 0},
        {"executor": 2},
    ],
    ids=str,
)
def test_a_bad_keyword_is_named_before_any_evaluation(keywords):
    objective = Recorder(bowl)
    with pytest.raises((TypeError, ValueError), match=next(iter(keywords))):
        CLOUD.minimize(box(objective), **keywords)
    assert not objective.calls


def test_a_bad_problem_is_named():
    with pytest.raises(TypeError, match="Wrap the objective"):
        CLOUD.minimize(bowl)
    with pytest.raises(ValueError, match="ask and tell"):
        CLOUD.minimize(box(None))


def test_the_result_holds_the_plan_that_ran():
    class Planned(ho.Hybrid):
        def resolve(self, problem, *, max_evaluations, batch_size):
            return alone(Script([[[max_evaluations / 100, batch_size / 100, 0]]]))

    result = Planned().minimize(box(), max_evaluations=30, batch_size=4)
    assert result.history.x.tolist() == result.hybrid.global_search.batches[0] == [[0.3, 0.04, 0]]


GRID = [[i, j] for i in range(3) for j in range(3)]


@pytest.mark.parametrize(("limit", "size"), [((), 9), (ho.LinearInequality([1, 1], upper=2), 6)])
def test_a_run_is_exhausted_just_when_it_has_seen_every_point(limit, size):
    problem = ho.Problem(np.sum, [(0, 2)] * 2, limit, integrality=True)
    points = [x for x in GRID if size == 9 or sum(x) <= 2]
    partial = alone(Script([points[1:], points[1:]])).minimize(problem)
    assert (partial.status, partial.nfev) == ("finished", size - 1)
    whole = alone(Script([points[1:], points[:1], "never asked for"])).minimize(problem)
    assert (whole.status, whole.nfev) == ("exhausted", size)


def test_a_space_that_outnumbers_the_evaluations_is_not_listed(monkeypatch):
    problem = ho.Problem(np.sum, [(0, 20)] * 3, integrality=True)
    monkeypatch.setattr(type(problem.region.lattice), "points", property(lambda _: pytest.fail()))
    assert CLOUD.minimize(problem, callback=lambda result: result.nfev >= 8).status == "stopped"


@pytest.mark.parametrize("noisy", [False, True])
def test_components_see_no_batch_size_beyond_the_budget(noisy):
    sizes, rng = [], np.random.default_rng(0)

    class Filling:
        def explore(self, context):
            sizes.append(context.batch_size)
            yield from context.evaluate_batch(context.initial_points(min(sizes[0], 1000)))

    problem = box(lambda x: rng.normal(), noisy=noisy)
    result = alone(Filling()).minimize(problem, max_evaluations=100, batch_size=10**7)
    assert sizes == [100] and result.nfev == 100


def test_only_the_search_runs_under_the_deadline_of_max_seconds():
    in_search, in_objective = [], []

    class Watching:
        def explore(self, context):
            in_search.append(deadline.seconds_left())
            yield from context.evaluate([0, 0, 0])

    problem = box(lambda x: in_objective.append(deadline.seconds_left()) or 0.0)
    for seconds in 1000, None:
        alone(Watching()).minimize(problem, max_evaluations=5, max_seconds=seconds)
    assert 0 < in_search[0] <= 1000 and in_search[1:] + in_objective == [np.inf] * 3


def test_a_real_variable_that_an_equality_fixes_leaves_the_space_finite():
    sizes = [1, 2, 5, 9, 14]
    variables = {"a": ho.Discrete(sizes), "b": ho.Integer(0, 8), "c": ho.Real(0, 10)}
    total = ho.LinearEquality([1, 0.5, 1], 16)
    problem = ho.Problem(lambda v: v["c"], variables=variables, constraints=total)
    truth = [[a, b] for a in sizes for b in range(9) if 6 <= a + b / 2 <= 16]
    result = ho.Hybrid().minimize(problem, max_evaluations=len(truth) + 6, seed=0)
    assert result.status == "exhausted" and sorted(result.history.x[:, :2].tolist()) == truth
