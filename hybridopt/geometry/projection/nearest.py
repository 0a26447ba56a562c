"""Three solvers for the nearest point of a frame, from the most special to the most general."""

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.optimize import lsq_linear, nnls

from hybridopt.geometry.frame import Frame, unit_rows
from hybridopt.support.types import Array

_ROUNDING = 1e-14  # the relative miss of a row at which Newton's method ends
_STEPS = 60  # of that method and of its line search, before the exact solver takes over
_FLATTENED = 0.3  # the share of the slope that a line search may leave; less takes more trials
_NARROW = 0.03  # the residual below which a corner counts as narrow
_MOST_DENSE = 20_000  # entries of the normals, above which faces are added as they are crossed


def onto_one_row(
    points: Array, row: Array, target: float, lower: Array, upper: Array, weight: Array
) -> Array:
    """Project points onto `row @ x = target` within a box, by fixing variables.

    Each pass projects onto the plane in closed form, then fixes the variables that are sure
    to end on a bound (Bitran and Hax, 1981). Few passes are needed, and never more than `n`.
    """
    pull = np.tile(row * weight**2, (len(points), 1))
    while True:
        stiffness = pull @ row
        stiffness[stiffness == 0] = np.inf
        points = points - ((points @ row - target) / stiffness)[:, None] * pull
        clipped: Array = np.minimum(np.maximum(points, lower), upper)
        moved = clipped - points
        fix = moved * pull * np.sign(moved @ row)[:, None] > 0
        if 1 not in fix.tobytes():
            return clipped
        np.copyto(points, clipped, where=fix)
        pull[fix] = 0.0


class DualNewton:
    """Newton's method on the rows' multipliers, with the bounds handled by clipping.

    A step factorises a matrix as large as the number of active rows, so many variables cost
    little. It may fail on degenerate corners.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._rows = np.vstack([frame.equal, frame.less[frame.live_rows]])
        self._limits = np.concatenate([frame.target, frame.limit[frame.live_rows]])
        self._scaled, self._lengths = unit_rows(self._rows * frame.weight)
        self._columns = np.ascontiguousarray(self._scaled.T)
        self._sizes = np.abs(self._rows)
        self._signed = np.arange(len(self._rows)) >= len(frame.equal)

    def solve(self, x: Array) -> Array | None:
        """The nearest point, or None if the iteration does not converge."""
        frame, signed = self._frame, self._signed
        multipliers = np.zeros(len(signed))
        for _ in range(_STEPS + 2 * min(int(signed.sum()), 100)):
            y = frame.clip(x)
            miss = self._rows @ y - self._limits
            tolerance = _ROUNDING * (self._sizes @ np.abs(y) + np.abs(self._limits))
            tolerance += 1e-3 * _ROUNDING * self._lengths
            active = ~signed | (multipliers > 0) | (miss > tolerance)
            if (np.abs(miss) <= tolerance)[active].all():
                return y
            miss /= self._lengths
            free = self._columns[x == y]
            while True:
                part = free if active.all() else free[:, active]
                hessian = part.T @ part
                hessian.flat[:: len(hessian) + 1] += 1e-11
                step = np.zeros(len(signed))
                _, step[active], failed = dposv(hessian, miss[active])
                blocked = signed & (multipliers == 0) & (step < 0)
                if failed or not blocked.any():
                    break
                active &= ~blocked
                if not active.any():
                    return None
            shrinking = signed & (step < 0)
            room = np.full(len(signed), np.inf)
            room[shrinking] = multipliers[shrinking] / -step[shrinking]
            direction, slope = step @ self._scaled, float(step @ miss)
            length = self._line_search(x, y, direction, slope, min(1.0, room.min()))
            if failed or not length > 0:
                return None
            multipliers = np.where(room <= length, 0.0, multipliers + length * step)
            x = x - length * direction * frame.weight
        return None

    def _line_search(
        self, x: Array, y: Array, direction: Array, slope: float, longest: float
    ) -> float:
        """A step length near the dual's maximum, where its piecewise linear slope is zero."""
        frame = self._frame
        move, rate = direction * frame.weight, direction / frame.scale
        short, long, length = 0.0, longest, longest
        for _ in range(_STEPS):
            remaining = slope + rate @ (frame.clip(x - length * move) - y)
            if abs(remaining) <= _FLATTENED * slope or (remaining > 0 and length == longest):
                return length
            short, long = (length, long) if remaining > 0 else (short, length)
            length = (short + long) / 2 if short else long / 4
        return short


