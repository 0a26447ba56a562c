"""The merit function by which searches with models weigh objective against constraints."""

import math

import numpy as np

from hybridopt.support.types import Array


class Merit:
    """The objective, plus `weight` times a point's distance from the nonlinear constraints.

    Its methods take one row of `Population.standard_form`, or a table of such rows. A constraint
    handler only orders points, whereas a merit also says by how much one point beats another.

    Args:
        equalities: How many of the constraints are equalities.
        scales: The violation of each constraint that counts as a distance of 1.
        weight: The price of that distance.
        tolerances: The violation of each constraint that is forgiven.
        multipliers: With Lagrange multipliers, the distance is squared and the merit is an
            augmented Lagrangian. Without them it is an exact penalty.
        norm: The distance is the Euclidean length of the violations for 2, and their sum for 1.
    """

    def __init__(
        self,
        equalities: int,
        scales: Array,
        weight: float = 0.0,
        *,
        tolerances: Array | float = 0.0,
        multipliers: Array | None = None,
        norm: int = 2,
    ) -> None:
        self.weight, self._scales, self._squared = weight, scales, multipliers is not None
        self._summed = norm == 1
        # An augmented Lagrangian is a quadratic penalty on limits that are moved inwards.
        shifts = np.zeros(len(scales))
        if multipliers is not None:
            shifts = multipliers * scales**2 / (2 * weight)
        self._upper, self._lower = tolerances - shifts, -tolerances - shifts
        self._lower[equalities:] = -np.inf
        self._offset = float(np.square(shifts / scales).sum()) if self._squared else 0.0

    def __call__(self, values: Array) -> Array:
        """Return the merit of each row. Lower is better, and a row with NaN gets `inf`."""
        join = np.add if self._summed else np.hypot
        distances = join.reduce(np.abs(self.excess(values)), axis=-1, initial=0.0)
        charges = distances**2 - self._offset if self._squared else distances
        merits = values[..., 0] + self.weight * charges
        return np.where(np.isnan(merits), np.inf, merits)

    def excess(self, values: Array) -> Array:
        """Return by how much each constraint is missed, with its sign and in units of `scales`."""
        residuals = values[..., 1:]
        nearest = np.minimum(np.maximum(residuals, self._lower), self._upper)
        return (residuals - nearest) / self._scales

    def distance(self, values: Array) -> float:
        """Return the length of one row's `excess`."""
        misses = self.excess(values).tolist()
        return math.fsum(map(abs, misses)) if self._summed else math.hypot(*misses)

    def gain(self, before: Array, after: Array) -> float:
        """Return how much better one row is than another, without losing small differences."""
        gain, power = float(before[0] - after[0]), 1 + self._squared
        if self.weight:
            gain += self.weight * (self.distance(before) ** power - self.distance(after) ** power)
        return gain
