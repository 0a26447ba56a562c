"""What a fitted surface says of where to go, under the faces and the modelled constraints."""

import math

import numpy as np

from hybridopt.global_search.cma.regression.distribution import Distribution
from hybridopt.global_search.cma.regression.surface import Surface
from hybridopt.toolkit import (
    HUGE,
    Array,
    Mask,
    least_distance,
    least_squares,
    minimize_quadratic,
    null_space,
    unit_rows,
)

_MARGIN = 0.1  # kept inside an inequality, in errors of its fit: feasibility against value
_NEWTON_STEPS = 4  # onto curved constraints: more land closer, and cost time


class SurrogateSubproblem:
    """A surface, in the units that the distribution had when it was fitted.

    Its outputs are the objective, then `equalities` residuals that should be 0, then those that
    should be at most 0.
    """

    def __init__(self, surface: Surface, distribution: Distribution, equalities: int) -> None:
        region = self._region = distribution.region
        self.surface, self._distribution = surface, distribution
        self._origin = distribution.decode(distribution.mean)
        self._axes = distribution.axes()
        self._dual = distribution.units(self._origin + np.eye(region.size) * region.scale)
        self._dual /= region.scale[:, None]
        normals, self._offsets = region.faces
        self._faces = normals @ (region.basis.T / region.scale**2) @ self._axes
        self._reach = math.sqrt(self._axes.shape[1])
        errors = surface.quadratic.errors
        assert errors is not None
        self._equal = np.arange(errors.shape[1] - 1) < equalities
        self._margins = _MARGIN * np.median(np.abs(errors[:, 1:]), axis=0) * ~self._equal

    def predict(self, points: Array) -> Array:
        """Return a row of outputs for each row of `points`."""
        units = (points - self._origin) @ self._dual
        return self.surface(units, self._distribution.indicators(points))

    def lowest(self, x: Array) -> Array:
        """Return the best point within the samples' reach of `x`, whose whole values stay."""
        return self._region.project(x + self._axes @ self._step(x, *self._limits(x)))

    def onto_limits(self, x: Array, shifts: Array | None = None) -> Array:
        """Move `x` onto the faces and constraints that the best point near it rests on.

        An average of points stays short of those. Along them it is the better estimate.

        Args:
            x: A point of the region.
            shifts: Corrections to the modelled constraints.
        """
        normals, slack, equal = self._limits(x, shifts)
        if not (equal | (slack < self._reach)).any():
            return x
        active = equal | (slack - normals @ self._step(x, normals, slack, equal) < 1e-9)
        for _ in range(_NEWTON_STEPS if len(self._equal) else 1):
            step = _nearest(normals, slack, active)
            if step is None or step @ step > 4 * self._reach**2:
                break
            x = self._moved(x, step)
            normals, slack, _ = self._limits(x, shifts)
        return x

    def _moved(self, x: Array, step: Array) -> Array:
        """A bound that is missed only by rounding is met exactly."""
        region, x = self._region, x + self._axes @ step
        for bound in region.lower, region.upper:
            x = np.where(np.abs(x - bound) < 1e-12 * region.scale, bound, x)
        x = x if region.contains(x) else region.project(x)
        return x if region.lattice is None else region.lattice.round(x)

    def _limits(self, x: Array, shifts: Array | None = None) -> tuple[Array, Array, Mask]:
        """Return unit normals and slack of all that limits a step from `x`, and the equalities."""
        region = self._region
        held = self._axes[[] if region.lattice is None else region.lattice.integers]
        residuals = self.predict(x[None])[0, 1:] + self._margins + (0 if shifts is None else shifts)
        normals, lengths = unit_rows(np.vstack([self.slopes(x)[1:], held, self._faces]))
        room = np.maximum(self._offsets - region.faces[0] @ region.to_free(x), 0.0)
        slack = np.concatenate([-residuals, np.zeros(len(held)), room]) / lengths
        equal = np.concatenate([self._equal, np.ones(len(held), bool), np.zeros(len(room), bool)])
        moving = normals.any(axis=1)
        return normals, np.where(moving, slack, HUGE), equal & moving

    def slopes(self, x: Array) -> Array:
        """Return each output's gradient at `x` as a row, in the distribution's units."""
        quadratic = self.surface.quadratic
        return quadratic.gradients + quadratic.hessians @ ((x - self._origin) @ self._dual)

    def _step(self, x: Array, normals: Array, slack: Array, equal: Mask) -> Array:
        """Minimise within reach; if that holds no allowed step, go towards the nearest one."""
        reach, start = self._reach, _nearest(normals, slack, equal)
        if start is None:
            return np.zeros(normals.shape[1])
        if (length := float(np.linalg.norm(start))) >= reach:
            return start * (reach / length)
        slope, bend = reach * self.slopes(x)[0], reach**2 * self.surface.quadratic.hessians[0]
        if not (size := np.abs(slope).max() + np.abs(bend).max()):
            return start
        near, free = ~equal & (slack < reach), null_space(normals[equal]) if equal.any() else None
        return reach * minimize_quadratic(
            slope / size, bend / size, normals[near], slack[near] / reach, free, start / reach
        )


def _nearest(normals: Array, slack: Array, equal: Mask) -> Array | None:
    """Return the shortest step that meets the `equal` rows and crosses no other, if any."""
    base, free = least_squares(normals[equal], slack[equal], 1e-9), null_space(normals[equal])
    others = ~equal & (slack < 1e6)
    if not free.shape[1]:
        return base
    rest = least_distance(normals[others] @ free, (slack - normals @ base)[others] + 1e-12)[0]
    return None if rest is None else base + free @ rest
