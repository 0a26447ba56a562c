"""What models say of whole points, once the continuous variables have responded to them."""

import math

import numpy as np

from hybridopt.core import Context
from hybridopt.geometry import Polytope
from hybridopt.local_search.integer.fitting import Features
from hybridopt.models import Quadratic
from hybridopt.toolkit import Array, Indices, Merit, least_distance

_PENALTY = 10.0  # the cost of a violation, against what the objective gains over that distance
_BARRIER = 1e4  # likewise, for a violation that the continuous variables cannot mend
_NEGLIGIBLE = 1e-3  # a share of a function's slope that is put down to the model's errors
_SOFTNESS = 1e-3  # how readily a nonlinear constraint gives way where it cannot be met
_FLATTEST = 0.25  # the least curvature that is believed, as the slope over the radius
_BENDS = 2  # corrections of a response for the curvature of the constraints
_FAR = 1e6  # the scaled distance beyond which a face is left out


class Faces:
    """The bounds and rows that hold continuous variables, as `rows @ x <= limits`.

    Attributes:
        normals: The rows in the scaled continuous variables, in which they have length 1.
    """

    def __init__(self, region: Polytope, free: Indices) -> None:
        tied = region.matrix[:, free].any(axis=1)
        rows = np.vstack([np.arange(region.size) == free[:, None], region.matrix[tied]])
        rows = np.vstack([rows, -rows])
        limits = np.concatenate(
            [
                region.upper[free],
                region.row_upper[tied],
                -region.lower[free],
                -region.row_lower[tied],
            ]
        )
        lengths = np.linalg.norm(rows[:, free] * region.scale[free], axis=1)
        near = limits - rows @ region.center < _FAR * lengths
        self.rows, self.limits = rows[near] / lengths[near, None], limits[near] / lengths[near]
        self.normals = self.rows[:, free] * region.scale[free]


class ReducedMeritModel:
    """A merit for whole points near a centre: the objective's model, with a penalty.

    Args:
        models: Of the objective, the equalities and the inequalities, in the `features`.
        radius: About how far the continuous variables may go where the models see no minimum.
    """

    def __init__(
        self, context: Context, models: Quadratic, features: Features, faces: Faces, radius: float
    ) -> None:
        self._models, self._features, self._faces, self._radius = models, features, faces, radius
        self._free, self._count = features.continuous, len(features.continuous)
        self._scale = context.region.scale[self._free]
        equalities, tolerances = len(context.tolerances[0]), np.concatenate(context.tolerances)
        slopes = np.linalg.norm(models.gradients, axis=1) + 1e-100
        own = np.linalg.norm(models.gradients[:, : self._count], axis=1)
        self._own_slope, *norms = np.maximum(own, _NEGLIGIBLE * slopes)
        self._slope, self._norms = slopes[0], np.array(norms)
        weight, unmendable = _PENALTY * self._own_slope, tolerances + own[1:]
        self._penalty = Merit(equalities, self._norms, weight, tolerances=tolerances)
        self._barrier = Merit(equalities, self._norms, tolerances=unmendable)
        # Each equality stands as two inequalities, all of them scaled to distances.
        self._owners = np.append(np.arange(len(norms)), np.arange(equalities))
        self._signs = np.where(np.arange(len(self._owners)) < len(norms), 1.0, -1.0)
        self._signs /= self._norms[self._owners]
        self._price(np.zeros(len(faces.rows) + len(self._owners)))

    def merits(self, values: Array) -> Array:
        """Return the merit of each row of values; lower is better."""
        return self._penalty(values) + self._beyond_mending(values)

    def estimates(self, points: Array) -> Array:
        """Return, cheaply, about the merit that `respond` would find for each row.

        It is the least of the Lagrangian over the continuous variables.
        """
        steps = self._features(points)
        values = self._models(steps)
        if not self._count:
            return self.merits(values)
        pull = (self._pull + steps @ self._coupling) @ self._stretch
        least: Array = values @ self._weights + points @ self._prices - 0.5 * np.square(pull).sum(1)
        return least + self._beyond_mending(values)

    def downhill(self, scale: Array) -> Array:
        """Return the Lagrangian's steepest descent, in which no variable moves beyond its scale."""
        ordered, direction = self._features.ordered, np.zeros(len(scale))
        direction[ordered] = -self._weights @ self._models.gradients[:, : len(ordered)]
        return scale * direction / (float(np.abs(direction).max()) or 1.0)

    def respond(self, x: Array, *, price: bool = False) -> tuple[Array, float]:
        """Return `x` with the continuous variables that the models like best, and its merit.

        With `price`, the constraints that bind there weigh on what is forecast from then on.
        """
        step = self._features(x[None])
        if self._count:
            move, multipliers = self._response(x, step[0])
            if move is None:
                return x, math.inf
            if price:
                self._price(multipliers)
            x = x.copy()
            x[self._free] += move * self._scale
            step[0, : self._count] += move
        return x, float(self.merits(self._models(step))[0])

    def _beyond_mending(self, values: Array) -> Array:
        distances: Array = np.abs(self._barrier.excess(values)).sum(axis=1)
        return distances * float(_BARRIER * self._slope)

    def _price(self, multipliers: Array) -> None:
        """Set the Lagrangian, and coordinates in which its convex stand-in is round."""
        models, count = self._models, self._count
        linear, curved = np.split(multipliers, [len(self._faces.rows)])
        weights = np.bincount(self._owners, self._signs * curved, len(self._norms))
        largest = _PENALTY * self._slope / self._norms
        self._weights = np.append(1.0, np.clip(weights, -largest, largest))
        self._prices = linear @ self._faces.rows
        self._pull = self._weights @ models.gradients[:, :count] + linear @ self._faces.normals
        self._coupling = np.tensordot(self._weights, models.hessians[:, :, :count], 1)
        curvatures, axes = np.linalg.eigh(self._coupling[:count])
        least = _FLATTEST * self._own_slope / self._radius
        self._stretch = axes / np.sqrt(np.maximum(np.abs(curvatures), least))
        self._stretched_faces = self._faces.normals @ self._stretch

    def _response(self, x: Array, step: Array) -> tuple[Array | None, Array]:
        """Solve the quadratic program in the continuous variables; give its multipliers too."""
        models, faces, count, stretch = self._models, self._faces, self._count, self._stretch
        slopes = models.gradients[:, :count] + models.hessians[:, :count] @ step
        newton = -stretch @ (slopes[0] @ stretch)
        room = faces.limits - faces.rows @ x - faces.normals @ newton + 1e-12
        tangents = self._signs[:, None] * slopes[1:][self._owners]
        hard, normals = len(room), np.zeros((len(room) + len(tangents), count + len(tangents)))
        normals[:hard, :count], normals[hard:, :count] = self._stretched_faces, tangents @ stretch
        reach = np.linalg.norm(normals[hard:], axis=1).clip(_NEGLIGIBLE * np.abs(stretch).max())
        np.fill_diagonal(normals[hard:, count:], -_SOFTNESS * reach)
        values = bent = models(step[None])[0, 1:]
        move, multipliers = None, np.zeros(len(normals))
        for _ in range(1 + _BENDS * bool(len(values))):
            offsets = np.append(room, -self._signs * bent[self._owners] - tangents @ newton)
            found, shares = least_distance(normals, offsets)
            if found is None:
                break
            move, combined = newton + stretch @ found[:count], shares @ normals
            multipliers = shares * (-(found @ combined) / (combined @ combined + 1e-300))
            bent = values + 0.5 * (models.hessians[1:, :count, :count] @ move) @ move
        return move, multipliers
