import itertools
import json
import math

import numpy as np
import pytest
from scipy import optimize

import hybridopt as ho
from hybridopt.driver import control
from tests.seeds import succeeds

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be checked")
PLAIN = ho.Hybrid(global_search=ho.RandomSearch(), local_search=None)
REGRESSION = ho.Hybrid(global_search=ho.RegressionSearch(), local_search=None)


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def noisy(seed=0, deviation=0.5, mean=bowl, **keywords):
    rng = np.random.default_rng(seed)
    return ho.Problem(
        lambda x: mean(x) + deviation * rng.normal(), [(-3, 3)] * 2, noisy=True, **keywords
    )


def fresh(result):
    history = result.history
    start = len(history) - sum(
        1 for _ in itertools.takewhile(lambda stage: stage == "measure", history.stage[::-1])
    )
    assert (history.x[start:] == result.x).all()
    return history.fun[start:]


class Insisting:
    """Recommends one point, and evaluates others."""

    def __init__(self, x):
        self.x = x

    def explore(self, context):
        context.recommend(self.x)
        while True:
            points = yield from context.evaluate_batch(context.region.sample(context.rng, 10))
            yield from context.publish(points)


def insisting(*x):
    return ho.Hybrid(global_search=Insisting(x), local_search=None)


def test_the_estimate_is_unbiased_and_its_error_covers_the_truth():
    results = [PLAIN.minimize(noisy(seed), max_evaluations=120, seed=seed) for seed in range(200)]
    misses = np.array([each.fun - bowl(each.x) for each in results])
    errors = np.array([each.standard_error for each in results])
    assert abs(misses.mean()) < 0.25 * errors.mean()
    assert np.mean(np.abs(misses) <= 2 * errors) >= 0.88


def test_the_result_is_the_mean_of_the_last_draws_within_the_budget():
    result = PLAIN.minimize(noisy(), max_evaluations=300, seed=0)
    draws = fresh(result)
    assert result.nfev == 300 and result.status == "max_evaluations" and len(draws) >= 20
    assert result.fun == pytest.approx(draws.mean())
    assert result.standard_error == pytest.approx(draws.std(ddof=1) / math.sqrt(len(draws)))
    assert "standard error" in repr(result) and "best" not in result.to_frame()


def test_without_noise_nothing_is_measured_or_recommended():
    result = insisting(3, 3).minimize(ho.Problem(bowl, [(-3, 3)] * 2), max_evaluations=50)
    assert result.standard_error == 0 and result.fun == result.history.fun.min()
    assert set(result.history.stage) == {"global"}


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 9, 20])
def test_a_tiny_budget_still_ends_with_a_fresh_draw(budget):
    result = ho.Hybrid().minimize(noisy(), max_evaluations=budget, seed=0)
    assert result.nfev == budget and result.fun == pytest.approx(fresh(result).mean())


def test_a_search_that_ends_at_once_is_still_measured_in_full():
    fixed = ho.Problem(noisy().objective, [(1, 1)] * 2, noisy=True)
    result = ho.Hybrid().minimize(fixed, seed=0)
    assert result.status == "finished" and 20 <= len(fresh(result)) < result.nfev < 50


def test_a_wild_draw_is_not_chosen():
    calls = itertools.count()
    problem = noisy(mean=lambda x: bowl(x) - 1e6 * (next(calls) == 5), deviation=0.1)
    assert bowl(PLAIN.minimize(problem, max_evaluations=500, seed=0).x) < 0.7


def test_a_recommendation_stands_unless_it_is_clearly_worse_or_fails():
    assert insisting(1, 1).minimize(noisy(), max_evaluations=200, seed=0).x.tolist() == [1, 1]
    assert bowl(insisting(-3, -3).minimize(noisy(), max_evaluations=200, seed=0).x) < 4
    holed = noisy(mean=lambda x: math.nan if x[0] == 1 else bowl(x))
    assert insisting(1, 1).minimize(holed, max_evaluations=200, seed=0).success


