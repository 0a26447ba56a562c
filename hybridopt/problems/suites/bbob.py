"""COCO's functions: in continuous and in mixed variables, and with noise."""

import functools
import itertools
import statistics
from collections.abc import Callable, Iterable
from typing import Any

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
_MIXED_SIZES = (5, 10, 20, 40)  # COCO's larger ones are other functions, whose optima it hides
# The power of ten by which COCO scales each function, and so its optimum, in the mixed suite.
_POWERS = (0, -3, -1, -1, 0, -2, 0, -2, -2, -3, -2, -4, -1, 0, -1, 0, 1, 0, 1, -1, 0, 0, 1, -1)
_NOISY_SIZES = (2, 3, 5, 10, 20, 40)
# The noiseless function whose optimum each three noisy ones share, from f101 on.
_UNDERLYING = (1, 8, 1, 8, 7, 10, 14, 17, 19, 21)
_ADDED = 1.01e-8  # what COCO adds to every noisy value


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
    for size, function, instance in _chosen(dimensions, functions, instances):
        key = function, instance, size
        source = _load(*key)
        objective = functools.partial(_value, _load, *key)
        problem = Problem(objective, [(-5, 5)] * size, optimum=source.best_value(), **_labels(*key))
        if cut:
            best = source.best_parameter()
            problem = cut_by_hyperplane(problem, best, seed=key, name=f"{problem.name}-cut")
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
    for size, function, instance in _chosen(dimensions, functions, instances):
        if size not in _MIXED_SIZES:
            raise ValueError(f"bbob-mixint has the dimensions {_MIXED_SIZES}, but not {size}.")
        key = function, instance, size
        source = _load_mixed(*key)
        problems.append(
            Problem(
                functools.partial(_value, _load_mixed, *key),
                np.column_stack([source.lower_bounds, source.upper_bounds]),
                integrality=np.arange(size) < source.number_of_integer_variables,
                optimum=_load(*key).best_value() * 10.0 ** _POWERS[function - 1],
                **_labels(*key, "-mixint"),
            )
        )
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
    for size, function, instance in _chosen(dimensions, functions, instances, 101, 130):
        if size not in _NOISY_SIZES:
            raise ValueError(f"bbob-noisy has the dimensions {_NOISY_SIZES}, but not {size}.")
        key = function, instance, size
        problems.append(
            Problem(
                functools.partial(_value, _load_noisy, *key),
                [(-5, 5)] * size,
                optimum=_load(_UNDERLYING[(function - 101) // 3], instance, size).best_value(),
                noisy=True,
                noise_free=functools.partial(_without_noise, *key),
                **_labels(*key),
            )
        )
    return problems


def _labels(function: int, instance: int, size: int, suffix: str = "") -> dict[str, Any]:
    return {
        "name": f"f{function}-n{size}-i{instance}{suffix}",
        "instance_of": f"f{function}-n{size}{suffix}",
        "arbitrary_offset": True,
    }


def _without_noise(function: int, instance: int, size: int, x: ArrayLike) -> float:
    """COCO hides it, but Cauchy noise adds just a constant to four draws in five, or more."""
    cauchy = function + (103 - function) % 3
    usual = statistics.mode(_value(_load_noisy, cauchy, instance, size, x) for _ in range(15))
    return usual - (10.0 if cauchy <= 106 else 1000.0) - _ADDED


def _chosen(
    dimensions: Any, functions: Any, instances: Any, first: int = 1, last: int = 24
) -> Iterable[tuple[int, int, int]]:
    return itertools.product(
        chosen_numbers("BBOB's dimensions", dimensions, 2, _MOST_VARIABLES),
        chosen_numbers("BBOB's functions", functions, first, last),
        chosen_numbers("BBOB's instances", instances, 1, _LAST_INSTANCE),
    )


# A problem holds numbers, not COCO's object, so that it pickles. Each process loads its own.
@functools.cache
def _load(function: int, instance: int, size: int) -> Any:
    return require("cocoex", "suites").BareProblem("bbob", function, size, instance)


@functools.cache
def _load_mixed(function: int, instance: int, size: int) -> Any:
    wanted = f"instances: {instance}", f"dimensions: {size} function_indices: {function}"
    return require("cocoex", "suites").Suite("bbob-mixint", *wanted).get_problem(0)


@functools.cache
def _load_noisy(function: int, instance: int, size: int) -> Any:
    wanted = f"instances: {instance}", f"dimensions: {size} function_indices: {function - 100}"
    return require("cocoex", "suites").Suite("bbob-noisy", *wanted).get_problem(0)


def _value(
    load: Callable[..., Any], function: int, instance: int, size: int, x: ArrayLike
) -> float:
    point = np.array(x, dtype=np.float64)
    if point.shape != (size,):
        raise ValueError(f"x must have shape ({size},), not {point.shape}.")
    return float(load(function, instance, size)(point))
