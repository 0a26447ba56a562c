"""Continuous variables that the equalities leave no freedom, such as a remainder."""

import numpy as np

from hybridopt.geometry.system import System
from hybridopt.support.types import Array, Indices

_SINGULAR = 1e-8  # the relative singular value below which the equalities leave some freedom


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
