"""Generators of the cone `normals @ z <= 0`."""

import numpy as np
from scipy.linalg import qr

from hybridopt.geometry.frame import unit_rows
from hybridopt.geometry.projection.nearest import nonnegative_fit
from hybridopt.support.types import Array

_FLAT = 1e-10  # the angle within which a ray lies on a face
_MOST_RAYS = 200  # besides two for each dimension; more are exact at more corners, more slowly
_MOST_DRAWS = 100  # of directions in their place, each taken both ways


def cone_generators(normals: Array, seed: int) -> tuple[Array, Array]:
    """Return the lines and the rays that generate a cone, as unit rows.

    Independent faces have one ray each (Lewis and Torczon, 2000). At a degenerate corner the
    other faces then cut those rays, by the double description method (Motzkin et al., 1953).
    A corner can have exponentially many edges; then `seed` picks a sample of the cone instead.
    """
    count, dimension = normals.shape
    if not count:
        return np.eye(dimension), np.zeros((0, dimension))
    q, r, order = qr(normals.T, pivoting=True)
    rank = int((np.abs(np.diag(r)) > _FLAT).sum())
    faces = r[:rank].T  # in pivot order, in the coordinates of the first columns of q
    rays = unit_rows(-np.linalg.inv(r[:rank, :rank]))[0]
    for done in range(rank, len(order)):
        cut = _cut(rays, faces[:done], faces[done], most=_MOST_RAYS + 2 * rank)
        if cut is None:
            rays = _sample(faces, np.random.default_rng(seed))
            break
        rays = cut
    return q[:, rank:].T, rays @ q[:, :rank].T


def _cut(rays: Array, faces: Array, new: Array, most: int) -> Array | None:
    """The extreme rays after one more face, or None if there are too many."""
    height = rays @ new
    outside, inside = np.flatnonzero(height > _FLAT), np.flatnonzero(height < -_FLAT)
    if not outside.size:
        return rays
    on = (np.abs(rays @ faces.T) <= _FLAT).astype(np.float64)
    i, k = np.nonzero(on[outside] @ on[inside].T >= rays.shape[1] - 2)
    if i.size > 10 * most:
        return None
    i, k = outside[i], inside[k]
    # Two rays are neighbours if no third lies on all the faces that they share.
    neighbours = ((on[i] * on[k]) @ (1 - on).T == 0).sum(axis=1) == 2
    i, k = i[neighbours], k[neighbours]
    between = height[i, None] * rays[k] - height[k, None] * rays[i]
    result = np.vstack([rays[height <= _FLAT], unit_rows(between)[0]])
    return result if len(result) <= most else None


def _sample(faces: Array, rng: np.random.Generator) -> Array:
    """Project random directions onto the cone (Moreau's decomposition)."""
    size = faces.shape[1]
    draws = unit_rows(rng.standard_normal((min(2 * size, _MOST_DRAWS), size)))[0]
    rays = np.array([v - nonnegative_fit(faces, v)[0] @ faces for v in (*draws, *-draws)])
    return unit_rows(rays[np.linalg.norm(rays, axis=1) > 1e-6])[0]
