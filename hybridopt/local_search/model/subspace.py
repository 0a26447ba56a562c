"""A few promising directions, for problems too large to model in full."""

import numpy as np

from hybridopt.core import Context, Population, Search, Trial
from hybridopt.geometry import Array
from hybridopt.geometry.linearization import Linearization
from hybridopt.local_search.model.trust_region import usable, values_of

_DIFFERENCE = 1e-7
_MOST_CONSTRAINTS = 10


def promising_subspace(
    context: Context, center: Trial, earlier: list[Array], radius: float
) -> Search[tuple[Array, float]]:
    """Return orthonormal columns that span the moves worth making, and the steepest slope.

    The moves are those from the `earlier` points, and those along the gradients of the objective
    and of the nearest nonlinear constraints, as far as the faces allow. The columns are in the
    region's free coordinates.
    """
    region = context.region
    values, gradients = yield from _gradients(context, center)
    linear = Linearization.of(values[1:], gradients[1:], len(context.tolerances[0]))
    gaps = -linear.values
    gaps[: linear.equalities] = -np.abs(gaps[: linear.equalities])
    near = linear.jacobian[np.argsort(gaps)[: min(np.sum(gaps < 3 * radius), _MOST_CONSTRAINTS)]]
    descent = -gradients[0] / (np.linalg.norm(gradients[0]) + 1e-200)
    wishes = radius * np.vstack([descent, 10 * descent, 0.1 * descent, near, -near])
    points = np.vstack([region.project(center.x + wishes @ region.basis.T), *earlier])
    moves = ((points - center.x) / region.scale**2) @ region.basis
    lengths = np.linalg.norm(moves, axis=1)
    real = lengths > 1e-6 * radius
    if not real.any():
        return np.empty((region.dimension, 0)), 0.0
    units = moves[real] / lengths[real, None]
    _, sizes, vectors = np.linalg.svd(units, full_matrices=False)
    return vectors[sizes > 1e-6].T, float(-(units @ gradients[0]).min())


def _gradients(context: Context, center: Trial) -> Search[tuple[Array, Array]]:
    """Return the functions' values and forward differences, at `center` or just inside a face."""
    region = context.region
    normals, offsets = region.faces
    slack = offsets - normals @ region.to_free(center.x)
    length = _DIFFERENCE * min(1.0, 1e3 * offsets.min(initial=1.0))
    tight = slack < length
    if tight.any():
        inward = ((length - slack[tight]) / (offsets[tight] - slack[tight])).max()
        moved = yield from context.evaluate(center.x + inward * (region.center - center.x))
        center = moved if len(usable(Population.of(moved))) else center
    values = values_of(Population.of(center))[0]
    stencil = yield from context.evaluate_batch(center.x + length * region.basis.T)
    changes = values_of(stencil) - values
    changes[~np.isin(stencil.indices, usable(stencil).indices)] = 0.0
    return values, changes.T / length
