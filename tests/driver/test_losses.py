"""Whatever ends a batch, the error's result holds all that was evaluated."""

import errno
import itertools
import multiprocessing.connection
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from hybridopt.persistence.checkpoint import Checkpoint
from tests.driver.searches import CLOUD, Script, alone, assert_same, bowl, box
from tests.helpers import Recorder

FULL = OSError(errno.ENOSPC, "No space left on device")
KEYWORDS = {"max_evaluations": 24, "seed": 0, "verify": False}


def rows_bowl(rows):
    return [bowl(x) for x in rows]


@pytest.fixture(params=[FULL, KeyboardInterrupt()], ids=["full disk", "Ctrl-C"])
def fault(request, monkeypatch):
    """Strikes while the third value of the second batch is saved. A full disk stays full."""
    write, calls = Checkpoint.write_record, itertools.count()

    def failing(*arguments):
        if (call := next(calls)) == 10 or (call > 10 and request.param is FULL):
            raise type(request.param)(*request.param.args)
        write(*arguments)

    monkeypatch.setattr(Checkpoint, "write_record", failing)
    return type(request.param)


def test_a_vectorised_batch_is_kept_whole(fault, tmp_path, monkeypatch):
    problem, path = box(rows_bowl, vectorized=True), tmp_path / "run"
    with pytest.raises(fault) as caught:
        CLOUD.minimize(problem, checkpoint=path, **KEYWORDS)
    whole = CLOUD.minimize(problem, **KEYWORDS)
    np.testing.assert_array_equal(caught.value.result.history.fun, whole.history.fun[:16])
    assert path.read_text().count('"fun"') == (10 if fault is OSError else 16)
    monkeypatch.undo()
    assert_same(CLOUD.minimize(problem, checkpoint=path, **KEYWORDS), whole)


def test_told_values_are_kept_whole(fault, tmp_path):
    run, told = CLOUD.start(box(None), checkpoint=tmp_path / "run", **KEYWORDS), []
    with pytest.raises(fault) as caught:
        while not run.done:
            told += (values := rows_bowl(run.ask()))
            run.tell(values)
    assert caught.value.result.history.fun.tolist() == told and len(told) == 16


@pytest.mark.parametrize("fault", [FULL], indirect=True)
def test_what_a_pool_evaluated_is_kept(fault, tmp_path):
    objective = Recorder(bowl)
    with ThreadPoolExecutor(3) as executor, pytest.raises(fault) as caught:
        CLOUD.minimize(box(objective), executor=executor, checkpoint=tmp_path / "run", **KEYWORDS)
    assert sorted(caught.value.result.history.fun) == sorted(rows_bowl(objective.points))


def test_one_row_that_is_refused_does_not_lose_the_others():
    def simulate(x):
        return x[: 1 + (x[0] == 0.5)]

    problem = box(np.sum, ho.Inequality(lambda output: output, upper=1), simulation=simulate)
    run = alone(Script([[[0.1, 0, 0], [0.5, 0, 0], [0.2, 0, 0]]])).start(problem)
    with pytest.raises(ValueError, match="as many") as caught:
        run.tell([simulate(x) for x in run.ask()])
    assert caught.value.result.history.fun.tolist() == [0.1, 0.2]


def test_an_answer_that_a_worker_has_sent_survives_ctrl_c(monkeypatch):
    wait, rounds = multiprocessing.connection.wait, itertools.count()

    def interrupted(pipes, timeout=None):
        if not timeout:  # a poll
            return wait(pipes, timeout)
        ready = wait(pipes)
        if next(rounds) == 2:  # after the worker's greeting and its first answer
            raise KeyboardInterrupt
        return ready

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(multiprocessing.connection, "wait", interrupted)
        CLOUD.minimize(box(np.linalg.norm), timeout=60)
    assert caught.value.result.nfev == 2


def test_ctrl_c_during_the_checks_gives_the_saved_evaluations(tmp_path):
    def interrupted(x):
        raise KeyboardInterrupt

    keywords = {"max_evaluations": 24, "checkpoint": tmp_path / "run"}
    first = CLOUD.minimize(box(), **keywords)
    with pytest.raises(KeyboardInterrupt) as caught:
        CLOUD.minimize(box(interrupted), **keywords)
    result = caught.value.result
    assert (result.nfev, result.fun, result.status) == (24, first.fun, "interrupted")
    assert_same(CLOUD.minimize(box(), **keywords), first)
