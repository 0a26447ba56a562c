"""The settings of one run, checked before anything is evaluated."""

import os
from collections.abc import Callable
from typing import Any, Protocol

import attrs
import numpy as np

from hybridopt.core import ConstraintHandler, Context, Problem, Repair, Result, Search
from hybridopt.core.arrays import finite
from hybridopt.core.validation import check_integer, check_number
from hybridopt.driver.starts import leaders
from hybridopt.geometry import Polytope
from hybridopt.geometry.types import Array


class Solver(Protocol):
    """What the driver needs of a `Hybrid`."""

    @property
    def constraint_handler(self) -> ConstraintHandler: ...
    @property
    def repair(self) -> Repair: ...
    def explore(self, context: Context) -> Search[None]: ...


def _unless_none(check: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    return lambda value: None if value is None else check(*arguments, value, **keywords)


def _one_of(*choices: object) -> Callable[[object, Any, object], None]:
    def validate(options: object, attribute: Any, value: object) -> None:
        if not isinstance(value, str | int | np.bool_) or value not in choices:
            allowed = " or ".join(map(repr, choices))
            raise ValueError(f"{attribute.name} must be {allowed}, not {value!r:.200}.")

    return validate


def _function(value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"callback must be a function of a Result, not {value!r:.200}.")
    return value


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise TypeError(f"checkpoint must be the path of a file, not {value!r:.200}.")
    return os.path.expanduser(os.fsdecode(value))


@attrs.frozen(kw_only=True, eq=False)
class Options:
    """The keywords that `Hybrid.minimize` and `Hybrid.start` share."""

    max_evaluations: int | None = attrs.field(
        converter=_unless_none(check_integer, "max_evaluations", minimum=1)
    )
    seed: int | None = attrs.field(converter=_unless_none(check_integer, "seed", minimum=0))
    target: float | None = attrs.field(converter=_unless_none(check_number, "target"))
    max_seconds: float | None = attrs.field(
        converter=_unless_none(check_number, "max_seconds", low=0, ends="(]")
    )
    callback: Callable[[Result], object] | None = attrs.field(converter=_unless_none(_function))
    on_error: str = attrs.field(validator=_one_of("raise", "skip"))
    progress: bool = attrs.field(validator=_one_of(True, False))
    cache: bool = attrs.field(validator=_one_of(True, False))
    warm_start: Any
    checkpoint: str | None = attrs.field(converter=_unless_none(_path))
    resume: str = attrs.field(validator=_one_of("replay", "continue", "force"))


def check_problem(problem: object, *, told: bool) -> None:
    """Raise unless the driver can run `problem`; `told` says whether the user evaluates it."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, not {problem!r:.200}. "
            "Wrap the objective: Problem(objective, bounds)."
        )
    if problem.objective is None and problem.simulation is not None:
        raise ValueError(
            "A problem with a simulation needs an objective, which reads the simulation's output."
        )
    if problem.objective is None and not told:
        raise ValueError(
            "The problem has no objective to call. Give it one, or use start, ask and tell."
        )


def warm_points(warm_start: Any, region: Polytope) -> Array:
    """Return the points that `warm_start` stands for, as rows inside the region."""
    if warm_start is None:
        return np.empty((0, region.size))
    if isinstance(warm_start, Result):
        rows = warm_start.history.x
    else:
        rows = np.atleast_2d(finite("warm_start", warm_start))
    if rows.ndim != 2 or rows.shape[1] != region.size:
        raise ValueError(
            f"warm_start must be a Result, a point, or points as rows, in {region.size} variables "
            f"like the problem. It has shape {rows.shape}."
        )
    if isinstance(warm_start, Result):
        rows = leaders(warm_start.history, region)
    rows = rows.copy()
    outside = ~region.inside(rows)
    if outside.any():
        rows[outside] = region.project(rows[outside])
    return rows


def default_budget(region: Polytope) -> int:
    """Return 2,000 evaluations for each free dimension, within what is quick and fits memory."""
    return max(min(2_000 * region.dimension, 200_000, 20_000_000 // region.size), 5_000)
