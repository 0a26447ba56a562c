import numpy as np
import pytest

import hybridopt as ho
from hybridopt.testing import ConformanceError, check_component
from hybridopt.testing.contracts import check_model
from hybridopt.testing.suspicions import ignores_write_back, near_misses
from tests.helpers import Bench, built_in


class Misspelt(ho.HookeJeeves):
    def next_stepsize(self, context, step_size, success):
        return step_size / 3


class CamelCase(ho.DifferentialEvolution):
    def initialSize(self, context):
        return 5


class Adapts(ho.StaticPenalty):
    def adapts(self, context, points):
        return self


class HasAHelper(ho.HookeJeeves):
    def poll_step(self, step):
        return step

    def exploratory_move(self, context, base, steps):
        return super().exploratory_move(context, base, np.array([self.poll_step(s) for s in steps]))


def test_a_name_that_nearly_overrides_draws_a_warning():
    with pytest.warns(UserWarning, match="'next_stepsize'.*'next_step_size', rename"):
        check_component(Misspelt(), max_evaluations=100)
    assert "'initial_size'" in next(near_misses(CamelCase(), ["explore"]))
    assert "'adapt'" in next(near_misses(Adapts(), ["scores"]))
    assert not list(near_misses(HasAHelper(), ["improve"]))


def test_so_does_one_in_a_part():
    class Typo(ho.RadiusRule):
        def next_raduis(self, radius, length, ratio):
            return radius

    with pytest.warns(UserWarning, match="Typo.*'next_radius', rename"):
        check_component(ho.ModelSearch(radius_rule=Typo()), max_evaluations=100)


class Nosy(ho.HookeJeeves):
    def next_step_size(self, context, step_size, success):
        if context.tracing:
            context.record("chance", context.rng.random())
        return step_size * context.rng.uniform(0.4, 0.6)


class RecordsItsBest(ho.GlobalSearch):
    def explore(self, context):
        while True:
            members = yield from context.evaluate_batch(context.initial_points(8))
            if context.tracing:
                context.record("best", context.best_of(members).fun)
            yield from context.publish(members)


class RecordsAnArray(ho.HookeJeeves):
    def next_step_size(self, context, step_size, success):
        context.record("scale", context.region.scale)
        return step_size / 2


@pytest.mark.parametrize(
    ("search", "words"),
    [
        (Nosy(), "when it is traced"),
        (RecordsItsBest(), "Compare none"),
        (RecordsAnArray(), "one number"),
    ],
)
def test_a_fault_that_only_tracing_shows_is_found(search, words):
    with pytest.raises(ConformanceError, match=words):
        check_component(search, max_evaluations=100)


def test_a_misspelt_main_method_draws_a_warning():
    class Explorer:
        def explor(self, context):
            yield

    with pytest.warns(UserWarning, match="'explore'"), pytest.raises(ConformanceError):
        check_component(Explorer())


class Climbers:
    def __init__(self, heeds):
        self.heeds = heeds

    def explore(self, context):
        members = yield from context.evaluate_batch(context.initial_points(8))
        while True:
            returned = yield from context.publish(members)
            members = returned if self.heeds else members
            moved = yield from context.evaluate_batch(context.rng.normal(members.x, 0.1))
            members = members.replace(context.better(moved, members), moved)


def test_dropping_what_publish_returns_draws_a_warning():
    with pytest.warns(UserWarning, match="population = yield from context.publish"):
        check_component(Climbers(heeds=False), max_evaluations=100)
    assert not ignores_write_back(Climbers(heeds=True), 100)


class Fragile(ho.Model):
    def fit(self, points, values):
        slopes = np.linalg.solve(points.T @ points * (len(points) > 2), points.T @ values)
        return lambda rows: rows @ slopes


class Contrary(ho.Model):
    def fit(self, points, values):
        return ho.RegressionModel().fit(points, -values)


class Centres(ho.Model):
    def fit(self, points, values):
        values -= values.mean(axis=0)
        return ho.RegressionModel().fit(points, values)


class Remembers(ho.Model):
    def fit(self, points, values):
        self.fitted = ho.RegressionModel().fit(points, values)
        return lambda rows: self.fitted(rows)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Fragile(), "from one point"),
        (Contrary(), "which way a plane falls"),
        (Centres(), "Work on copies"),
        (Remembers(), "not on `self`"),
    ],
)
def test_a_broken_model_is_told_the_cure(model, words):
    with pytest.raises(ConformanceError, match=words):
        check_component(model)


@pytest.mark.parametrize("model", built_in(ho.Model), ids=lambda each: type(each).__name__)
def test_the_built_in_models_keep_the_contract(model):
    bench = Bench(ho.Problem(np.sum, [(0, 1)] * 3))
    assert bench.drive(check_model(model, bench.context)) is None
