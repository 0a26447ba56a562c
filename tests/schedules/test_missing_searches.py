"""Schedules with one search left out, and the listing of small spaces."""

import attrs
import numpy as np
import pytest

import hybridopt as ho
from tests.helpers import built_in, ripples, same_run

RUGGED = ho.Problem(ripples, [(-3, 4)] * 2)
GRID = ho.Problem(ripples, [(-10, 10)] * 2, integrality=True)


def labels(hybrid, problem=RUGGED, budget=400):
    result = hybrid.minimize(problem, max_evaluations=budget, seed=0)
    return result, {each.partition("/")[0] for each in result.history.stage}


class Hopping(ho.Schedule):
    def run(self, context, global_search, local_search):
        assert context.start_global(global_search).done
        while context.remaining:
            start = yield from context.evaluate(context.region.sample(context.rng, 1)[0])
            yield from context.start_local(local_search, start, name="hop").advance()


def test_a_written_schedule_runs_without_a_global_search():
    result, stages = labels(ho.Hybrid(global_search=None, schedule=Hopping()))
    assert stages == {"start", "hop"} and result.nfev == 400


def test_without_a_written_schedule_the_local_search_runs_once():
    result, stages = labels(ho.Hybrid(global_search=None))
    assert stages == {"start", "local"} and result.status == "finished"


def test_the_adaptive_schedule_restarts_without_a_global_search():
    result, stages = labels(ho.Hybrid(global_search=None, schedule=ho.AdaptiveSchedule()))
    assert "restart" in stages and result.nfev == 400


@pytest.mark.parametrize("schedule", built_in(ho.Schedule), ids=lambda each: type(each).__name__)
def test_every_schedule_runs_the_one_search_that_it_has(schedule):
    assert "local" in labels(ho.Hybrid(global_search=None, schedule=schedule), budget=100)[1]
    hybrid = ho.Hybrid(global_search=ho.RandomSearch(), local_search=None)
    result, stages = labels(attrs.evolve(hybrid, schedule=schedule))
    assert stages == {"global"} and same_run(result, labels(hybrid)[0])


def test_a_search_alone_gets_no_credit_for_a_listing():
    result, stages = labels(ho.Hybrid(global_search=None, local_search=ho.HookeJeeves()), GRID, 441)
    assert result.nfev < 441 and result.status != "exhausted" and "listing" not in stages


def test_the_default_schedule_lists_a_small_space_unless_told_not_to():
    result, stages = labels(ho.Hybrid(), GRID, 441)
    assert result.status == "exhausted" and "listing" in stages
    assert len(np.unique(result.history.x, axis=0)) == 441
    schedule = ho.AdaptiveSchedule(listing_after=None, restarts=False)
    short = ho.GeneticAlgorithm(generations=2)
    result, stages = labels(ho.Hybrid(global_search=short, schedule=schedule), GRID, 441)
    assert result.status == "finished" and "listing" not in stages
