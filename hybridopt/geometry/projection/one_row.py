"""The quick way onto a single row in a box, the commonest region and the hottest path."""

import numpy as np

from hybridopt.geometry.system import DRIFT, STRICT, System
from hybridopt.support.types import Array

_STEPS = 12  # of Newton's method; more seldom help, since it then cycles


class OneRow:
    """Newton's method on the row's multiplier (Cominetti et al., 2014), in few array operations.

    It has no safeguards. Where it gives up, `Projector` takes over.
    """

    def __init__(self, system: System, scale: Array) -> None:
        self._system, self._row = system, system.matrix[0]
        self._pull = np.where(system.lower < system.upper, self._row * scale**2, 0.0)
        self._stiffness = self._row * self._pull
        self._total = float(self._stiffness.sum()) or np.inf
        self._floor = STRICT * float(system.tolerance(np.zeros(scale.size))[0])
        self._low, self._high = float(system.row_lower[0]), float(system.row_upper[0])
        self._rounding = 1e-10 * system.scale
        moving = self._row != 0
        ends = np.concatenate([(self._row * end)[moving] for end in (system.lower, system.upper)])
        self._cancels = ends.min(initial=0.0) < 0 < ends.max(initial=0.0)

    def _tolerance(self, points: Array) -> Array | float:
        """Terms of one sign are no larger than their sum, which the floor already allows for."""
        return STRICT * self._system.tolerance(points)[..., 0] if self._cancels else self._floor

    def project(self, points: Array) -> Array | None:
        """The nearest point to one point or to each row, or None."""
        result = self._system.clip(points)
        values = result.dot(self._row)
        target = self._low if self._low == self._high else values.clip(self._low, self._high)
        miss = values - target
        size, tolerance = abs(miss), self._tolerance(result)
        met = size <= tolerance
        if 0 not in met.tobytes():
            return result
        far = met | (size > DRIFT * tolerance)
        if 0 in far.tobytes():  # Mend drift without lifting variables off their bounds.
            pinned = np.where(result == self._system.lower, -np.inf, result)
            pinned[result == self._system.upper] = np.inf
            real = far[..., None] | (abs(points - result) > self._rounding)
            points = np.where(real.any(axis=-1, keepdims=True), points, pinned)
        if 1 not in met.tobytes():
            return self._newton(points, result == points, miss, target)
        rest = ~met
        points, target = points[rest], target if isinstance(target, float) else target[rest]
        found = self._newton(points, result[rest] == points, miss[rest], target)
        if found is None:
            return None
        result[rest] = found
        return result

    def _newton(
        self, points: Array, free: Array, miss: Array, target: Array | float
    ) -> Array | None:
        system = self._system
        multiplier: Array | float = 0.0
        for _ in range(_STEPS):
            stiffness = free.dot(self._stiffness)
            if 1 in (stiffness == 0).tobytes():
                stiffness = np.where(stiffness > 0, stiffness, self._total)
            multiplier = multiplier + miss / stiffness
            y = points - np.multiply.outer(multiplier, self._pull)
            low, high = y <= system.at_lower, y >= system.at_upper
            y = np.where(low, system.lower, np.where(high, system.upper, y))
            miss = y.dot(self._row) - target
            met = abs(miss) <= self._tolerance(y)
            if 0 not in met.tobytes():
                return y
            miss, free = miss * ~met, low == high
        return None