def test_a_recommendation_is_moved_into_the_region_or_refused():
    problem = noisy(constraints=ho.LinearEquality([1, 1], 2), integrality=[1, 0])
    assert insisting(5.1, 4.9).minimize(problem, max_evaluations=99, seed=0).x.tolist() == [1, 1]
    with pytest.raises(ValueError, match="recommend takes one point of 2"):
        insisting(1, math.nan).minimize(problem)


@pytest.mark.parametrize(("excess", "feasible"), [(0.2, True), (0.8, False)])
def test_a_constraint_holds_within_two_standard_errors(excess, feasible):
    signs = itertools.cycle([1, -1])  # whose mean over about 25 draws has an error of 0.2
    limit = ho.Inequality(lambda x: excess + next(signs), upper=0, name="load")
    result = insisting(1, 1).minimize(noisy(constraints=limit), max_evaluations=120, seed=0)
    assert result.feasible == result.success == feasible
    assert result.violation == pytest.approx(excess, abs=0.06)
    assert ("'load'" in result.message) != feasible


def test_a_target_is_not_reached_by_lucky_draws():
    result = insisting(1, 1).minimize(noisy(), max_evaluations=1500, seed=0, target=-0.3)
    assert result.history.fun.min() < -0.3
    assert result.status == "max_evaluations" and not result.success
    assert np.mean(result.history.stage == "measure/target") < 0.12


def test_a_target_stops_the_run_and_later_draws_give_the_value():
    result = insisting(1, 1).minimize(noisy(), max_evaluations=1500, seed=0, target=1.0)
    assert result.status == "target" and result.success and result.nfev < 200
    assert "measure/target" in result.history.stage
    assert len(fresh(result)) >= 20 and result.fun == pytest.approx(fresh(result).mean())


def test_results_on_the_way_rest_on_fresh_draws_and_a_callback_stop_measures():
    seen = []

    def watch(result):
        seen.append(result)
        return result.nfev >= 100

    result = REGRESSION.minimize(noisy(), max_evaluations=1000, seed=0, callback=watch)
    assert result.status == "stopped" and result.nfev < 150 and len(fresh(result)) >= 20
    for each in seen[1:]:
        draws = each.history.fun[(each.history.x == each.x).all(axis=1)]
        assert each.fun == pytest.approx(draws[-2:].mean())


