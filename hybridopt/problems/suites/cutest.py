"""CUTEst, in the S2MPJ translation that optiprofiler ships."""

import contextlib
import functools
import logging
import sys
import threading
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.problems.suites.choosing import chosen_names, chosen_numbers
from hybridopt.statement import Equality, Inequality, LinearEquality, LinearInequality, Problem
from hybridopt.support.extras import require

_LIBRARY = "optiprofiler.problem_libs.s2mpj"
_OPTIMA = tomllib.loads(Path(__file__).with_name("cutest_optima.toml").read_text("utf-8"))
_LOGGERS = (f"{_LIBRARY}.s2mpj_tools", "optiprofiler.opclasses")
_LOCK = threading.Lock()


def cutest(names: str | Iterable[str], *, size: int | Iterable[int] | None = None) -> list[Problem]:
    """Return CUTEst problems by name, each with its start, and its optimum where one is known.

    Linear constraints are given by their coefficients, and the others as black boxes. A system of
    equations has the objective 0. This function needs the `suites` extra.

    Args:
        names: Such as `["HS71", "CVXQP1"]`.
        size: The number of variables, for problems that come in several sizes. If you give several,
            such as `range(50, 151)`, each problem takes the first that is available for it. A
            problem that is not in its default size has a name like `"CVXQP1-n100"`, and no optimum.
    """
    catalogue = _catalogue()
    sizes = None if size is None else chosen_numbers("the sizes", size, 1, sys.maxsize)
    chosen = chosen_names("CUTEst", names, catalogue)
    variants = [_variant(name, catalogue[name], sizes) for name in chosen]
    return [_problem(*variant) for variant in variants]


@functools.cache
def _catalogue() -> dict[str, Any]:
    rows = require(_LIBRARY, "suites").s2mpj_collect_info()
    return {row["problem_name"]: row for row in rows}


def _variant(name: str, row: Any, sizes: list[int] | None) -> tuple[str, str]:
    """Return our name for the problem in the first of `sizes` that it has, and optiprofiler's."""
    variants: dict[int, tuple[str, str]] = {}
    if isinstance(row["dims"], str):
        for n, m in zip(row["dims"].split(), row["mcons"].split(), strict=True):
            variants.setdefault(int(n), (f"{name}-n{n}", f"{name}_{n}_{m}"))
    variants[int(row["dim"])] = (name, name)
    for size in sizes or [row["dim"]]:
        if size in variants:
            return variants[size]
    raise ValueError(
        f"CUTEst's {name} does not come in the size asked for. "
        f"Its numbers of variables are {sorted(variants)}."
    )


def _problem(name: str, key: str) -> Problem:
    with _alone_and_quiet():
        source = _load(key)
    objective, g, h = (functools.partial(_call, key, part) for part in ("fun", "cub", "ceq"))
    constraints: list[Any] = []
    if source.beq.size:
        constraints.append(LinearEquality(source.aeq, source.beq))
    if source.bub.size:
        constraints.append(LinearInequality(source.aub, upper=source.bub))
    if source.m_nonlinear_eq:
        constraints.append(Equality(h))
    if source.m_nonlinear_ub:
        constraints.append(Inequality(g, upper=0))
    bounds, optimum = np.column_stack([source.xl, source.xu]), _OPTIMA.get(name)
    try:
        return Problem(objective, bounds, constraints, source.x0, name=name, optimum=optimum)
    except ValueError as error:
        error.add_note(f"The problem is CUTEst's {name}.")
        raise


# A problem holds a name, not optiprofiler's object, so that it pickles.
@functools.cache
def _load(key: str) -> Any:
    return require(_LIBRARY, "suites").s2mpj_load(key)


def _call(key: str, part: str, x: ArrayLike) -> Any:
    with _alone_and_quiet():
        return getattr(_load(key), part)(x)


@contextlib.contextmanager
def _alone_and_quiet() -> Iterator[None]:
    """Let one thread in at a time, and keep a point where a function is NaN out of the logs.

    optiprofiler swaps `sys.stdout` in each call, and two calls that overlap leave it swapped.
    """

    def drop(record: logging.LogRecord) -> bool:
        return False

    with _LOCK, np.errstate(all="ignore"), contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            logger.addFilter(drop)
            stack.callback(logger.removeFilter, drop)
        yield
