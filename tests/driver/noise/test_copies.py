import pickle
import random
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

import hybridopt as ho
from hybridopt.driver.noise.copies import warn_of_repeats
from tests.driver.searches import CLOUD, box

KEYWORDS = {"max_evaluations": 40, "seed": 0}
CURE = r"Make a new generator in each call"


class Copying(Executor):
    """Runs a copy of each job, as a pool of processes or Dask does."""

    def submit(self, *job):
        future, (function, *arguments) = Future(), pickle.loads(cloudpickle.dumps(job))
        future.set_result(function(*arguments))
        return future


def holding(generator):
    return box(lambda x: float(x @ x) + generator.random(), noisy=True)


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, random.Random])
@pytest.mark.parametrize("where", [{"workers": 2}, {"timeout": 60}, {"executor": Copying()}])
def test_a_generator_that_travels_is_named_before_any_evaluation(kind, where):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=f"hold a random generator.*{CURE}") as caught,
    ):
        CLOUD.minimize(holding(kind(0)), **where, **KEYWORDS)
    assert not hasattr(caught.value, "result")


def test_sound_noise_draws_no_warning():
    fresh = box(lambda x: np.random.default_rng().normal(), noisy=True)
    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(2) as threads:
        assert CLOUD.minimize(fresh, executor=Copying(), **KEYWORDS).standard_error > 0
        shared = holding(np.random.default_rng(0))
        assert CLOUD.minimize(shared, executor=threads, **KEYWORDS).standard_error > 0


def test_a_standard_error_of_zero_always_warns():
    seeded = box(lambda x: np.random.default_rng(0).normal(), noisy=True)
    with pytest.warns(UserWarning, match=f"exactly 0.*{CURE}"):
        CLOUD.minimize(seeded, **KEYWORDS)
    with pytest.warns(UserWarning, match="exactly 0"):
        CLOUD.minimize(seeded, callback=lambda result: result.nfev > 20)
    with pytest.warns(UserWarning, match="exactly 0"), CLOUD.start(seeded, **KEYWORDS) as run:
        while not run.done:
            run.tell([1.0] * len(run.ask()))


def test_workers_that_repeat_one_anothers_draws_are_noticed():
    draws = iter(np.random.default_rng(0).normal(size=200).repeat(2))
    problem = ho.Problem(lambda x: next(draws), [(0, 1)], noisy=True)
    with pytest.warns(UserWarning, match=f"each worker has a copy.*{CURE}"):
        warn_of_repeats(CLOUD.minimize(problem, max_evaluations=200, seed=0), 2)
    with warnings.catch_warnings(action="error"):
        warn_of_repeats(CLOUD.minimize(holding(np.random.default_rng(0)), **KEYWORDS), 2)
