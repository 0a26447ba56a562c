"""The point that a noisy run would return: the recommended one, or else one that looks best."""

import math

import numpy as np

from hybridopt.records.estimate import Estimate, draws_at, estimate
from hybridopt.records.log import Log
from hybridopt.support.types import Array, Indices

_LOWEST = _LATEST = 100  # points that are judged: more cost time, fewer may miss the best
_RECENT = 20_000  # points among which their neighbours are sought; likewise


def standing(log: Log, *, ended: bool) -> tuple[Array, Estimate]:
    """Return the point in the user's units, with an estimate from draws made after it was chosen.

    Until the latest recommendation has a draw, the one before it stands. Without any, the point is
    chosen from the evaluations, and has no estimate.
    """
    for since, x in reversed(log.recommendations[-2:]):
        if len(draws := draws_at(log, x, since)):
            return log.given[draws[0]].copy(), estimate(log, draws)
    nothing = estimate(log, np.empty(0, dtype=np.intp))
    if log.recommendations:
        return log.space.decode(log.recommendations[-1][1]).copy(), nothing
    index = smoothed_best(log) if ended else log.best
    if index is None:
        return log.given[0].copy(), nothing
    return log.given[index].copy(), nothing._replace(
        feasible=nothing.feasible and log.inside.item(index)
    )


def smoothed_best(log: Log) -> int | None:
    """Return the index of the point whose nearest neighbours did best; `None` if all have failed.

    The neighbours' ranks are averaged, so that no wild draw decides.
    """
    pool = np.arange(max(log.count - _RECENT, 0), log.count)
    pool = np.union1d(pool, [each for each in log.improvements[-1:] if each < log.count])
    pool = pool.astype(np.intp)
    sound = np.isfinite(log.violation[pool])
    if not sound.any():
        return None
    funs = np.where(sound, log.fun[pool], np.inf)
    ranks = np.searchsorted(np.sort(funs), funs)
    lowest = np.lexsort((funs, np.where(log.feasible[pool], 0.0, log.violation[pool])))[:_LOWEST]
    places = np.union1d(lowest[sound[lowest]], np.flatnonzero(sound)[-_LATEST:])
    points, size = log.x[pool] / log.region.scale, math.isqrt(len(pool))
    keys = []
    for place in places:
        offsets = points - points[place]
        near = np.einsum("ij,ij->i", offsets, offsets).argpartition(size - 1)[:size]
        shortfall = _shortfall(log, pool[np.union1d(near[sound[near]], place)])
        index = pool.item(place)
        keys.append((not log.feasible[index], shortfall, ranks[near].mean(), funs[place], index))
    return int(min(keys)[-1])


def _shortfall(log: Log, indices: Indices) -> float:
    """Return how far these points' mean misses the constraints. An equality may miss by chance."""
    if not log.has_nonlinear:
        return 0.0
    equal, unequal = log.residuals(indices, linear=False)
    chance = equal.std(axis=0) / math.sqrt(len(indices))
    misses = np.append(np.abs(equal.mean(axis=0)) - chance, unequal.mean(axis=0))
    return float((misses - np.concatenate(log.nonlinear_rows.tolerances())).max(initial=0.0))
