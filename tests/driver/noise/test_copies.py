import itertools
import pickle
import random
import types
import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

from hybridopt.driver import caller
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


@pytest.mark.parametrize("lag", [0, 3, 7])
def test_workers_that_repeat_one_anothers_draws_are_noticed(monkeypatch, lag):
    """Two processes take turns, and one is `lag` draws further on in the same stream."""
    stream, calls = np.random.default_rng(0).normal(size=200), itertools.count()

    def objective(x):
        place, process = divmod(next(calls), 2)
        return stream[place + lag * process]

    class Alternating(Executor):
        def submit(self, function, *arguments):
            (future := Future()).set_result(function(*arguments))
            return future

    monkeypatch.setattr(caller, "os", types.SimpleNamespace(getpid=lambda: next(turns)))
    turns = itertools.cycle([1, 2])
    with pytest.warns(UserWarning, match=f"each worker has a copy.*{CURE}"):
        CLOUD.minimize(box(objective, noisy=True), executor=Alternating(), max_evaluations=200)


@pytest.mark.parametrize("processes", [1, 2, 8])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.integers(2, size=40),
        lambda rng: rng.choice(rng.normal(size=6), 40),
        lambda rng: rng.poisson(100, 40) + 0.123,
        lambda rng: rng.normal(size=40).round(3),
        lambda rng: rng.normal(size=40).clip(-1.5, 1.5),
    ],
    ids=["coin", "scenarios", "counts", "rounded", "clipped"],
)
def test_values_that_repeat_by_chance_draw_no_warning(draw, processes):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        for _ in range(20):
            warn_of_repeats(draw(rng).reshape(processes, -1).tolist())
