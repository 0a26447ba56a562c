import pickle
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.study.running.noise import _copies


class Copying(Executor):
    """Pickles each job as a pool of processes or a cluster does, but does it here."""

    def submit(self, function, *arguments):
        future = Future()
        future.set_result(function(*pickle.loads(pickle.dumps(arguments))))
        return future


def study(objective, **keywords):
    problem = ho.Problem(objective, [(0, 1)], noisy=True, name="p", **keywords)
    solver = {"a": lambda problem, max_evaluations, seed: problem.objective([seed / 9]) and None}
    return ho.study.Study(problem, solver, seeds=range(3), max_evaluations=5, draws=5)


def seeded():
    rng = np.random.default_rng(0)
    return lambda x: x[0] + rng.normal()


def test_copies_of_a_generator_draw_a_warning_with_the_cure():
    with pytest.warns(UserWarning, match=r"2 of 3 runs repeated the noise.*default_rng\(\)"):
        study(seeded(), noise_free=sum).run(executor=Copying())


@pytest.mark.filterwarnings("error")
def test_noise_that_is_not_copied_draws_no_warning():
    assert study(lambda x: np.random.default_rng().normal()).run(executor=Copying()).runs
    with ThreadPoolExecutor(1) as threads:
        assert study(seeded()).run(executor=threads).runs
    assert study(seeded(), noise_free=sum).run().runs


def test_a_standard_error_of_zero_draws_a_warning():
    with pytest.warns(UserWarning, match=r"3 of 3 runs have a standard error of 0.*default_rng"):
        study(lambda x: 0.1 + x[0]).run()


@pytest.mark.parametrize("outcomes", [2, 6, 100])
def test_coarse_noise_is_not_taken_for_copies(outcomes):
    draws = [tuple(each) for each in np.random.default_rng(0).integers(outcomes, size=(500, 5))]
    assert _copies(draws) == 0 and _copies([(0, 1, 1, 0, 1)] * 10) == 9
