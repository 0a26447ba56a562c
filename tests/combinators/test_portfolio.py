import attrs
import numpy as np
import pytest

import hybridopt as ho

SPHERE = ho.Problem(lambda x: x @ x, [(-4, 5)] * 10)


def run(*searches, budget=3000):
    hybrid = ho.Hybrid(global_search=ho.Portfolio(searches=searches), local_search=None)
    return hybrid.minimize(SPHERE, max_evaluations=budget, seed=0)


@attrs.frozen
class Lucky(ho.RandomSearch):
    def explore(self, context):
        yield from context.evaluate(np.zeros(10))
        yield from super().explore(context)


def test_the_search_that_makes_progress_gets_more():
    stages = run(ho.RandomSearch(), ho.CMAES()).history.stage
    assert np.mean(stages == "global/CMAES") == pytest.approx(0.75, abs=0.07)


def test_a_leader_that_has_stopped_improving_gets_an_equal_share():
    stages = run(Lucky(), ho.CMAES()).history.stage
    assert np.mean(stages == "global/CMAES") == pytest.approx(0.5, abs=0.07)


def test_it_goes_on_until_every_search_has_ended():
    short = ho.CMAES(restarts=False)
    assert run(short, ho.RandomSearch(), budget=9000).nfev == 9000
    assert run(short, budget=9000).nfev < 9000


@pytest.mark.parametrize(
    ("searches", "message"),
    [
        ([], "empty"),
        (ho.CMAES(), "list of global searches"),
        ([ho.CMAES], "parentheses"),
        ([ho.CMAES(), ho.HookeJeeves()], r"searches\[1\].*local_search"),
    ],
)
def test_bad_searches_are_named(searches, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ho.Portfolio(searches=searches)
