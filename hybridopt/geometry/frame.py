"""A region in working form: a box, independent equalities and one-sided inequalities."""

from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import qr

from hybridopt.support.types import Array, Indices, Mask

_DEPENDENT = 1e-13  # a unit row this close to the span of others adds nothing to them
_NOISE = 4e-15  # the rounding error of a unit vector after a few orthogonal transformations
_MOSTLY = 0.9  # of an axis within the equalities' span, above which 1 minus it loses digits


def unit_rows(rows: Array) -> tuple[Array, Array]:
    """Return the rows scaled to length 1, and the divisor of each. A zero row stays zero."""
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    lengths[lengths == 0] = 1.0
    return rows / lengths[:, None], lengths


@attrs.define(slots=False, eq=False)
class Frame:
    """The set `lower <= x <= upper`, `equal @ x = target`, `less @ x <= limit`, with a metric.

    Lengths are those of `x / scale`. Fixed variables have weight 0, so no step moves them.
    Faces are numbered: lower bounds, upper bounds, inequalities.

    Attributes:
        span: Orthonormal columns that span the scaled equalities.
        reach: For each face, the rate at which its slack changes along its own normal within
            the equalities; 0 for a face that is absent, or parallel to the equalities.
    """

    lower: Array
    upper: Array
    equal: Array
    target: Array
    less: Array
    limit: Array
    scale: Array

    def __attrs_post_init__(self) -> None:
        self.size = self.lower.size
        self.weight = np.where(self.lower < self.upper, self.scale, 0.0)
        rows, lengths = unit_rows(self.equal * self.weight)
        self.tied: Mask = (rows != 0).any(axis=0)
        self.span = np.zeros((self.size, 0))
        self._inverse = np.zeros((0, 0))
        kept = np.zeros(0, dtype=np.intp)
        if self.tied.any():
            q, r, order = qr(rows[:, self.tied].T, mode="economic", pivoting=True)
            rank = int((np.abs(np.diag(r)) > _DEPENDENT).sum())
            self.span = np.zeros((self.size, rank))
            self.span[self.tied] = q[:, :rank]
            kept = np.sort(order[:rank])
            self._inverse = np.linalg.inv(r[:rank, :rank])[np.argsort(order[:rank])]
        self.equal, self.target, self._lengths = self.equal[kept], self.target[kept], lengths[kept]
        self.dimension = int(np.count_nonzero(self.weight)) - kept.size
        self._scaled_less, self._less_lengths = unit_rows(self.less * self.weight)
        self._measure_faces()

    def _measure_faces(self) -> None:
        n = self.size
        taken = np.einsum("ij,ij->i", self.span, self.span)
        share = np.where(self.weight > 0, np.sqrt(np.maximum(1 - taken, 0.0)), 0.0)
        doubtful = np.flatnonzero(taken > _MOSTLY)
        share[doubtful] = self._share(self._outward(doubtful))
        self.moving: Mask = share > 0
        bounds = np.where(np.isfinite([self.lower, self.upper]), share * self.weight, 0.0)
        self.reach = np.append(bounds, self._share(self._scaled_less) * self._less_lengths)
        self.faces: Indices = np.flatnonzero(self.reach)
        self.live_rows: Indices = np.flatnonzero(self.reach[2 * n :])

    def _share(self, rows: Array) -> Array:
        """The length of each unit row within the equalities, or 0 where that is only noise."""
        lengths = np.linalg.norm(self.along(rows), axis=1)
        blur = 1 + np.linalg.norm(rows @ self.span @ self._inverse.T, axis=1)
        return np.where(lengths > np.minimum(_NOISE * blur, 1e-6), lengths, 0.0)

    def _outward(self, faces: Indices) -> Array:
        n = self.size
        rows = np.zeros((faces.size, n))
        bound = faces < 2 * n
        rows[bound, faces[bound] % n] = np.where(faces[bound] < n, -1.0, 1.0)
        rows[~bound] = self._scaled_less[faces[~bound] - 2 * n]
        return rows

    def along(self, steps: Array) -> Array:
        """The part of each scaled step that keeps the equalities."""
        return steps - (steps @ self.span) @ self.span.T

    def normals(self, faces: Indices) -> Array:
        """Outward unit normals within the equalities, in scaled variables."""
        return unit_rows(self.along(self.along(self._outward(faces))))[0]

    @cached_property
    def all_normals(self) -> Array:
        """The normals of `faces`."""
        return self.normals(self.faces)

    def kinds(self, faces: Indices) -> list[Mask]:
        """Which lower bounds, which upper bounds and which inequalities are among `faces`."""
        chosen = np.zeros(self.reach.size, dtype=bool)
        chosen[faces] = True
        return np.split(chosen, [self.size, 2 * self.size])

    def slack(self, x: Array) -> Array:
        """The room that each face leaves at `x`, in the face's own units."""
        return np.concatenate([x - self.lower, self.upper - x, self.limit - self.less @ x])

    def magnitude(self, sizes: Array) -> Array:
        """The size of each face's terms when the variables have these sizes."""
        return np.concatenate([sizes, sizes, np.abs(self.less) @ sizes + np.abs(self.limit)])

    def distance(self, x: Array) -> Array:
        """The scaled distance from `x` to each of `faces`; negative beyond the face."""
        distance: Array = self.slack(x)[self.faces] / self.reach[self.faces]
        return distance

    def settle(self, x: Array) -> Array:
        """The nearest point that meets the equalities and has the fixed variables' values."""
        x = np.where(self.weight > 0, x, self.lower)
        miss = (self.equal @ x - self.target) / self._lengths
        settled: Array = x - self.weight * (self.span @ (miss @ self._inverse))
        return settled

    def clip(self, points: Array) -> Array:
        """The nearest points within the bounds."""
        return np.minimum(np.maximum(points, self.lower), self.upper)

    @cached_property
    def null_space(self) -> Array:
        """Orthonormal columns along the equalities; a variable in none keeps its own axis."""
        rank = self.span.shape[1]
        loose = np.flatnonzero((self.weight > 0) & ~self.tied)
        basis = np.zeros((self.size, self.dimension))
        basis[loose, np.arange(loose.size)] = 1.0
        if rank:
            basis[self.tied, loose.size :] = qr(self.span[self.tied])[0][:, rank:]
        basis[~self.moving] = 0.0
        return basis
