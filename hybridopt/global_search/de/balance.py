"""Meeting an equality by taking its excess back from the variable that is most to blame."""

import numpy as np

from hybridopt.core import Context, Population, Search
from hybridopt.geometry import Polytope
from hybridopt.toolkit import HUGE, Array

_SECANT_STEPS = 6  # for one child: more meet the equality more often, at an evaluation each
_GENERATIONS = 5  # that the equality's plane is fitted to: more are steadier, and staler


def balance_rows(region: Polytope, parents: Array, points: Array) -> Array:
    """Balance each linear equality that shares no variable with another.

    A point in which only one variable moved would go back to its parent, so it is left as it is.
    """
    rows, targets = region.equalities
    involved = rows != 0
    apart = ~involved[:, involved.sum(axis=0) > 1].any(axis=1) & (involved.sum(axis=1) > 1)
    points = points.copy()
    for row, target in zip(rows[apart], targets[apart], strict=True):
        columns = np.flatnonzero(row)
        part = points[:, columns]
        excess = part @ row[columns] - target
        blame = _blame(part - parents[:, columns], row[columns], excess)
        which = np.flatnonzero(blame.max(axis=1) > 0)
        culprits = columns[blame[which].argmax(axis=1)]
        points[which, culprits] -= excess[which] / row[culprits]
    return points


def balance_curve(context: Context, parents: Population, points: Array) -> Search[Population]:
    """Balance the one nonlinear equality by secant steps, and return the points reached."""
    region, tolerance = context.region, context.tolerances[0][0]
    row = _slopes(context, _GENERATIONS * len(parents) + 2 * region.size)
    excess = np.where(parents.failed, 0.0, _residual(parents)) + (points - parents.x) @ row
    blame = _blame(points - parents.x, row, excess)
    # Culprits first, then variables that did not move, in random order.
    priority = np.where(blame > 0, 1 + blame, np.sign(blame) + context.rng.random(blame.shape))
    slopes = np.tile(row, (len(points), 1))
    children, moving = parents, np.arange(len(points))
    for step in range(_SECANT_STEPS):
        with np.errstate(all="ignore"):
            goals = np.clip(points - excess[:, None] / slopes[moving], region.lower, region.upper)
            usable = (goals != points) & (slopes[moving] != 0) & (np.abs(goals) < HUGE)
        chosen = np.where(usable, priority[moving], -np.inf).argmax(axis=1)
        each = np.arange(len(moving))
        taken = np.where(usable, goals, points)[each, chosen]
        shift, points = taken - points[each, chosen], points.copy()
        points[each, chosen] = taken
        reached = yield from context.evaluate_batch(points)
        children = children.replace(moving, reached)
        residual = _residual(reached)
        going = ~reached.failed & (np.abs(residual) > tolerance)
        if step:  # The first excess was only a forecast.
            going &= np.abs(residual) < np.abs(excess)
            with np.errstate(all="ignore"):
                slopes[moving, chosen] = (residual - excess) / shift
        moving, points, excess = moving[going], reached.x[going], residual[going]
        if not len(moving):
            break
    return children


def _blame(moves: Array, row: Array, excess: Array) -> Array:
    """What each variable's move added to the excess; negative for one that moved alone."""
    blame = moves * row * np.sign(excess)[:, None]
    return np.where(np.count_nonzero(blame, axis=1, keepdims=True) > 1, blame, -np.abs(blame))


def _residual(points: Population) -> Array:
    return points.residuals(linear=False)[0][:, 0]


def _slopes(context: Context, count: int) -> Array:
    """The gradient of the plane that best fits the equality at the latest points."""
    scale = context.region.scale
    known = context.evaluated(count)
    known = known[known.violation < HUGE]
    if not len(known):
        return np.zeros(len(scale))
    steps, values = (known.x - known.x.mean(axis=0)) / scale, _residual(known)
    slopes: Array = np.linalg.lstsq(steps, values - values.mean(), rcond=1e-12)[0] / scale
    return slopes
