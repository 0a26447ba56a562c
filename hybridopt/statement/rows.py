"""Rows with two-sided limits, seen as residuals `h == 0` and `g <= 0`."""

import numpy as np

from hybridopt.support.limits import HUGE
from hybridopt.support.types import Array


class Rows:
    """The limits and tolerance of each of a set of constraint values."""

    def __init__(self, lower: Array, upper: Array, tolerance: Array) -> None:
        self.lower, self.upper, self.tolerance = lower, upper, tolerance
        self._loosest = float(tolerance.max(initial=0.0))
        equal = np.flatnonzero(lower == upper)
        above = np.flatnonzero((lower != upper) & (upper < HUGE))  # Farther out means none.
        below = np.flatnonzero((lower != upper) & (lower > -HUGE))
        self._equalities = len(equal)
        self._columns = np.concatenate([equal, above, below])
        self._signs = np.concatenate([np.ones(len(equal) + len(above)), -np.ones(len(below))])
        self._limits = np.concatenate([lower[equal], upper[above], lower[below]])

    def __len__(self) -> int:
        return len(self.lower)

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """Split rows of raw values into equality and inequality residuals."""
        residuals = (values.take(self._columns, axis=1) - self._limits) * self._signs
        return residuals[:, : self._equalities], residuals[:, self._equalities :]

    def tolerances(self) -> tuple[Array, Array]:
        """Return the tolerance of each column of `residuals`."""
        tolerance = self.tolerance[self._columns]
        return tolerance[: self._equalities], tolerance[self._equalities :]

    def judge(self, values: Array) -> tuple[float, bool]:
        """Return the largest violation of one point's values, and whether all are tolerable."""
        if not len(values):
            return 0.0, True
        excess = np.maximum(self.lower - values, values - self.upper)
        worst = max(excess.item(excess.argmax()), 0.0)
        return worst, worst <= self._loosest and not np.count_nonzero(excess > self.tolerance)
