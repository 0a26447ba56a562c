"""The inside of a region: its centre, its shape as seen from there, and random points."""

import numpy as np

from hybridopt.geometry.frame import Frame
from hybridopt.support.types import Array

_WINDOW = 2.0  # how many scales a direction without a bound extends to either side
_NEWTON_STEPS = 60  # toward the analytic centre, at most
_CENTRED = 0.02  # the Newton decrement that ends them; less is more exact, and slower
_TO_BOUNDARY = 0.95  # the share of a slack that one of them may use
_REFLECTIONS = 12  # of samples at the faces; more leave fewer to be pulled toward the centre
_FEW, _MANY = 3, 30  # dimensions: up to the first none are needed, above the second one move does
_MOVES = 8  # of hit-and-run; more lessen the bias, more slowly


def window(frame: Frame, x: Array) -> tuple[Array, Array]:
    """The frame's bounds, with the missing ones put a few scales away from `x`."""
    return (
        np.where(np.isfinite(frame.lower), frame.lower, x - _WINDOW * frame.scale),
        np.where(np.isfinite(frame.upper), frame.upper, x + _WINDOW * frame.scale),
    )


class DikinEllipsoid:
    """A bounded region as seen from a point inside it.

    Steps are measured against the distance to the bounds, and slacks against their value at
    the point. In these units (those of Dikin's ellipsoid) a thin region is round.
    """

    def __init__(self, frame: Frame, box: tuple[Array, Array], x: Array) -> None:
        self._x, self._moving, self._dimension = x, frame.moving, frame.dimension
        below, above = (x - box[0])[frame.moving], (box[1] - x)[frame.moving]
        self._unit = below / np.hypot(below, above) * above
        self._low, self._high = -below / self._unit, above / self._unit
        less = frame.less[frame.live_rows]
        slack = frame.limit[frame.live_rows] - less @ x
        equal = frame.span[frame.moving] * (self._unit / frame.scale[frame.moving])[:, None]
        if not frame.moving[frame.tied].all():  # the equalities that pin a variable drop out
            rank = int(frame.moving.sum()) - frame.dimension
            mix = np.linalg.svd(frame.span[frame.moving], full_matrices=False)[2][:rank]
            equal = equal @ mix.T
        self._span = np.linalg.qr(equal)[0] if equal.size else equal
        self._rows = self._along(less[:, frame.moving] * self._unit / slack[:, None])
        left, values, self._right = np.linalg.svd(self._rows, full_matrices=False)
        self._left = left * (values / (1 + values**2))

    def _along(self, steps: Array) -> Array:
        return steps - (steps @ self._span) @ self._span.T

    def _fit(self, steps: Array, used: Array) -> Array:
        """The steps along the equalities closest to `steps` that use about `used` of each slack."""
        steps = self._along(steps)
        if self._rows.size:
            steps = steps + ((used - steps @ self._rows.T) @ self._left) @ self._right
        return steps

    def _points(self, steps: Array) -> Array:
        points = np.tile(self._x, (len(steps), 1))
        points[:, self._moving] += self._along(steps) * self._unit
        return points

    def _used(self, steps: Array) -> Array:
        """The share of each face's slack that each step uses up."""
        return np.concatenate([steps / self._low, steps / self._high, steps @ self._rows.T], axis=1)

    def toward_center(self) -> tuple[Array, float]:
        """Take a Newton step toward the analytic centre; return the point and the decrement."""
        step = self._fit(-(1 / self._low + 1 / self._high)[None], -np.ones((1, len(self._rows))))
        used = self._used(step)[0]
        if not used.max() > 1e-6:
            return self._x, 0.0
        lengths = np.geomspace(1e-3, _TO_BOUNDARY, 16) / used.max()
        lengths = np.append(lengths, min(1, lengths[-1]))
        best = np.log1p(-lengths[:, None] * used).sum(axis=1).argmax()
        return self._points(lengths[best] * step)[0], float(np.linalg.norm(used))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw nearly uniform points; the point of view must be the centre.

        In many dimensions, the variables and slacks of a uniform point are nearly independent
        and exponential (Barvinok and Hartigan, 2010), so they are drawn that way and then made
        consistent. In few dimensions, hit-and-run steps (Smith, 1984) lessen what bias is left.
        """
        low, high = self._low, self._high
        steps = _exponential_with_mean_zero(rng.random((count, low.size)), low, high)
        used = 1 - rng.standard_exponential((count, len(self._rows)))
        for _ in range(_REFLECTIONS):
            steps = self._fit(steps, used)
            taken = self._used(steps).max(axis=1)
            if taken.max() < 1 or self._dimension <= _FEW:
                break
            kept = steps
            steps = np.minimum(steps, 2 * high - steps)
            steps = np.maximum(steps, 2 * low - steps)
            used = 1 - np.abs(1 - kept @ self._rows.T)
        else:
            steps = kept
        depth = rng.random(count) ** (1 / self._dimension)
        steps *= np.where(taken < 1, 1.0, depth / np.maximum(taken, 1))[:, None]
        return self._points(self._hit_and_run(rng, steps))

    def _hit_and_run(self, rng: np.random.Generator, steps: Array) -> Array:
        count = len(steps)
        slack = 1 - self._used(steps)
        for _ in range(_MOVES if self._dimension <= _MANY else 1):
            direction = self._fit(
                rng.standard_normal(steps.shape), rng.standard_normal((count, len(self._rows)))
            )
            used = self._used(direction)
            rate = used / np.maximum(slack, 1e-100)
            back, forth = 1 / rate.min(axis=1), 1 / rate.max(axis=1)
            length = (back + rng.random(count) * (forth - back))[:, None]
            steps, slack = steps + length * direction, slack - length * used
        return steps


def _exponential_with_mean_zero(uniform: Array, low: Array, high: Array) -> Array:
    """Turn uniform numbers into truncated exponential ones on `[low, high]`, with mean near 0."""
    width = high - low
    offset = np.abs(high + low) / width
    # Cohen's approximation to the inverse of the Langevin function gives the rate.
    rate = offset * (3 - offset**2) * width**2 / (-2 * low * high) + 1e-9
    depth = -np.log1p(uniform * np.expm1(-rate)) / rate * width
    return np.where(high > -low, low + depth, high - depth)


def is_interior(frame: Frame, box: tuple[Array, Array], x: Array) -> bool:
    """Whether `x` is strictly inside every face and the box."""
    clear = ((box[0] < x) & (x < box[1]))[frame.moving]
    return bool(frame.dimension and clear.all() and (frame.distance(x) > 0).all())


def analytic_center(frame: Frame, box: tuple[Array, Array], x: Array) -> Array:
    """The point that maximises the product of the slacks, from a start in the interior."""
    for _ in range(_NEWTON_STEPS if is_interior(frame, box, x) else 0):
        y, decrement = DikinEllipsoid(frame, box, x).toward_center()
        if not is_interior(frame, box, y):
            break
        x = y
        if decrement < _CENTRED:
            break
    return x
