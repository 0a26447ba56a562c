import attrs
import numpy as np
import pytest

import hybridopt as ho
from tests.helpers import Bench, Recorder

LINE = ho.Problem(lambda x: x[0], [(0, 1)] * 2, ho.LinearEquality([1, 1], 1))


@attrs.frozen
class Sampler(ho.GlobalSearch):
    size: int = 7

    def explore(self, context):
        while True:
            points = context.region.sample(context.rng, self.size)
            yield from context.publish((yield from context.evaluate_batch(points)))


def test_residuals_are_signed_and_nonlinear_ones_come_first():
    constraints = [
        ho.LinearInequality([1, 0], lower=0.5),
        ho.LinearEquality([1, 1], 1),
        ho.Inequality(lambda x: x, lower=[0.3, None], upper=[0.3, 0.1]),
    ]
    points = Bench(ho.Problem(sum, [(0, 1)] * 2, constraints)).evaluate([[0.1, 0.5]])
    equalities, inequalities = points.residuals()
    assert equalities[0] == pytest.approx([-0.2, -0.4])
    assert inequalities[0] == pytest.approx([0.4, 0.4])
    assert points.violations[0] == pytest.approx([0.2, 0.4, 0.4, 0.4])
    assert [part.shape for part in points.residuals(linear=False)] == [(1, 1), (1, 1)]


def test_failed_points_lose_even_to_an_infinite_score():
    values = iter([np.nan, -np.inf, 5.0, np.inf])
    problem = ho.Problem(lambda x: next(values), [(0, 1)], ho.Equality(lambda x: 1.0))
    bench = Bench(problem, handler=ho.DeathPenalty())
    points = bench.evaluate([[0.1], [0.2], [0.3], [0.4]])
    assert bench.context.order(points).tolist() == [2, 0, 1, 3]
    assert [bench.context.better(points[2], other) for other in points] == [True, True, False, True]
    assert not bench.context.better(points[1], points[2])


def test_rows_of_scores_compare_like_tuples():
    class ByCoordinates:
        def scores(self, context, points):
            return points.x

    bench = Bench(ho.Problem(sum, [(0, 3)] * 2, ho.Equality(sum)), handler=ByCoordinates())
    rows = np.random.default_rng(0).integers(0, 3, (20, 2))
    expected = sorted(range(20), key=lambda i: tuple(rows[i]))
    assert bench.context.order(bench.evaluate(rows)).tolist() == expected


def test_a_population_compares_with_one_trial_and_takes_replacements_by_mask():
    bench = Bench(LINE)
    old, new = (bench.evaluate([[x, 1 - x] for x in xs]) for xs in ([0.5, 0.25], [0.75, 0.125]))
    assert bench.context.better(new, old[0]).tolist() == [False, True]
    wins = bench.context.better(new, old)
    assert old.replace(wins, new).fun.tolist() == [0.5, 0.125]
    assert old.replace(wins, new[wins]).fun.tolist() == [0.5, 0.125]
    with pytest.raises(AttributeError):
        old[0].fun = 0.0


def test_a_stage_pauses_resumes_and_keeps_to_its_budget():
    bench = Bench(LINE)
    stage = bench.context.start_global(Sampler(), budget=30)
    bench.drive(stage.advance(generations=2))
    assert (stage.used, stage.done, len(stage.population)) == (14, False, 7)
    bench.drive(stage.advance(evaluations=1))
    assert stage.used == 21
    bench.drive(stage.advance())
    assert (stage.used, stage.done, bench.log.count) == (30, True, 30)
    assert stage.best.fun == bench.log.fun[:30].min()


def test_a_stage_draws_the_same_numbers_whatever_ran_before_it():
    def second_stage(first_budget):
        bench = Bench(LINE)
        bench.drive(bench.context.start_global(Sampler(), name="a", budget=first_budget).advance())
        bench.drive(bench.context.start_global(Sampler(), name="b", budget=5).advance())
        return bench.context.evaluated(5).x

    assert np.array_equal(second_stage(3), second_stage(40))


def test_an_inner_repair_cannot_loosen_the_outer_one():
    objective = Recorder(lambda x: (x[0] - 0.3) ** 2)
    hybrid = ho.Hybrid(global_search=ho.presets.ga_hj())
    hybrid.minimize(attrs.evolve(LINE, objective=objective), max_evaluations=500, seed=0)
    assert np.abs(objective.points.sum(axis=1) - 1).max() < 1e-12


class PlainYield:
    def explore(self, context):
        yield context.evaluate([0.5, 0.5])


class NoGenerator:
    def explore(self, context):
        context.evaluate([0.5, 0.5])


class ForgetsYieldFrom:
    def explore(self, context):
        yield from context.evaluate(context.evaluate([0.5, 0.5]).x)


class ChangesAPoint:
    def explore(self, context):
        (yield from context.evaluate([0.5, 0.5])).x[0] = 1


class PublishesAList:
    def explore(self, context):
        yield from context.publish([(yield from context.evaluate([0.5, 0.5]))])


@attrs.frozen
class Proposes:
    point: list

    def explore(self, context):
        yield from context.evaluate(self.point)


@pytest.mark.parametrize(
    ("search", "words"),
    [
        (PlainYield(), "yield from"),
        (ForgetsYieldFrom(), "`yield from` missing"),
        (ChangesAPoint(), "Work on a copy"),
        (PublishesAList(), r"Population.of\(\*trials"),
        (NoGenerator(), "must be a generator"),
        (Proposes([np.nan, 0.0]), "proposed NaN"),
        (Proposes([[0.5, 0.5]]), "evaluate_batch"),
    ],
)
def test_a_mistake_in_a_search_is_named(search, words):
    with pytest.raises((AttributeError, TypeError, ValueError), match=words):
        ho.Hybrid(global_search=search, local_search=None).minimize(LINE, max_evaluations=9)