def nonnegative_fit(rows: Array, goal: Array) -> tuple[Array, float]:
    """The weights `w >= 0` that bring `w @ rows` closest to `goal`, and the distance left.

    With dependent rows, `nnls` can give up or return a wrong answer, so
    its answer is checked, and a slower solver stands by. Rows and goal should be of size 1.
    """
    with suppress(RuntimeError):
        weights, residual = nnls(rows.T, goal, maxiter=30 * len(rows) + 100)
        left = goal - weights @ rows
        slope = rows @ left
        blur = 1e-13 * (1 + weights.sum())
        optimal = np.where(weights > 0, np.abs(slope), slope).max() <= min(blur, 1e-9)
        if optimal and abs(np.sqrt(left @ left) - residual) <= blur:
            return weights, residual
    fit = lsq_linear(rows.T, goal, (0, np.inf), method="bvls", tol=1e-14)
    weights = np.where(fit.active_mask == 0, fit.x.clip(min=0.0), 0.0)
    return weights, float(np.linalg.norm(goal - weights @ rows))


def least_distance(normals: Array, offsets: Array) -> tuple[Array | None, Array]:
    """Return the shortest `z` with `normals @ z <= offsets` (Lawson and Hanson, 1974, chapter 23).

    Returns:
        The solution and its multipliers. If there is no solution, `None` and the weights of a sum
            of the inequalities that cannot hold.
    """
    size = -offsets.min(initial=0.0)
    if size == 0:
        return np.zeros(normals.shape[1]), np.zeros(len(offsets))
    columns, lengths = unit_rows(np.column_stack([normals, offsets / size]))
    goal = np.zeros(columns.shape[1])
    goal[-1] = -1.0
    weights, residual = nonnegative_fit(columns, goal)
    weights /= lengths
    if residual < 1e-13 * max(1.0, weights.sum()):
        return None, weights
    if residual > _NARROW:
        return -size / residual**2 * (weights @ normals), weights
    # The formula above loses digits in a narrow corner; the active faces give the point too.
    active = weights > 0
    step = np.linalg.lstsq(normals[active], offsets[active], rcond=1e-15)[0]
    return np.asarray(step, dtype=np.float64), weights


def by_least_distance(frame: Frame, x: Array, unit: Array) -> Array | None:
    """The nearest point of any frame, or None if none is found.

    Args:
        frame: The region.
        x: The point to project.
        unit: The size below which a variable counts as zero.
    """
    start = frame.settle(x)
    faces, n = frame.faces, frame.size
    distance = frame.distance(start)
    # Faces that meet in one point only in exact arithmetic need a little room.
    for give in (0.0, 1e-15, 3e-14, 1e-12):
        offsets = distance
        if give:
            sizes = frame.magnitude(np.abs(start) + unit)[faces]
            offsets = distance + give * sizes / frame.reach[faces]
        if faces.size * n <= _MOST_DENSE:
            chosen = np.ones(faces.size, dtype=bool)
            step, weights = least_distance(frame.all_normals, offsets)
        else:
            chosen = offsets < 0
            while True:
                step, weights = least_distance(frame.normals(faces[chosen]), offsets[chosen])
                if step is None:
                    break
                crossed = ~chosen & (frame.distance(start + frame.weight * step) < 0)
                if not crossed.any():
                    break
                chosen |= crossed
        if step is not None:
            y = frame.clip(start + frame.weight * step)
            active = faces[chosen][weights > 0]
            low, high = active[active < n], active[(active >= n) & (active < 2 * n)] - n
            y[low], y[high] = frame.lower[low], frame.upper[high]
            return y
    return None
