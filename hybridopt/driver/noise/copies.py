"""Warning that copies of a noisy function, in other processes, repeat one another's draws."""

import contextlib
import random

import numpy as np

from hybridopt.driver.evaluation import Evaluator
from hybridopt.driver.noise.draws import MEASURE
from hybridopt.driver.pool.jobs import dumps
from hybridopt.records import Result
from hybridopt.statement import Problem
from hybridopt.support.notices import advise

_REPEATED = 0.75  # the share of distinct draws below which workers seem to repeat one another
_GENERATORS = np.random.BitGenerator, np.random.RandomState, random.Random
_CURE = "Make a new generator in each call, with np.random.default_rng()."


def warn_of_held_generator(problem: Problem) -> None:
    """Warn if a generator would travel with the functions to another process."""
    kinds: set[type] = set()
    with contextlib.suppress(Exception):  # The pool says so, if they cannot travel.
        dumps(Evaluator(problem), visit=lambda each: kinds.add(type(each)))
    if any(issubclass(kind, _GENERATORS) for kind in kinds):
        advise(
            "The problem's functions hold a random generator, and each process or job gets a copy "
            f"of it. Different calls, and different runs, can thus get the same noise. {_CURE}"
        )


def warn_of_repeats(result: Result, processes: int) -> None:
    """Warn if the final draws are all equal, or come in copies, at most one from each process."""
    draws = result.history.fun[result.history.stage == MEASURE]
    counts = np.unique(draws[np.isfinite(draws)], return_counts=True)[1]
    if result.standard_error == 0 and result.nfev:
        advise(
            "The problem is declared noisy, but standard_error is exactly 0. If the objective is "
            "random, every call may start from the same seed or from a copy of one generator, as "
            f"on an executor. {_CURE}"
        )
    elif len(counts) < _REPEATED * counts.sum() and counts.max() <= processes < counts.sum():
        advise(
            f"Only {len(counts)} of the {counts.sum()} final draws differ. If your function uses a "
            "global generator, each worker has a copy of it, and standard_error is too small. "
            + _CURE
        )
