"""Tightening the default tolerance for nonlinear constraints in tiny units."""

from collections.abc import Callable

import numpy as np

from hybridopt.statement.rows import Rows
from hybridopt.support.types import Array, Mask

_TINY = 1e-3  # a size below which the tolerance becomes relative
_OF_LIMIT = 1e-3  # the most by which a limit other than zero may be missed, as a share of it
_ZERO = 1e-14  # an equality's limit below this may be what rounding left of zero
_BITS = 12  # a value with no more significant bits is what rounding left of larger terms


class ToleranceScaler:
    """Learns each constraint's *size*: its largest value, limit, or change across the region.

    The change is inferred from the slope, so that short steps show the size as long ones do.
    However large the size, the tolerance stays small against a limit that is not zero.

    Args:
        rows: The constraints, with the tolerances as stated.
        default: Which of them have the default tolerance. No other is touched.
        scale: The variables' lengths.
        survey: Gives points and the constraints' values there, which then alone decide the sizes.
            It is called only once a constraint looks tiny.
    """

    def __init__(
        self,
        rows: Rows,
        default: Mask,
        scale: Array,
        survey: Callable[[], tuple[Array, Array]] | None,
    ) -> None:
        self._stated = rows
        self._scale, self._survey = scale, survey
        limits = np.abs([rows.lower, rows.upper])
        self._limits = np.where(default, np.where(limits < np.inf, limits, 0.0).max(axis=0), np.inf)
        telling = default & (limits > np.where(rows.lower == rows.upper, _ZERO, 0.0))
        self._caps = _OF_LIMIT * np.where(telling, limits, np.inf).min(axis=0)
        self.rows = Rows(rows.lower, rows.upper, np.minimum(rows.tolerance, self._caps))
        self._sizes = np.zeros(len(rows))
        self._first: tuple[Array, Array] | None = None
        self.settled = bool((self._limits >= _TINY).all())

    def update(self, x: Array, values: Array) -> bool:
        """Take in an evaluation, and say whether that has changed `rows`."""
        before = self.rows.tolerance
        tolerance = self._learn(x, values)
        if self._survey is not None and (tolerance < self._stated.tolerance).any():
            (points, table), self._survey = self._survey(), None
            if len(points):  # Otherwise all failed, and the run's own points must do.
                self._sizes[:], self._first = 0.0, None
                *_, tolerance = map(self._learn, points, table)
                self.settled = True
        tolerance = np.minimum(tolerance, self._caps)
        if np.array_equal(tolerance, before):
            return False
        self.rows = Rows(self.rows.lower, self.rows.upper, tolerance)
        return True

    def _learn(self, x: Array, values: Array) -> Array:
        origin, first = self._first = self._first or (x.copy(), values.copy())
        distance = min(float(np.abs((x - origin) / self._scale).max()), 1.0)
        with np.errstate(over="ignore"):
            seen = np.maximum(np.abs(values), np.abs(values - first) / (distance or np.inf))
        telling = (seen >= _TINY) | (np.ldexp(np.frexp(values)[0], _BITS) % 1 != 0)
        self._sizes = np.maximum(self._sizes, np.where(telling, seen, 0.0))
        sizes = np.maximum(self._sizes, self._limits)
        self.settled = bool((sizes >= _TINY).all())
        tiny = (sizes < _TINY) & (self._sizes > 0)
        # Whole powers of ten, so that the points seldom have to be judged again.
        shares = 10.0 ** np.ceil(np.log10(np.where(tiny, sizes, 1.0)))
        tolerance: Array = self._stated.tolerance * shares
        return tolerance
