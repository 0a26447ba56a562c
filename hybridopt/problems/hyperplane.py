"""Giving any problem a linear equality."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hybridopt.hybrid import Hybrid
from hybridopt.statement import LinearEquality, Problem
from hybridopt.support.arrays import finite, vector
from hybridopt.support.frozen import altered
from hybridopt.support.types import Array

# The normal is drawn in units in which each variable spans this much, as BBOB's do.
_SPAN = 10.0
# The right-hand side is rounded, so that it is the same whichever library adds up its terms.
_DECIMALS = 12
# How far, in scaled units, a point with rounded digits may lie from the region.
_NEAR = 1e-6
# How close a value must be to the optimum to attain it; relative above 1.
_ATTAINED = 1e-8


def cut_by_hyperplane(
    problem: Problem, point: ArrayLike, *, seed: int | Sequence[int] = 0, name: str | None = None
) -> Problem:
    """Return `problem` with one more constraint: a random linear equality that `point` meets.

    The equality can exclude the best point. So a problem that has an `optimum` is evaluated once at
    `point`. The new problem keeps the optimum only if that point is feasible and its value is
    within 1e-8 of the optimum. That margin is relative if the optimum exceeds 1 in size and is no
    `arbitrary_offset`. If the problem has an `instance_of`, `"-cut"` is added to it.

    Args:
        problem: Any problem with at least two free dimensions.
        point: A point within its bounds and linear constraints.
        seed: Chooses the hyperplane. All directions are equally likely when the variables are
            scaled to their ranges.
        name: The new name. The default adds `"-cut"` and the seed to the old one.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be one Problem, not {problem!r:.200}.")
    region = problem.region
    given = vector("point", finite("point", point), region.size, "variable")
    x = given if region.contains(given) else region.project(given)
    if np.any(np.abs(x - given) > _NEAR * region.scale):
        raise ValueError(
            f"point must be within the bounds and linear constraints of {problem!r}. "
            f"The nearest point that is within them is {x}."
        )
    if region.dimension < 2:
        raise ValueError(f"{problem!r} has fewer than two free dimensions, so it cannot be cut.")
    if name is None and problem.name is not None:
        name = f"{problem.name}-cut{'-'.join(map(str, np.ravel(seed)))}"
    normal = np.random.default_rng(seed).standard_normal(region.size) * (_SPAN / region.scale)
    if region.lattice is not None:
        if region.lattice.integers.all():
            raise ValueError(
                f"{problem!r} has no continuous variable, so a random hyperplane would miss all "
                "its other points. Add a LinearEquality with whole coefficients instead."
            )
        normal[region.lattice.unordered] = 0.0
    plane = LinearEquality(normal, round(float(normal @ x), _DECIMALS), name="the hyperplane")
    optimum = problem.optimum if _attains_optimum(problem, x) else None
    cut = attrs.evolve(
        problem,
        constraints=(*problem.constraints, plane),
        name=name,
        optimum=optimum,
        instance_of=problem.instance_of and f"{problem.instance_of}-cut",
    )
    if cut.region.dimension == region.dimension:
        raise ValueError(f"{problem!r} already lies in this hyperplane. Give another seed.")
    return cut


def _attains_optimum(problem: Problem, x: Array) -> bool:
    if problem.optimum is None or problem.objective is None:
        return False
    absolute = altered(problem, tolerance=float(problem.tolerance))  # One point shows no units.
    result = Hybrid().minimize(absolute, max_evaluations=1, seed=0, warm_start=x)
    unit = 1.0 if problem.arbitrary_offset else max(1.0, abs(problem.optimum))
    return result.feasible and abs(result.fun - problem.optimum) <= _ATTAINED * unit
