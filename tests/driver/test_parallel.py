import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hybridopt as ho
from tests.driver.searches import CLOUD, TWO_STAGES, Script, alone, assert_same, bowl, box
from tests.helpers import Recorder

KEYWORDS = {"max_evaluations": 50, "seed": 0, "on_error": "skip"}
POINTS = np.linspace(0, 0.3, 4)[:, None] * np.ones(3)


def fragile_problem():
    return box(lambda x: float(x @ x) / int(x[0] > -0.5), ho.Inequality(np.sum, lower=0.5))


def test_threads_give_the_same_run_in_whatever_order_they_finish():
    def uneven(x):
        time.sleep(0.002 * abs(x[1]))
        return bowl(x)

    with ThreadPoolExecutor(4) as executor:
        result = TWO_STAGES.minimize(box(uneven), executor=executor, target=0.02, seed=0)
    assert_same(result, TWO_STAGES.minimize(box(), target=0.02, seed=0))


def test_worker_processes_take_lambdas_and_give_the_same_run():
    problem, parent = fragile_problem(), os.getpid()
    elsewhere = ho.Equality(lambda x: float(os.getpid() == parent))
    problem = box(problem.objective, elsewhere)
    result = CLOUD.minimize(problem, workers=2, **KEYWORDS)
    assert result.feasible and "ZeroDivisionError" in result.message
    serial = box(problem.objective, ho.Equality(lambda x: 0.0))
    assert_same(result, CLOUD.minimize(serial, **KEYWORDS))


def test_without_loky_the_standard_library_serves(monkeypatch):
    monkeypatch.setitem(sys.modules, "loky", None)
    problem = box(np.linalg.norm)
    assert_same(CLOUD.minimize(problem, workers=2, **KEYWORDS), CLOUD.minimize(problem, **KEYWORDS))
    with pytest.raises(TypeError, match=r'pip install "\.\[study\]"'):
        CLOUD.minimize(fragile_problem(), workers=2)


def test_a_dask_client_gives_the_same_run():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp://"}
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            **settings,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = CLOUD.minimize(fragile_problem(), executor=client, **KEYWORDS)
    assert_same(result, CLOUD.minimize(fragile_problem(), **KEYWORDS))


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_points_that_finish_ahead_of_a_failure_are_saved_at_once_and_kept(error, tmp_path):
    path, hybrid = tmp_path / "run.jsonl", alone(Script([POINTS]))
    faults, saved = [error], []

    def first_is_slow(x):
        if not x.any() and faults:
            for _ in range(2000):
                if path.read_text().count('"fun"') == 3:
                    saved.append(True)
                    break
                time.sleep(0.005)
            raise faults.pop()
        return bowl(x)

    objective = Recorder(first_is_slow)
    with ThreadPoolExecutor(2) as executor, pytest.raises(error) as caught:
        hybrid.minimize(box(objective), executor=executor, checkpoint=path, seed=0)
    assert saved
    np.testing.assert_array_equal(caught.value.result.history.x, POINTS[1:])
    resumed = hybrid.minimize(box(objective), checkpoint=path)
    assert len(objective.calls) == 5
    assert_same(resumed, hybrid.minimize(box(), seed=0))


def test_when_time_is_up_queued_points_are_dropped_and_running_ones_kept():
    objective = Recorder(lambda x: time.sleep(0.05) or bowl(x))
    hybrid = alone(Script([np.linspace(0, 1, 500)[:, None] * np.ones(3)]))
    with ThreadPoolExecutor(2) as executor:
        result = hybrid.minimize(box(objective), executor=executor, max_seconds=1e-9)
    assert result.status == "max_seconds" and 1 <= result.nfev == len(objective.calls) < 500


def test_what_cannot_reach_a_worker_is_named():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        CLOUD.minimize(box(lambda x: lock.locked()), workers=2)
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match="not both"):
        CLOUD.minimize(box(), workers=2, executor=executor)
