"""Local coordinates on a region, or on a slice of it."""

import numpy as np

from hybridopt.geometry.polytope import Polytope
from hybridopt.geometry.projection.nearest import least_distance
from hybridopt.support.types import Array

_FAR_ENOUGH = 0.7  # the share of a wished step that makes a try of its opposite needless


class Chart:
    """Local coordinates in which a step `s` moves a point by `axes @ s` and keeps the equalities.

    The axes start out orthonormal in units of `region.scale`.

    Args:
        region: The region whose equalities and faces the steps respect.
        subspace: Orthonormal columns in the region's free coordinates, which the axes then span.
            With `None`, they span the whole region.
    """

    def __init__(self, region: Polytope, subspace: Array | None = None) -> None:
        self.region = region
        self.axes, self._normals = region.basis, region.faces[0]
        if subspace is not None:
            self.axes, self._normals = self.axes @ subspace, self._normals @ subspace
        self.dimension: int = self.axes.shape[1]
        self._dual = self.axes / region.scale[:, None] ** 2

    def steps(self, origin: Array, points: Array) -> Array:
        """Return the steps from `origin` to `points`."""
        return (points - origin) @ self._dual

    def point(self, origin: Array, step: Array) -> Array:
        """Return the point of the region that `step` leads to, or else the nearest one."""
        region, move = self.region, self.axes @ step
        x = origin + move
        rounding = 1e-13 * region.scale * np.abs(move / region.scale).max()
        x = np.where(x - region.lower <= rounding, region.lower, x)
        x = np.where(region.upper - x <= rounding, region.upper, x)
        return x if region.contains(x) else region.project(x)

    def stretch(self, vectors: Array, factors: Array) -> None:
        """Take the orthonormal columns `vectors`, each times its factor, as the new unit steps."""
        self.axes = self.axes @ (vectors * factors)
        self._normals = self._normals @ (vectors * factors)
        self._dual = self._dual @ (vectors / factors)

    def faces(self, origin: Array, radius: float) -> tuple[Array, Array]:
        """Return the faces within `radius` of `origin`, as a pair `(normals, slack)`.

        A step of that length stays inside if `normals @ s <= slack`. The normals have length 1.
        """
        normals, offsets = self.region.faces
        slack = np.maximum(offsets - normals @ self.region.to_free(origin), 0.0)
        lengths = np.sqrt(np.einsum("ij,ij->i", self._normals, self._normals))
        near = (slack < radius * lengths) & (lengths > 1e-10)
        return self._normals[near] / lengths[near, None], slack[near] / lengths[near]

    def widest_step(self, origin: Array, wish: Array) -> Array:
        """Return the allowed step nearest to `wish`, or to `-wish` if that gets much farther."""
        normals, slack = self.faces(origin, float(np.linalg.norm(wish)))
        steps = []
        for goal in (wish, -wish):
            correction = least_distance(normals, slack - normals @ goal)[0]
            steps.append(0 * goal if correction is None else goal + correction)
            if steps[0] @ wish > _FAR_ENOUGH * (wish @ wish):
                break
        return max(steps, key=lambda step: float(abs(step @ wish)))
