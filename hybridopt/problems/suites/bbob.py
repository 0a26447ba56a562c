"""COCO's functions: in continuous and in mixed variables, and with noise."""

import functools
import itertools
import statistics
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.problems.hyperplane import cut_by_hyperplane
from hybridopt.problems.suites.choosing import chosen_numbers
from hybridopt.statement import Problem
from hybridopt.support.extras import require

# COCO defines no more, and from 55 variables its rotations overrun a buffer and end the process.
_MOST_VARIABLES = 40
# Its seeds, 10,000 times the instance, must fit in 32 bits.
_LAST_INSTANCE = 100_000
# COCO's larger mixed problems are other functions, whose optima it hides.
_SIZES = {"bbob-mixint": (5, 10, 20, 40), "bbob-noisy": (2, 3, 5, 10, 20, 40)}
# The power of ten by which COCO scales each function, and so its optimum, in the mixed suite.
_POWERS = (0, -3, -1, -1, 0, -2, 0, -2, -2, -3, -2, -4, -1, 0, -1, 0, 1, 0, 1, -1, 0, 0, 1, -1)
# The noiseless function whose optimum each three noisy ones share, from f101 on.
_UNDERLYING = (1, 8, 1, 8, 7, 10, 14, 17, 19, 21)
_ADDED = 1.01e-8  # what COCO adds to every noisy value


class _Key(NamedTuple):
    """Names one of COCO's problems. Unlike COCO's object it pickles; each process loads its own."""

    suite: str
    function: int
    instance: int
    size: int


def bbob(
    dimensions: int | Iterable[int] = (5, 10),
    functions: int | Iterable[int] = range(1, 25),
    instances: int | Iterable[int] = (1, 2),
    *,
    cut: bool = False,
) -> list[Problem]:
    """Return BBOB functions on [-5, 5]^n, with their optima and names such as `"f8-n10-i1"`.

    Each problem has `arbitrary_offset=True`, and an `instance_of` such as `"f8-n10"`. This function
    needs the `suites` extra.

    Args:
        dimensions: The numbers of variables, from 2 to 40.
        functions: Which of the 24 functions.
        instances: Which shifts and rotations of each, from 1.
        cut: Whether to add a random linear equality through each problem's optimum. The equality
            is the same in every call. The problem's name then ends in `"-cut"`.
    """
    problems = []
    for key in _chosen("bbob", dimensions, functions, instances):
        problem = _problem(key, [(-5, 5)] * key.size, optimum=_load(key).best_value())
        if cut:
            best = _load(key).best_parameter()
            problem = cut_by_hyperplane(problem, best, seed=key[1:], name=f"{problem.name}-cut")
        problems.append(problem)
    return problems


def bbob_mixint(
    dimensions: int | Iterable[int] = (5, 10),
    functions: int | Iterable[int] = range(1, 25),
    instances: int | Iterable[int] = 1,
) -> list[Problem]:
    """Return COCO's `bbob-mixint` functions, with their optima and names like `"f8-n10-i1-mixint"`.

    The variables form five equal groups. The first four are integers with 2, 4, 8 and 16 values,
    and the last is continuous. This function needs the `suites` extra.

    Args:
        dimensions: The numbers of variables: 5, 10, 20 or 40.
        functions: Which of the 24 functions.
        instances: Which shifts and rotations of each, from 1.
    """
    problems = []
    for key in _chosen("bbob-mixint", dimensions, functions, instances):
        source = _load(key)
        bounds = np.column_stack([source.lower_bounds, source.upper_bounds])
        whole = np.arange(key.size) < source.number_of_integer_variables
        optimum = _load(key._replace(suite="bbob")).best_value() * 10.0 ** _POWERS[key.function - 1]
        problems.append(_problem(key, bounds, "-mixint", integrality=whole, optimum=optimum))
    return problems


def bbob_noisy(
    dimensions: int | Iterable[int] = (5, 10),
    functions: int | Iterable[int] = range(101, 131),
    instances: int | Iterable[int] = 1,
) -> list[Problem]:
    """Return COCO's `bbob-noisy` functions, with optima and `noise_free`, named as by `bbob`.

    The functions come in groups of three, with Gaussian, uniform and Cauchy noise. The noise is
    moderate up to f106, and severe after that. It is biased, so only the values of `noise_free` can
    be compared with the optimum. COCO draws the noise from one stream in each process, so a seed
    does not repeat a run. This function needs the `suites` extra.

    Args:
        dimensions: The numbers of variables: 2, 3, 5, 10, 20 or 40.
        functions: Which of the functions 101 to 130.
        instances: Which shifts and rotations of each, from 1.
    """
    problems = []
    for key in _chosen("bbob-noisy", dimensions, functions, instances):
        noiseless = key._replace(suite="bbob", function=_UNDERLYING[(key.function - 101) // 3])
        optimum, exact = _load(noiseless).best_value(), functools.partial(_without_noise, key)
        bounds = [(-5, 5)] * key.size
        problems.append(_problem(key, bounds, optimum=optimum, noisy=True, noise_free=exact))
    return problems


def _chosen(suite: str, dimensions: Any, functions: Any, instances: Any) -> Iterator[_Key]:
    first, last = (101, 130) if suite == "bbob-noisy" else (1, 24)
    for size, function, instance in itertools.product(
        chosen_numbers("BBOB's dimensions", dimensions, 2, _MOST_VARIABLES),
        chosen_numbers("BBOB's functions", functions, first, last),
        chosen_numbers("BBOB's instances", instances, 1, _LAST_INSTANCE),
    ):
        if suite in _SIZES and size not in _SIZES[suite]:
            raise ValueError(f"{suite} has the dimensions {_SIZES[suite]}, but not {size}.")
        yield _Key(suite, function, instance, size)


def _problem(key: _Key, bounds: Any, suffix: str = "", **fields: Any) -> Problem:
    stem = f"f{key.function}-n{key.size}"
    fields.update(name=f"{stem}-i{key.instance}{suffix}", instance_of=stem + suffix)
    return Problem(functools.partial(_value, key), bounds, arbitrary_offset=True, **fields)


@functools.cache
def _load(key: _Key) -> Any:
    suite, function, instance, size = key
    coco = require("cocoex", "suites")
    if suite == "bbob":
        return coco.BareProblem(suite, function, size, instance)
    wanted = f"instances: {instance}", f"dimensions: {size} function_indices: {function % 100}"
    return coco.Suite(suite, *wanted).get_problem(0)


def _value(key: _Key, x: ArrayLike) -> float:
    point = np.array(x, dtype=np.float64)
    if point.shape != (key.size,):
        raise ValueError(f"x must have shape ({key.size},), not {point.shape}.")
    return float(_load(key)(point))


def _without_noise(key: _Key, x: ArrayLike) -> float:
    """COCO hides it, but Cauchy noise adds just a constant to four draws in five, or more."""
    cauchy = key._replace(function=key.function + (103 - key.function) % 3)
    usual = statistics.mode(_value(cauchy, x) for _ in range(15))
    return usual - (10.0 if cauchy.function <= 106 else 1000.0) - _ADDED
