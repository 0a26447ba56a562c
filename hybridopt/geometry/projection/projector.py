"""Projection that picks a solver, checks its answer and refines it."""

from functools import cached_property

import numpy as np

from hybridopt.geometry.frame import Frame
from hybridopt.geometry.projection.nearest import DualNewton, by_least_distance, onto_one_row
from hybridopt.geometry.system import DRIFT, STRICT, System
from hybridopt.support.types import Array, Mask

_NEWTON_FROM = 60  # the number of variables from which the dual method is the faster
_ATTEMPTS, _BY_NEWTON = 5, 2  # solves from the last answer, and those that may use that method
_RETREATS = (1e-12, 1e-9, 1e-6, 1e-3, 0.03, 0.25, 0.5, 0.75, 0.9, 0.99)  # shares of the way
_STEPS = 12  # of Newton's method on one row; more seldom help, since it then cycles


class Projector:
    """Finds nearest points in a frame's metric that pass the system's test."""

    def __init__(self, system: System, frame: Frame) -> None:
        self._system, self._frame = system, frame

    @cached_property
    def _newton(self) -> DualNewton:
        return DualNewton(self._frame)

    def project(self, points: Array) -> tuple[Array, Mask]:
        """Project finite points, given as rows, and tell for which of them that succeeded."""
        system, frame = self._system, self._frame
        result = system.clip(points)
        done = system.inside(result, STRICT)
        if 0 not in done.tobytes():
            return result, done
        if len(frame.equal) == 1:
            result[~done] = self._onto_one_row(points[~done], result[~done])
            done = system.inside(result, STRICT)
        for i in np.flatnonzero(~done):
            result[i], done[i] = self.project_one(points[i])
        return result, done

    def _onto_one_row(self, points: Array, clipped: Array) -> Array:
        frame = self._frame
        row, target = frame.equal[0], frame.target[0]
        drifted = np.abs(points - clipped) @ np.abs(row) + np.abs(clipped @ row - target)
        stay = (drifted < 1e-11 * (np.abs(clipped) @ np.abs(row)))[:, None]
        lower, upper = frame.lower, frame.upper
        if 1 in stay.tobytes():  # mend drift without lifting variables off their bounds
            stay = stay & ((clipped == lower) | (clipped == upper))
            lower, upper = np.where(stay, clipped, lower), np.where(stay, clipped, upper)
        return self._system.snap(onto_one_row(points, row, target, lower, upper, frame.weight))

    def project_one(self, x: Array) -> tuple[Array, bool]:
        """Project one point. Solving again from the answer removes the error of a long step."""
        system, frame = self._system, self._frame
        y = system.clip(x)
        drifted = (np.abs(y - x) <= 1e-11 * frame.scale).all() and self._is_drift(y)
        if drifted and (mended := self._polished(y)) is not None:
            return mended, True
        for attempt in range(_ATTEMPTS):
            found = None
            if attempt < _BY_NEWTON and frame.size >= _NEWTON_FROM:
                found = self._newton.solve(x)
            if found is None:
                found = by_least_distance(frame, x, system.unit)
            if found is None:
                break
            x = y = system.snap(found)
            if system.inside(y, STRICT):
                return y, True
            if (attempt or self._is_drift(y)) and (mended := self._polished(y)) is not None:
                return mended, True
        if self._is_drift(y):
            y = system.polish(y)
        return y, bool(system.inside(y, STRICT))

    def rescue(self, x: Array, center: Array) -> Array:
        """Project a failed answer again. The last resort is a point on its way to the centre."""
        system = self._system
        x, passed = self.project_one(np.where(np.isfinite(x), x, center))
        if passed:
            return x
        retreats = (system.polish(system.clip(x + share * (center - x))) for share in _RETREATS)
        return next((y for y in retreats if system.inside(y, STRICT)), center)

    def _is_drift(self, x: Array) -> bool:
        return bool((np.abs(self._system.miss(x)) <= DRIFT * self._system.tolerance(x)).all())

    def _polished(self, x: Array) -> Array | None:
        """Mend rounding errors, unless nearly parallel rows turn that into a real move."""
        y = self._system.polish(x)
        short = np.abs(y - x) <= 1e-9 * self._frame.scale + 1e-10 * np.abs(x)
        return y if short.all() and self._system.inside(y, STRICT) else None


class OneRow:
    """Newton's method on the row's multiplier (Cominetti et al., 2014), in few array operations.

    It is the quick way onto a single row in a box, the commonest region and the hottest path.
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
