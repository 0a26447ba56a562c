"""Directions in which few variables trade with each other."""

import attrs
import numpy as np
from scipy.linalg import qr

from hybridopt.core import Context, DirectionSet
from hybridopt.toolkit import Array, Mask

_LAST = 1e-6  # the merit as a partner of a variable on its bound, or of an inequality's slack
_SHUFFLE = 0.5  # the least random factor on a merit: lower varies the partners more


@attrs.frozen
class ExchangeDirections(DirectionSet):
    """Moves one variable, and as few others as it takes to keep the equalities.

    With one equality two variables trade; with `m` of them, up to `m + 1`. The partners are
    drawn anew for each move, from the variables that are clear of their bounds if possible, and
    nearby inequalities are followed or left one at a time. This suits objectives that are sums
    of terms in one variable each.
    """

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """A sparse basis along the equalities."""
        region, rng = context.region, context.rng
        if not region.dimension:
            return np.zeros((0, region.size))
        rows = region.equalities[0] * region.scale
        with np.errstate(over="ignore"):  # A bound near the largest float leaves endless room.
            room = np.minimum(x - region.lower, region.upper - x) / region.scale
            # Those with a step's room rank alike; the others by the room that they have.
            merit = np.clip(room / max(step_size, 1e-300), _LAST, 1.0)
        merit *= rng.uniform(_SHUFFLE, 1, x.size)
        near = _near_inequalities(context, x, step_size)
        if len(rows) == 1 and not near.any():
            return _pairs(rows[0], merit, room >= step_size, rng) * region.scale
        rows = np.vstack([rows, region.matrix[near] * region.scale])
        rows /= np.linalg.norm(rows, axis=1)[:, None]
        slacks = np.eye(len(rows))[:, len(rows) - np.count_nonzero(near) :]
        merit = np.append(merit, _LAST * rng.uniform(_SHUFFLE, 1, slacks.shape[1]))
        return _pivots(np.hstack([rows, slacks]), merit)[:, : x.size] * region.scale


def _near_inequalities(context: Context, x: Array, step_size: float) -> Mask:
    region = context.region
    values = region.matrix @ x
    slack = np.minimum(values - region.row_lower, region.row_upper - values)
    reach = step_size * np.linalg.norm(region.matrix * region.scale, axis=1)
    near: Mask = (region.row_lower < region.row_upper) & (slack <= reach) & (reach > 0)
    return near


def _pairs(row: Array, merit: Array, clear: Mask, rng: np.random.Generator) -> Array:
    """Pair each variable with a clear one of higher merit. The pairs form a tree, so they span."""
    tied = np.flatnonzero(row)
    tied = tied[np.lexsort((-merit[tied], ~clear[tied]))]
    choices = np.minimum(np.arange(1, tied.size), max(int(clear[tied].sum()), 1))
    movers, partners = tied[1:], tied[rng.integers(choices)]
    steps = np.eye(row.size)
    steps[movers, partners] = -row[movers] / row[partners]
    return np.delete(steps, tied[0], axis=0)


def _pivots(rows: Array, merit: Array) -> Array:
    """Solve the rows for one variable each, and move each of the others in turn."""
    count, size = rows.shape
    if not count:
        return np.eye(size)
    lengths = np.maximum(np.linalg.norm(rows, axis=0), 1e-3)
    order = qr(rows * (merit / lengths), mode="r", pivoting=True)[1]
    basic, movers = order[:count], np.sort(order[count:])
    response = np.linalg.solve(rows[:, basic], -rows[:, movers]).T
    response[np.abs(response) < 1e-14] = 0.0
    steps = np.zeros((size - count, size))
    steps[np.arange(movers.size), movers] = 1.0
    steps[:, basic] = response
    return steps
