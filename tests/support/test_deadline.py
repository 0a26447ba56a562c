import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hybridopt.support.deadline import seconds_left, until


def test_the_earliest_of_nested_deadlines_holds():
    now = time.monotonic()
    with until(now + 1e6):
        with until(now + 1e9):
            assert 1e5 < seconds_left() <= 1e6
        with until(now - 1):
            assert seconds_left() == 0
        assert seconds_left() > 1e5
    assert seconds_left() == math.inf


def test_an_error_lifts_the_deadline():
    with pytest.raises(KeyError), until(0.0):
        raise KeyError
    assert seconds_left() == math.inf


def test_another_thread_has_its_own_deadline():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with until(0.0):
            assert pool.submit(seconds_left).result() == math.inf
