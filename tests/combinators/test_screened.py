from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import hybridopt as ho
from tests.seeds import succeeds


def bowl(x):
    return float((x[0] - 0.3) ** 2 + 10 * (x[0] + x[1]) ** 2 + x[2] ** 2 + 0.1 * x[2] ** 4)


def ring(x):
    return x[0] ** 2 + x[1] ** 2


BOWL = ho.Problem(bowl, [(-2, 3)] * 3)
DE = ho.DifferentialEvolution(population_size=15, final_population_size=15)


def run(search, problem=BOWL, budget=300, seed=0, **options):
    hybrid = ho.Hybrid(global_search=search, local_search=None)
    return hybrid.minimize(problem, max_evaluations=budget, seed=seed, **options)


class OnePlusOne:
    def explore(self, context):
        best, step = (yield from context.evaluate(context.initial_points(1)[0])), 1.0
        while True:
            trial = yield from context.evaluate(best.x + step * context.rng.normal(size=3))
            best, step = (trial, 1.5 * step) if context.better(trial, best) else (best, 0.9 * step)


@attrs.frozen
class Spy:
    seen: list

    def explore(self, context):
        while True:
            members = yield from context.evaluate_batch(context.region.sample(context.rng, 10))
            self.seen.append((yield from context.publish(members)))


class Contrary(ho.Model):
    def fit(self, points, values):
        return ho.RegressionModel().fit(points, -values)


@pytest.mark.parametrize("search", [ho.CMAES(), DE, OnePlusOne()], ids=lambda s: type(s).__name__)
def test_it_saves_evaluations_on_a_smooth_function(search):
    def saves(seed):
        bare = run(search, budget=3000, seed=seed, target=1e-6)
        return run(ho.Screened(search=search), BOWL, int(0.7 * bare.nfev), seed).fun <= 1e-6

    assert succeeds(saves, times=2, of=6)


def test_the_search_gets_all_its_points_and_the_best_of_them_is_measured():
    seen = []
    result = run(ho.Screened(search=Spy(seen)), budget=100, trace=True)
    assert all(len(members) == 10 for members in seen)
    assert all(members.measured[members.fun.argmin()] for members in seen)
    assert len(seen) > 20
    assert result.traces["measured_share"].values.min() == 0.2


@pytest.mark.parametrize("model", [Contrary(), ho.RegressionModel()], ids=["wrong", "flat"])
def test_a_model_that_cannot_rank_is_not_heeded(model):
    problem = BOWL if isinstance(model, Contrary) else ho.Problem(lambda x: 1.0, [(0, 1)] * 3)
    seen = []
    run(ho.Screened(search=Spy(seen), model=model), problem, 200)
    assert np.mean([members.measured for members in seen]) > 0.9


def test_with_a_share_of_one_it_is_the_bare_search():
    assert np.array_equal(run(ho.Screened(search=DE, share=1)).history.x, run(DE).history.x)


@pytest.mark.parametrize(
    "search",
    [
        ho.Screened(search=DE, model=ho.RadialBasisModel()),
        ho.Screened(search=ho.Screened(search=ho.GeneticAlgorithm(population_size=15))),
        ho.Screened(search=ho.Portfolio(), model=ho.LeastChangeModel()),
        ho.Screened(search=ho.Hybrid(global_search=DE, repair=ho.LinearizedRepair())),
        ho.Hybrid(
            global_search=ho.Screened(),
            local_search=ho.HookeJeeves(),
            schedule=ho.Memetic(baldwinian=True, local_evaluations=10),
        ),
    ],
    ids=["radial", "nested", "portfolio", "around a hybrid", "within a hybrid"],
)
def test_only_measured_values_are_reported(search):
    def holed(x):
        return np.nan if x[2] > 1 else bowl(x)

    constraints = [ho.Inequality(ring, lower=1), ho.LinearInequality([1, 1, 1], upper=1)]
    result = run(search, ho.Problem(holed, [(-2, 3)] * 3, constraints), 200)
    history = result.history
    assert result.nfev == len(history) == 200
    np.testing.assert_equal(history.fun, [holed(x) for x in history.x])
    sound = np.isfinite(history.fun)
    np.testing.assert_equal(history.constraints[sound, 0], [ring(x) for x in history.x[sound]])
    assert result.fun == bowl(result.x)


def test_it_finds_a_minimum_on_a_constraint_beside_failures():
    problem = ho.Problem(
        lambda x: np.nan if x[0] < 0 else x[0] + 2 * x[1] ** 2,
        [(-2, 3)] * 2,
        ho.Inequality(lambda x: x[0] - x[1] ** 2, lower=0.25),
    )
    assert succeeds(
        lambda seed: run(ho.Screened(), problem, 400, seed, target=0.2501).success, times=2, of=5
    )


def test_known_points_do_not_use_up_the_share():
    class Hoarder:
        def explore(self, context):
            while True:
                fresh = context.region.sample(context.rng, 5)
                yield from context.evaluate_batch([[0.3, -0.3, 0]] * 5 + list(fresh))

    assert run(ho.Screened(search=Hoarder()), budget=60).status == "max_evaluations"


def test_workers_and_checkpoints_leave_the_run_as_it_is(tmp_path):
    whole = run(ho.Screened(), budget=80)
    run(ho.Screened(), budget=80, checkpoint=tmp_path / "run", callback=lambda r: r.nfev > 40)
    with ThreadPoolExecutor(2) as pool:
        resumed = run(ho.Screened(), budget=80, checkpoint=tmp_path / "run", executor=pool)
    assert np.array_equal(resumed.history.x, whole.history.x)


def test_it_works_on_integers():
    problem = ho.Problem(bowl, [(-4, 5)] * 3, integrality=[False, True, True])
    history = run(ho.Screened(search=DE), problem, 100).history
    assert np.array_equal(history.x[:, 1:], history.x[:, 1:].round())
    assert history.fun.tolist() == [bowl(x) for x in history.x]
