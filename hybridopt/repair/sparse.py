"""A repair that changes few variables."""

import attrs
import numpy as np
from scipy.linalg.lapack import dposv

from hybridopt.core import Context, Repair
from hybridopt.geometry import Polytope
from hybridopt.toolkit import Array

_DRIFT = 1e-11  # a row missed by less than this share of its terms was only rounded
_PARTNERS = 1, 3  # variables for each row that are tried in turn, before the point is projected
_QUICK_DRAWS = 8  # variables that are tried one by one, before all are handled as arrays


@attrs.frozen
class SparseRepair(Repair):
    """Clips to the bounds, then lets a few random variables take up what the rows are short of.

    Projection shifts every variable a little, which spoils the ones that were already right.
    Here one variable makes up the difference for one row, and another only once that one has
    reached a bound. Several rows get one variable each, then three. Where that fails, or the
    miss is mere rounding, the point is projected.
    """

    def repair(self, context: Context, points: Array) -> Array:
        """Repair each row."""
        region = context.region
        result: Array = np.minimum(np.maximum(points, region.lower), region.upper)
        if not len(region.matrix):
            return result
        if len(result) == 1 == len(region.matrix) and _fill_one(region, context.rng, result[0]):
            return result
        values = result @ region.matrix.T
        short = np.minimum(np.maximum(values, region.row_lower), region.row_upper) - values
        real = np.abs(short) > _DRIFT * (np.abs(result) @ np.abs(region.matrix).T)
        if len(region.matrix) == 1:
            if 1 in real.tobytes():
                result = _fill(region, context.rng, result, np.where(real, short, 0.0))
        else:
            for i in np.flatnonzero(real.any(axis=1)):
                traded = _trade(region, context.rng, result[i], short[i])
                result[i] = points[i] if traded is None else traded
        if len(result) == 1 and region.contains(result[0]):
            return result
        return region.project(result)


def _fill_one(region: Polytope, rng: np.random.Generator, x: Array) -> bool:
    """Begin `_fill` in place with scalars, which is quicker for one point. True if that did it."""
    row = region.matrix[0]
    value = float(row.dot(x))
    short = min(max(value, region.row_lower.item()), region.row_upper.item()) - value
    if abs(short) > _DRIFT * float(np.abs(row).dot(np.abs(x))):
        for draw in rng.random(_QUICK_DRAWS).tolist():
            i = int(draw * x.size)
            if slope := row.item(i):
                wanted = x.item(i) + short / slope
                reached = min(max(wanted, region.lower.item(i)), region.upper.item(i))
                short -= slope * (reached - x.item(i))
                x[i] = reached
                if reached == wanted:
                    break
    return region.contains(x)


def _fill(region: Polytope, rng: np.random.Generator, points: Array, short: Array) -> Array:
    """Meet a single row, moving the variables in random order, each as far as its bound."""
    row = region.matrix[0]
    count, size = points.shape
    which = np.arange(count)[:, None]
    order = rng.random((count, size)).argsort(axis=1)
    x, slope = points[which, order], row[order]
    wanted = slope * short
    end = np.where(wanted > 0, region.upper[order], np.where(wanted < 0, region.lower[order], x))
    with np.errstate(all="ignore"):
        room = np.abs((end - x) * slope)
        left = np.zeros_like(room)
        np.cumsum(room[:, :-1], axis=1, out=left[:, 1:])
        left = np.maximum(np.abs(short) - left, 0.0)
        points[which, order] = np.where(left >= room, end, x + np.copysign(left, short) / slope)
    return points


def _trade(region: Polytope, rng: np.random.Generator, x: Array, short: Array) -> Array | None:
    """Meet several rows with few variables that are off their bounds, or return None."""
    held = (short != 0) | (region.row_lower == region.row_upper)
    free = np.flatnonzero((region.lower < x) & (x < region.upper))
    count = int(np.count_nonzero(held))
    if free.size < count:
        return None
    free = rng.permutation(free)
    rows = region.matrix[held]
    for each in _PARTNERS:
        chosen = free[: each * count]
        part = rows[:, chosen]
        if 0 in part.any(axis=1).tobytes():  # sparse rows: each brings its own variables
            touches = rows[:, free] != 0
            chosen = free[(touches & (touches.cumsum(axis=1) <= each)).any(axis=0)]
            part = rows[:, chosen]
        part = part * region.scale[chosen]
        gram = part @ part.T
        # The shift lets redundant rows through, and is too small to show in the rows' values.
        gram.flat[:: count + 1] = gram.diagonal() * (1 + 4e-15) + 1e-300
        _, multipliers, failed = dposv(gram, short[held])
        if not failed:
            y = x.copy()
            with np.errstate(all="ignore"):
                y[chosen] += (multipliers @ part) * region.scale[chosen]
            if region.contains(y):
                return y
        if chosen.size == free.size:
            break
    return None
