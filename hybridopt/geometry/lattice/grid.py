"""The values that the discrete variables may take, numbered by whole positions."""

from collections.abc import Mapping

import numpy as np

from hybridopt.geometry.system import System
from hybridopt.support.types import Array, Indices, Mask

_ALL = slice(None)
_MOST_DRAWN = 2**52  # values, beyond which a random float cannot reach them all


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
            positions[..., place] = (levels[:-1] / 2 + levels[1:] / 2).searchsorted(
                values[..., place]
            )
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
