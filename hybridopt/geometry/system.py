"""The constraints as the user gave them, and the test of whether a point meets them."""

import numpy as np
from scipy.linalg import lstsq
from scipy.linalg.blas import ddot

from hybridopt.geometry.scaling import LinearSet, drop_huge
from hybridopt.support.types import Array, Mask

TOLERANCE = 4e-13
"""How far a row may be missed, as a share of the size of its terms at the point."""

STRICT = 0.5
"""The share of the tolerance that mended points use, so that they pass in any order of summing."""

DRIFT = 100.0
"""A miss of up to this many tolerances is put down to rounding."""

_FAR = 1e150  # stands in for a missing bound: it keeps out infinity, and squares stay finite
_ZERO = 0.01  # of a scale; more lets points near zero pass more easily, and loosens the rows
_POLISHES = 4  # each of which may put more variables on their bounds


class InfeasibleError(ValueError):
    """No point meets the bounds and linear constraints. The message names those that conflict."""


class System:
    """Bounds and two-sided rows, with the tolerance of each row."""

    def __init__(self, given: LinearSet, scale: Array) -> None:
        lower, upper, matrix, row_lower, row_upper = given
        low, high = drop_huge(lower, upper)
        self.lower = np.where(np.isinf(low), np.maximum(lower, -_FAR), lower)
        self.upper = np.where(np.isinf(high), np.minimum(upper, _FAR), upper)
        self.matrix, self.row_lower, self.row_upper = matrix, row_lower, row_upper
        self.scale = scale
        # The size below which a variable counts as zero. The cap keeps wide bounds from
        # loosening the rows at a point of ordinary size.
        self.unit = _ZERO * np.minimum(scale, 1.0)
        # A projected variable that is within rounding of a bound is put exactly on it.
        self.at_lower = self.lower + (2e-15 * np.abs(self.lower) + 1e-13 * self.unit)
        self.at_upper = self.upper - (2e-15 * np.abs(self.upper) + 1e-13 * self.unit)
        self._weights = TOLERANCE * np.abs(matrix)
        nearest_zero = np.abs(np.clip(0.0, row_lower, row_upper))
        self._floor: Array = np.zeros(len(matrix))
        self.widen(self._weights @ self.unit + TOLERANCE * nearest_zero)

    def only(self, rows: Mask | list[int], lower: Array, upper: Array) -> "System":
        """Return the system with only these rows, and with these bounds."""
        limits = self.row_lower[rows], self.row_upper[rows]
        return System(LinearSet(lower, upper, self.matrix[rows], *limits), self.scale)

    def widen(self, floor: Array) -> None:
        """Let each row be missed by at least `floor`."""
        self._floor = np.maximum(self._floor, floor)
        self._surely_above = self.row_lower - self._floor
        self._surely_below = self.row_upper + self._floor
        self._only_row: tuple[Array, float, float] | None = None
        if len(self.matrix) == 1:
            self._only_row = self.matrix[0], self._surely_above.item(), self._surely_below.item()

    def tolerance(self, points: Array) -> Array:
        """How far each row may be missed at each point."""
        return np.abs(points) @ self._weights.T + self._floor

    def miss(self, points: Array) -> Array:
        """How far each row's value is above (positive) or below (negative) its range."""
        values = points.dot(self.matrix.T)
        miss: Array = values - np.minimum(np.maximum(values, self.row_lower), self.row_upper)
        return miss

    def clip(self, points: Array) -> Array:
        """The nearest points within the bounds."""
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def snap(self, points: Array) -> Array:
        """Clip, and put variables that are within rounding of a bound exactly on it."""
        points = np.where(points >= self.at_upper, self.upper, points)
        return np.where(points <= self.at_lower, self.lower, points)

    def contains(self, x: Array) -> bool:
        """Test one point. Searching a mask's bytes takes a fifth of the time of `all`."""
        above = (self.lower <= x).tobytes()
        if 0 in above or 0 in (x <= self.upper).tobytes():
            return False
        # `ddot` takes a third of the time of `dot`, but would accept several points as one.
        if self._only_row is not None and len(above) == len(self.lower):
            row, low, high = self._only_row
            value: float = ddot(row, x)
            if low <= value <= high:
                return True
            return max(low - value, value - high) <= float(self._weights[0].dot(np.abs(x)))
        if not self._floor.size:
            return True
        values = self.matrix.dot(x)
        excess = np.maximum(self._surely_above - values, values - self._surely_below)
        if 0 not in (excess <= 0.0).tobytes():
            return True
        return 0 not in (excess <= self._weights.dot(np.abs(x))).tobytes()

    def inside(self, points: Array, share: float = 1.0) -> Mask:
        """Test each point, allowing the rows a share of their tolerance."""
        within = (self.lower <= points) & (points <= self.upper)
        if 0 in within.tobytes():
            result: Mask = np.logical_and.reduce(within, axis=-1)
            if 1 not in result.tobytes():
                return result
            points = np.where(within, points, 0.0)
        else:
            result = np.ones(points.shape[:-1], dtype=bool)
        if self._floor.size:
            miss = np.abs(self.miss(points))
            if 0 in (miss <= share * self._floor).tobytes():
                result &= np.logical_and.reduce(miss <= share * self.tolerance(points), axis=-1)
        return result

    def polish(self, x: Array) -> Array:
        """Remove rounding errors from the rows, leaving variables that are on a bound there.

        Each variable moves in proportion to its size and each row counts in inverse
        proportion to its tolerance, so the error ends up where it is harmless. Redundant
        rows take part too.
        """
        held = self.row_lower == self.row_upper
        for _ in range(_POLISHES):
            miss, tolerance = self.miss(x), self.tolerance(x)
            free = (self.lower < x) & (x < self.upper)
            if (np.abs(miss) <= STRICT * tolerance).all() or not free.any():
                break
            held = (held | (miss != 0)) & (tolerance > 0)
            size = (np.abs(x) + self.unit)[free] * TOLERANCE
            rows = self.matrix[held][:, free] * size / tolerance[held, None]
            wanted = miss[held] / tolerance[held]
            move = lstsq(rows, wanted, cond=1e-11, lapack_driver="gelsy", check_finite=False)[0]
            x = x.copy()
            x[free] -= size * move
            x = self.clip(x)
        return x


def first_crossed(lower: Array, upper: Array) -> int | None:
    """Return the first index at which no real number lies between the limits."""
    crossed = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    return int(crossed[0]) if crossed.size else None
