"""What the linear constraints leave to the continuous variables once the others are set."""

import numpy as np

from hybridopt.geometry.presolve import frame_of
from hybridopt.geometry.projection.nearest import onto_one_row
from hybridopt.geometry.projection.projector import Projector
from hybridopt.geometry.scaling import LinearSet
from hybridopt.geometry.system import TOLERANCE, System
from hybridopt.support.types import Array, Indices

_ROUNDING = TOLERANCE / 4  # the share of a row's terms by which the cheap test lets it be missed
_SINGULAR = 1e-8  # the relative singular value below which the equalities leave some freedom


class Coupling:
    """The rows, sorted by how many continuous variables they hold.

    A *singleton* holds one, and so is a bound that moves with the discrete variables, as in
    `load <= 50 * switch`. Each continuous variable's own bounds count as one more singleton.

    Attributes:
        continuous: The other variables than `discrete`.
        effects: What a unit of each discrete variable (row) adds to each singleton and then to
            each other row. Their sum at a point is its *activity*.
    """

    def __init__(self, system: System, discrete: Indices) -> None:
        self.continuous = np.setdiff1d(np.arange(len(system.lower)), discrete)
        self._lower, self._upper = system.lower[self.continuous], system.upper[self.continuous]
        self._scale = system.scale[self.continuous]
        whole, part = system.matrix[:, discrete], system.matrix[:, self.continuous]
        single = np.count_nonzero(part, axis=1) == 1
        which, bounded = np.nonzero(part[single])
        slopes, count = part[single][which, bounded], len(self.continuous)
        limits = np.sort([system.row_lower[single] / slopes, system.row_upper[single] / slopes], 0)
        owners = np.concatenate([np.arange(count), bounded])
        order = owners.argsort(kind="stable")
        self._starts = owners[order].searchsorted(np.arange(count))
        self._floors = np.concatenate([self._lower, limits[0]])[order]
        self._ceilings = np.concatenate([self._upper, limits[1]])[order]
        moving = np.vstack([np.zeros((count, len(discrete))), whole[single] / slopes[:, None]])
        self.effects: Array = np.vstack([moving[order], whole[~single]]).T
        self._singles = len(order)

        self._matrix = part[~single]
        self._rising, self._falling = self._matrix.clip(min=0).T, self._matrix.clip(max=0).T
        self._row_lower, self._row_upper = system.row_lower[~single], system.row_upper[~single]
        self._shared = self._matrix.any(axis=1)
        lengths = np.linalg.norm(system.matrix[~single] * np.minimum(system.scale, 1.0), axis=1)
        self._weights = 1 / np.where(lengths > 0, lengths, 1.0)

    def bounds(self, activity: Array) -> tuple[Array, Array]:
        """Return the continuous variables' bounds, for an activity or for each row."""
        taken = activity[..., : self._singles]
        if not self._singles:
            return taken, taken
        return (
            np.maximum.reduceat(self._floors - taken, self._starts, axis=-1),
            np.minimum.reduceat(self._ceilings - taken, self._starts, axis=-1),
        )

    def judge(self, activity: Array, values: Array, x: Array) -> tuple[Array, Array]:
        """Return how far each row of `activity` is from leaving the continuous variables room.

        Rows are judged one by one, so a miss of 0 is necessary, but may not be enough. Also
        return the squared scaled distance by which the singletons would move those of `x`.

        Args:
            activity: Rows.
            values: Discrete values of about the size of those behind it.
            x: A point.
        """
        rest, own = activity[:, self._singles :], x[self.continuous]
        blur = _ROUNDING * (np.abs(values) @ np.abs(self.effects))[self._singles :]
        least = most = rest
        miss = moved = np.zeros(len(activity))
        if self._singles:
            low, high = self.bounds(activity)
            miss = np.maximum(low - high - _ROUNDING * np.abs(low), 0.0) @ (1 / self._scale)
            moved = np.square(own - np.minimum(np.maximum(own, low), high)) @ self._scale**-2
            least = rest + low @ self._rising + high @ self._falling
            most = rest + high @ self._rising + low @ self._falling
        over = least - self._row_upper - _ROUNDING * np.abs(least)
        under = self._row_lower - most - _ROUNDING * np.abs(most)
        return miss + np.maximum(np.maximum(over, under) - blur, 0.0) @ self._weights, moved

    def slice(self, values: Array) -> LinearSet:
        """Return the set of the continuous variables alone, when the others have these values."""
        activity = values @ self.effects
        low, high = self.bounds(activity)
        low = np.minimum(low, self._upper)
        taken = activity[self._singles :][self._shared]
        row_lower, row_upper = self._row_lower[self._shared], self._row_upper[self._shared]
        matrix = self._matrix[self._shared]
        return LinearSet(low, np.maximum(low, high), matrix, row_lower - taken, row_upper - taken)

    def complete(self, values: Array, x: Array) -> Array:
        """Return the continuous variables nearest to those of `x` that go with `values`.

        If there are none, the result misses a row.
        """
        part, own = self.slice(values), x[self.continuous]
        if not len(part.matrix):
            return np.minimum(np.maximum(own, part.lower), part.upper)
        if np.count_nonzero(equal := part.row_lower == part.row_upper) == 1:  # the usual demand
            row, target = part.matrix[equal][0], part.row_lower[equal].item()
            weight = self._scale * (part.lower < part.upper)
            start = np.where(weight, own, part.lower)[None]
            near: Array = onto_one_row(start, row, target, part.lower, part.upper, weight)[0]
            values = part.matrix @ near
            blur = _ROUNDING * (np.abs(part.matrix) @ np.abs(near))
            if ((part.row_lower - blur <= values) & (values <= part.row_upper + blur)).all():
                return near
        system = System(part, self._scale)
        with np.errstate(all="ignore"):
            found: Array = Projector(system, frame_of(system)).project(own[None])[0][0]
        return found


class DependentVariables:
    """Computes them from the others, to the same bits every time, so that a repeat is seen.

    Attributes:
        columns: All the continuous variables that are not fixed, or none if any is free to move.
    """

    def __init__(self, system: System, discrete: Indices, rows: Array, targets: Array) -> None:
        self._system = system
        columns = np.setdiff1d(np.flatnonzero(system.lower < system.upper), discrete)
        used = rows[:, columns].any(axis=1)
        lengths = np.linalg.norm(rows[used][:, columns] * system.scale[columns], axis=1)
        rows, targets = rows[used] / lengths[:, None], targets[used] / lengths
        own = rows[:, columns] * system.scale[columns]
        self.columns: Indices = columns[:0]
        if 0 < len(columns) <= len(rows) and np.linalg.matrix_rank(own, _SINGULAR) == len(columns):
            inverse = system.scale[columns, None] * np.linalg.pinv(own)
            self.columns, self._offsets, self._slopes = columns, inverse @ targets, inverse @ rows
            self._slopes[:, columns] = 0.0

    def placed(self, points: Array) -> Array:
        """Return the rows with these variables computed, wherever that is inside the region."""
        if not len(self.columns):
            return points
        placed = points.copy()
        for column, offset, slopes in zip(self.columns, self._offsets, self._slopes, strict=True):
            placed[:, column] = offset - (np.ascontiguousarray(points) * slopes).sum(axis=1)
        placed = self._system.clip(placed) + 0.0
        return np.where(self._system.inside(placed)[:, None], placed, points)