def test_an_interrupted_run_without_fresh_draws_claims_no_value():
    calls = itertools.count()

    def interrupting(x):
        if next(calls) == 80:
            raise KeyboardInterrupt
        return bowl(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        PLAIN.minimize(noisy(mean=interrupting), seed=0)
    result = caught.value.result
    assert math.isnan(result.fun) and not result.success and "unknown" in result.message
    assert bowl(result.x) < 4


@pytest.mark.parametrize("budget", [None, 10_000])
def test_time_is_kept_for_the_measurement(monkeypatch, budget):
    clock = [0]
    monkeypatch.setattr(control.time, "monotonic", lambda: clock[0])

    def slow(x):
        clock[0] += 1
        return bowl(x)

    result = REGRESSION.minimize(noisy(mean=slow), max_seconds=300, max_evaluations=budget, seed=0)
    assert result.status == "max_seconds" and 270 < result.nfev <= 300
    assert len(fresh(result)) >= 20


def test_batches_are_full_and_never_larger():
    run, sizes = REGRESSION.start(noisy(), max_evaluations=240, seed=0, batch_size=12), []
    objective = noisy().objective
    while not run.done:
        sizes.append(len(points := run.ask()))
        run.tell([objective(x) for x in points])
    assert max(sizes) == 12 and len(sizes) <= 22 and run.result.nfev == 240


class Replayed:
    """Noise that depends on the count of evaluations, so that a resumed run meets the same."""

    def __init__(self, start):
        self.count = start

    def __call__(self, x):
        self.count += 1
        return bowl(x) + np.random.default_rng(self.count).normal() / 2


def resume(path, start=0, **keywords):
    problem = ho.Problem(objective := Replayed(start), [(-3, 3)] * 2, noisy=True)
    keywords = {"max_evaluations": 200, "seed": 0, "checkpoint": path, **keywords}
    result = ho.Hybrid().minimize(problem, **keywords)
    assert objective.count == result.nfev
    return result


@pytest.mark.parametrize("first", [{}, {"target": 1.5}, {"callback": lambda r: r.nfev > 60}])
def test_a_run_goes_on_after_any_ending(tmp_path, first):
    before = resume(tmp_path / "run", **first)
    after = resume(tmp_path / "run", before.nfev, max_evaluations=400)
    assert np.array_equal(after.history.x[: before.nfev], before.history.x)
    assert after.nfev == 400 and after.fun == pytest.approx(fresh(after).mean())
    assert bowl(after.x) < 0.3
    assert resume(tmp_path / "run", 400, max_evaluations=400).fun == after.fun


def test_another_hybrid_takes_over_from_the_measured_point(tmp_path):
    before = resume(tmp_path / "run")
    keywords = {"checkpoint": tmp_path / "run", "resume": "force"}
    assert REGRESSION.minimize(noisy(), **keywords).fun == before.fun
    after = REGRESSION.minimize(noisy(), max_evaluations=260, **keywords)
    assert np.array_equal(after.history.x[200], before.x) and after.nfev == 260


def test_a_run_that_reached_its_target_spends_nothing_more(tmp_path):
    before = resume(tmp_path / "run", target=1.5)
    after = resume(tmp_path / "run", before.nfev, target=1.5)
    assert (after.status, after.nfev, after.fun) == ("target", before.nfev, before.fun)


def test_draws_that_were_under_way_on_workers_are_made_again(tmp_path):
    whole, path = resume(tmp_path / "run"), tmp_path / "run"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(each for each in lines if json.loads(each).get("i") not in (190, 195)))
    result = resume(path, 198)
    assert np.array_equal(result.history.x, whole.history.x)


def test_a_noisy_result_warms_a_run_by_its_point_alone():
    first = PLAIN.minimize(noisy(), max_evaluations=100, seed=0)
    second = PLAIN.minimize(noisy(), max_evaluations=100, seed=1, warm_start=first)
    assert second.history.x[second.history.stage == "start"].tolist() == [first.x.tolist()]


def test_noise_free_needs_noise():
    with pytest.raises(ValueError, match="noisy=True"):
        ho.Problem(bowl, [(0, 1)], noise_free=bowl)


def test_equal_draws_of_a_rare_event_reach_no_target_and_keep_an_error():
    calls = itertools.count()
    problem = ho.Problem(lambda x: float(next(calls) in (10, 11, 60)), [(0, 1)], noisy=True)
    hybrid = ho.Hybrid(global_search=Repeating(), local_search=None)
    result = hybrid.minimize(problem, max_evaluations=400, seed=0, target=0.01)
    assert result.status == "max_evaluations"
    assert (result.fun, result.standard_error) == (0, 1 / len(fresh(result)))


class Repeating:
    def explore(self, context):
        while True:
            yield from context.publish((yield from context.evaluate_batch([[0.5]] * 20)))


def test_under_faint_noise_restarts_find_the_deeper_well():
    def wells(x):
        return -0.5 * np.exp(-x @ x / 2) - np.exp(-np.sum((x - [2.2, -2.2]) ** 2))

    def attempt(seed):
        result = ho.Hybrid().minimize(noisy(seed, 1e-6, wells), max_evaluations=1500, seed=seed)
        return result.fun < -0.99 and "restart" in result.history.stage

    assert succeeds(attempt, times=2, of=5)


def test_scipys_minimize_can_declare_noise():
    arguments = {"fun": noisy().objective, "x0": [0, 0], "method": ho.scipy_method()}
    result = optimize.minimize(**arguments, options={"noisy": True, "maxfev": 200, "seed": 0})
    assert abs(result.fun - bowl(result.x)) < 6 * result.standard_error < 1.5
    with pytest.raises(ValueError, match="tol"):
        optimize.minimize(**arguments, tol=1e-3, options={"noisy": True})
