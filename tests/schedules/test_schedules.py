import attrs
import numpy as np
import pytest
from scipy.optimize import rosen

import hybridopt as ho
from tests.helpers import built_in

SCHEDULES = [ho.GlobalThenLocal(), ho.Memetic(), ho.AdaptiveSchedule()]
COARSE = ho.HookeJeeves(min_step_size=1e-6)


def rastrigin(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


RUGGED = ho.Problem(rastrigin, [(-3, 8)] * 3)
DISC = ho.Problem(
    lambda x: np.sum((x - 0.5) ** 2), [(-2, 2)] * 2, ho.Inequality(np.linalg.norm, upper=9)
)


def run(schedule, problem, budget, search=None, local=COARSE, **options):
    hybrid = ho.Hybrid(
        schedule=schedule, global_search=search or ho.RandomSearch(), local_search=local
    )
    return hybrid.minimize(problem, max_evaluations=budget, seed=0, **options)


@attrs.frozen
class Brief(ho.GlobalSearch):
    def explore(self, context):
        yield from context.publish((yield from context.evaluate_batch(context.initial_points(30))))


@pytest.mark.parametrize("schedule", SCHEDULES, ids=repr)
class TestEverySchedule:
    @pytest.mark.parametrize("budget", [1, 2, 7, 60])
    def test_tiny_budgets(self, schedule, budget):
        assert 1 <= run(schedule, RUGGED, budget).nfev <= budget

    def test_ends_at_a_minimum_after_the_global_search_returns(self, schedule):
        result = run(schedule, ho.Problem(lambda x: x @ x, [(-3, 8)] * 3), 10**6, Brief())
        assert result.fun < 1e-8
        assert result.nfev < 3000

    def test_everything_fails(self, schedule):
        assert not run(schedule, ho.Problem(lambda x: np.nan, [(0, 1)] * 2), 300).success


def test_global_then_local_hands_on_the_best_point():
    starts = []

    class Spy:
        def improve(self, context, start):
            starts.append(start.fun)
            return (yield from COARSE.improve(context, start))

    history = run(ho.GlobalThenLocal(global_share=0.25), RUGGED, 500, local=Spy()).history
    assert set(history.stage[:125]) == {"global"}
    assert set(history.stage[125:]) == {"local"}
    assert starts == [history.fun[:125].min()]


@pytest.mark.parametrize("write_back", [True, False])
def test_memetic_writes_back_if_asked(write_back):
    seen = []

    class Spy:
        def explore(self, context):
            while True:
                members = yield from context.evaluate_batch(context.initial_points(10))
                seen.append((yield from context.publish(members)).fun.min())

    problem = ho.Problem(lambda x: x @ x, [(-3, 8)] * 3)
    history = run(ho.Memetic(write_back=write_back), problem, 3000, Spy()).history
    assert (min(seen) < 1e-4) == write_back
    assert np.mean(history.stage == "local") == pytest.approx(0.5, abs=0.1)


def test_memetic_hands_back_what_its_last_local_search_leaves():
    assert run(ho.Memetic(), RUGGED, 300, local=ho.ModelSearch()).nfev == 300


class TestBaldwinianLearning:
    def test_a_member_keeps_its_place_and_takes_the_learnt_value(self):
        pairs = []

        class Spy:
            def explore(self, context):
                while True:
                    members = yield from context.evaluate_batch(context.initial_points(10))
                    pairs.append((members, (yield from context.publish(members))))

        history = run(ho.Memetic(baldwinian=True), RUGGED, 1500, Spy()).history
        assert all(np.array_equal(given.x, back.x) for given, back in pairs)
        learnt = [each for _, back in pairs for each in back if not each.measured]
        assert len(learnt) > 2
        assert all(each.fun < rastrigin(each.x) for each in learnt)
        assert {each.fun for each in learnt} <= set(history.fun[history.stage == "local"])

    @pytest.mark.parametrize("search", built_in(ho.GlobalSearch), ids=lambda s: type(s).__name__)
    def test_the_history_holds_only_what_was_measured(self, search):
        schedule = ho.Memetic(baldwinian=True, generations=1, local_evaluations=20)
        result = run(schedule, RUGGED, 300, search)
        assert result.history.fun.tolist() == [rastrigin(x) for x in result.history.x]
        assert result.fun == rastrigin(result.x)

    def test_it_needs_write_back(self):
        with pytest.raises(ValueError, match="write_back=False"):
            ho.Memetic(baldwinian=True, write_back=False)


class TestAdaptiveSchedule:
    def test_a_smooth_problem_is_solved_locally_from_x0(self):
        problem = ho.Problem(rosen, [(-5, 5)] * 2, x0=[-1.2, 1])
        result = ho.Hybrid().minimize(problem, max_evaluations=1500, target=1e-8, seed=0)
        assert result.fun <= 1e-8
        assert result.history.x[0].tolist() == [-1.2, 1]
        assert set(result.history.stage[1:]) == {"local"}

    def test_the_default_solves_a_rugged_problem(self):
        result = ho.Hybrid().minimize(RUGGED, max_evaluations=15_000, target=1e-6, seed=0)
        assert result.fun <= 1e-6

    def test_a_restart_finds_the_other_well(self):
        problem = ho.Problem(
            lambda x: min(np.sum((x - 1) ** 2), np.sum((x + 1) ** 2) - 1), [(-2, 2)] * 2, x0=[1, 1]
        )
        result = ho.Hybrid().minimize(problem, max_evaluations=1000, target=-1 + 1e-8, seed=0)
        assert result.history.stage[-1] == "restart"
        assert result.nfev < 150

    def test_the_local_share_dwindles(self):
        local = run(ho.AdaptiveSchedule(), RUGGED, 20_000).history.stage != "global"
        assert local[:1000].mean() > 0.2
        assert 0 < local[10_000:].mean() < 0.05

    def test_restarts_stop_short_of_a_confirmed_minimum_unless_hopeless_objects(self):
        class Patient(ho.AdaptiveSchedule):
            def hopeless(self, context, old, new, rival):
                return False

        def arrivals(schedule):
            """Count the restarts' evaluations within 1e-4 of the only minimum."""
            history = run(schedule, DISC, 1000).history
            close = np.abs(history.x - 0.5).max(axis=1) < 1e-4
            return np.count_nonzero(close & (history.stage == "restart"))

        assert 2 * arrivals(ho.AdaptiveSchedule()) < arrivals(Patient())

    def test_under_constraints_restarts_dwindle_only_while_they_repeat(self):
        def restarts(objective):
            problem = ho.Problem(objective, [(-3, 8)] * 3, ho.Inequality(np.linalg.norm, upper=20))
            result = run(ho.AdaptiveSchedule(), problem, 1500, local=ho.ModelSearch())
            return np.count_nonzero(result.history.stage == "restart")

        assert 2 * restarts(lambda x: np.sum(np.cosh(x))) < restarts(rastrigin)

    def test_the_last_polish_fits_in_the_budget(self):
        problem = ho.Problem(lambda x: x @ x, [(-3, 8)] * 2)
        result = run(ho.AdaptiveSchedule(local_first=False, local_effort=0), problem, 4000)
        assert set(result.history.stage[:3800]) == {"global"}
        assert result.fun < 1e-8

    @pytest.mark.parametrize(
        ("field", "label"),
        [("local_first", "local"), ("restarts", "restart"), ("polish", "polish")],
    )
    def test_each_part_can_be_left_out(self, field, label):
        def labels(schedule):
            search = ho.SparseDifferentialEvolution()
            return set(run(schedule, RUGGED, 3000, search).history.stage)

        assert label in labels(ho.AdaptiveSchedule())
        assert label not in labels(ho.AdaptiveSchedule(**{field: False}))
