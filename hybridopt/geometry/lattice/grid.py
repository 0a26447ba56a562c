"""The values that the discrete variables may take, and all the points of a small finite space."""

from collections.abc import Mapping

import numpy as np

from hybridopt.geometry.lattice.coupling import DependentVariables
from hybridopt.geometry.scaling import LinearSet, drop_huge, tighten
from hybridopt.geometry.system import TOLERANCE, System
from hybridopt.support.types import Array, Indices, Mask

_ALL = slice(None)
_MOST_DRAWN = 2**52  # values, beyond which a random float cannot reach them all
_MOST_NUMBERS = 3_000_000  # in the table of partial points, which bounds time and memory
_SLACK = 10 * TOLERANCE  # by which a partial point may miss a row, so that none is lost to rounding


class Grid:
    """An integer is its own position; a variable with `levels` has its place among them.

    Attributes:
        columns: The discrete variables. Positions and values have an entry for each.
        levels: The sorted values of those that are not plain integers, by place in `columns`.
        first: The least position of each.
        last: The greatest.
        plain: Which of all the variables are integers without `levels`.
    """

    def __init__(self, system: System, discrete: Mask, levels: Mapping[int, Array]) -> None:
        self.columns: Indices = np.flatnonzero(discrete)
        self.levels = {int(self.columns.searchsorted(i)): each for i, each in levels.items()}
        self.first, self.last = system.lower[self.columns], system.upper[self.columns]
        self.plain = discrete.copy()
        self.plain[list(levels)] = False
        # All the levels in one table; a plain integer has the empty stretch at its start.
        self._table = np.concatenate([[0.0], *self.levels.values()])
        self._starts = np.zeros(len(self.columns), dtype=np.intp)
        start = 1
        for place, values in self.levels.items():
            self.first[place], self.last[place] = 0, len(values) - 1
            self._starts[place], start = start, start + len(values)

    def positions(self, points: Array) -> Array:
        """Return the positions nearest to a point, or to each row."""
        values = points[..., self.columns]
        positions = np.rint(values)
        for place, levels in self.levels.items():
            midpoints = levels[:-1] / 2 + levels[1:] / 2
            positions[..., place] = midpoints.searchsorted(values[..., place])
        return self.clip(positions)

    def values(self, positions: Array, places: Indices | slice = _ALL) -> Array:
        """Return the values at `positions`, which are of the variables at `places`.

        A level beyond the last counts as the last.
        """
        if not self.levels:
            return positions + 0.0  # a copy, without -0.0
        starts = self._starts[places]
        within = np.where(starts, positions.clip(0, self.last[places]), 0)
        return np.where(starts, self._table[starts + within.astype(np.intp)], positions + 0.0)

    def clip(self, positions: Array) -> Array:
        """Return the nearest positions that exist."""
        return np.minimum(np.maximum(positions, self.first), self.last)

    def redrawn(self, rng: np.random.Generator, points: Array, free: Mask) -> Array:
        """Return `points` with a uniform value for each `free` one of the `columns`."""
        free = free & (self.last - self.first < _MOST_DRAWN)
        positions, counts = self.positions(points), (self.last - self.first + 1)[free]
        draws = rng.random((len(points), len(counts)))
        positions[:, free] = self.first[free] + np.floor(counts * draws)
        points[:, self.columns[free]] = self.values(positions)[:, free]
        return points

    def placed(self, points: Array, positions: Array) -> Array:
        """Return a copy of `points` with the discrete variables at `positions`."""
        result = np.array(np.broadcast_to(points, (*positions.shape[:-1], points.shape[-1])))
        result[..., self.columns] = self.values(positions)
        return result


def list_points(system: System, grid: Grid, dependent: DependentVariables) -> Array | None:
    """Return every whole point as a row, or `None` if there may be too many.

    The variables are set in turn, and a partial point is dropped once a row is out of its reach.
    """
    size = len(system.lower)
    counts = np.where(system.lower == system.upper, 1.0, np.inf)
    counts[grid.columns] = grid.last - grid.first + 1
    counts[dependent.columns] = 1.0
    bounds = drop_huge(system.lower, system.upper)
    low, high, _ = tighten(LinearSet(*bounds, system.matrix, system.row_lower, system.row_upper))
    plain = grid.plain
    low[plain], high[plain] = np.rint(low[plain]), np.rint(high[plain])
    counts[plain] = high[plain] - low[plain] + 1
    most = _MOST_NUMBERS // (size + len(system.matrix))
    untied = ~system.matrix.any(axis=0)
    if counts.max() > most or np.log(counts[untied]).sum() > np.log(most):
        return None
    choices = [low[i] + np.arange(counts[i]) for i in range(size)]
    for place, levels in grid.levels.items():
        choices[grid.columns[place]] = levels
    for i in dependent.columns:  # They are computed last; until then any value will do.
        choices[i] = system.clip(np.zeros(size))[[i]]
    ends = np.array([[each[end] for each in choices] for end in (0, -1)])
    ends[:, dependent.columns] = system.clip(np.array([low, high]))[:, dependent.columns]
    terms = system.matrix * ends[:, None]
    blur = _SLACK * np.abs(terms).max(axis=0).sum(axis=1)
    least, greatest = terms.min(axis=0), terms.max(axis=0)
    points, sums = np.empty((1, 0)), np.zeros((1, len(system.matrix)))
    for i, values in enumerate(choices):
        if len(points) * len(values) > most:
            return None
        old, new = np.divmod(np.arange(len(points) * len(values)), len(values))
        sums = sums[old] + values[new, None] * system.matrix[:, i] * (i not in dependent.columns)
        unset = np.union1d(np.arange(i + 1, size), dependent.columns)
        reachable = sums + least[:, unset].sum(axis=1) <= system.row_upper + blur
        reachable &= sums + greatest[:, unset].sum(axis=1) >= system.row_lower - blur
        kept = reachable.all(axis=1)
        points, sums = np.column_stack([points[old[kept]], values[new[kept]]]), sums[kept]
    points = dependent.placed(points)
    return points[system.inside(points)] + 0.0
