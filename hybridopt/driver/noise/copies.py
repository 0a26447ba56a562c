"""Warning that copies of a noisy function, in other processes, repeat one another's draws."""

import contextlib
import itertools
import random
from collections.abc import Collection

import numpy as np

from hybridopt.driver.evaluation import Evaluator
from hybridopt.driver.pool.jobs import dumps
from hybridopt.records import Result
from hybridopt.statement import Problem
from hybridopt.support.notices import advise
from hybridopt.support.types import Array

_REPEATED = 0.75  # the share of distinct pairs of successive draws below which any noise is copied
_COMPARED = 30  # distinct values, whose differences coincide if they lie on a grid
_ROUNDING = 1e-13  # of the values' size, within which differences coincide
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


def warn_of_equal_draws(result: Result) -> None:
    """Warn if no draw at a point has differed from another."""
    if result.standard_error == 0 and result.nfev:
        advise(
            "The problem is declared noisy, but standard_error is exactly 0. If the objective is "
            "random, every call may start from the same seed or from a copy of one generator, as "
            f"on an executor. {_CURE}"
        )


def warn_of_repeats(streams: Collection[list[float]]) -> None:
    """Warn if processes have repeated one another's draws at a point. Each gave one stream."""
    pairs = [pair for each in streams for pair in itertools.pairwise(each)]
    if any(len(set(each)) < len(each) for each in streams) or len(dict(pairs)) < len(set(pairs)):
        return  # Noise with few values also repeats within a process, and in no fixed order.
    values, counts = np.unique([draw for each in streams for draw in each], return_counts=True)
    inner = counts[1:-1]  # The extremes may be limits at which the noise is clipped.
    if len(set(pairs)) < _REPEATED * len(pairs) or ((inner > 1).any() and not _on_grid(values)):
        advise(
            f"Only {len(values)} of the {counts.sum()} final draws differ. If your function uses a "
            "global generator, each worker has a copy of it, and standard_error is too small. "
            + _CURE
        )


def _on_grid(values: Array) -> bool:
    """Say whether sorted values look like counts or rounded numbers, which repeat by chance."""
    differences = np.sort([b - a for a, b in itertools.combinations(values[:_COMPARED], 2)])
    return bool(np.diff(differences).min() <= _ROUNDING * np.abs(values).max())
