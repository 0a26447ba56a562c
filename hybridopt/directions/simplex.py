"""The parallel bases of the simplex adaptive Hooke-Jeeves method."""

from weakref import WeakKeyDictionary

import attrs
import numpy as np
from scipy.linalg import qr

from hybridopt.core import Context, DirectionSet
from hybridopt.geometry import Polytope
from hybridopt.toolkit import Array, Indices

_SAME_UNITS = 1e3
_REMEMBERED_NUMBERS = 2_000_000


@attrs.frozen
class SimplexParallelBasis(DirectionSet):
    """Orthonormal bases along the equalities, a different one after each failed move.

    The plane `u . x = b` meets the axes at `P_i = (b / u_i) e_i`, which span a simplex with
    centroid `G`. Basis `k` is Gram-Schmidt applied to the vectors `v_i = G - P_i` other than
    `v_k` (Chaudhry et al., 2018). A variable with `u_i = 0` keeps its own axis.

    With several equalities, `v_i` is axis `i` projected onto all of them, and one vector is left
    out for each. Where the variables' scales differ more than a thousandfold, angles are
    measured in scaled variables. The bases do not follow bounds, so a search can stall on one;
    `TangentConeDirections` does not.
    """

    def directions(self, context: Context, x: Array, step_size: float, failures: int) -> Array:
        """Basis number `failures`, counted round and round."""
        return self.basis(context.region, failures)

    def simplex(self, region: Polytope) -> tuple[Array, Array]:
        """The vertices `P_i` as rows, one for each variable in an equality, and the centroid `G`.

        For `b = 0` the simplex would be a point, so it is built on a parallel plane.
        """
        plane = _plane_of(region)
        points = np.zeros((plane.tied.size + 1, region.size))
        points[:, plane.tied] = np.vstack([plane.centroid - plane.spokes, plane.centroid])
        return points[:-1], points[-1]

    def basis(self, region: Polytope, number: int) -> Array:
        """The directions of one basis, as read-only rows."""
        plane = _plane_of(region)
        number %= max(plane.tied.size, 1)
        basis = plane.bases.get(number)
        if basis is None:
            basis = plane.basis(number)
            basis.flags.writeable = False
            if (len(plane.bases) + 1) * basis.size <= _REMEMBERED_NUMBERS:
                plane.bases[number] = basis
        return basis


class _Plane:
    """A region's equalities among the variables that are not fixed, and their simplex."""

    def __init__(self, region: Polytope) -> None:
        rows, levels = region.equalities
        alone = np.count_nonzero(rows, axis=1) == 1
        fixed = (rows[alone] != 0).any(axis=0)
        rows, levels = rows[~alone], levels[~alone]
        levels = levels - rows[:, fixed] @ region.center[fixed]
        involved = (rows != 0).any(axis=0)
        self.size = region.size
        self.tied: Indices = np.flatnonzero(involved & ~fixed)
        self.loose: Indices = np.flatnonzero(~involved & ~fixed)
        self.bases: dict[int, Array] = {}
        if not self.tied.size:
            self.centroid, self.spokes = np.zeros(0), np.zeros((0, 0))
            return
        rows, scale = rows[:, self.tied], region.scale[self.tied]
        self.metric = scale if scale.max() > _SAME_UNITS * scale.min() else np.ones(scale.size)
        lengths = np.linalg.norm(rows * self.metric, axis=1)
        self.rows = rows / lengths[:, None]
        levels = (levels if levels.any() else np.ones(len(rows))) / lengths
        # In units of the intercepts b / u_i a single row is all ones, and the simplex is regular.
        lead = np.abs(levels).argmax()
        signs = np.where(self.rows[lead] < 0, -1.0, 1.0)
        intercepts = levels[lead] * signs / np.linalg.norm(self.rows, axis=0)
        self.regular = self.rows * intercepts
        span = np.linalg.qr(self.regular.T)[0]
        self.centroid = intercepts * np.linalg.lstsq(self.regular, levels, rcond=None)[0]
        self.spokes = (span @ span.T - np.eye(self.tied.size)) * intercepts

    def basis(self, number: int) -> Array:
        """Gram-Schmidt on the spokes that are kept, after the normals so as to stay exact."""
        steps = np.zeros((self.size, self.size))
        steps[self.loose, self.loose] = 1.0
        if not self.tied.size:
            return steps[self.loose]
        count, size = self.rows.shape
        left_out = np.array([number])
        if count > 1:
            preference = np.roll(np.linspace(1.0, 0.1, size), number)
            left_out = qr(self.regular * preference, mode="r", pivoting=True)[1][:count]
        kept = np.delete(np.arange(size), left_out)
        q, r = np.linalg.qr(np.vstack([self.rows * self.metric, self.spokes[kept] / self.metric]).T)
        q *= np.where(np.diag(r) < 0, -1.0, 1.0)
        steps[np.ix_(self.tied[kept], self.tied)] = q[:, count:].T * self.metric
        return steps[np.sort(np.concatenate([self.loose, self.tied[kept]]))]


# The bases depend on the region alone, and a search asks for each of them many times.
_planes: WeakKeyDictionary[Polytope, _Plane] = WeakKeyDictionary()


def _plane_of(region: Polytope) -> _Plane:
    if region not in _planes:
        _planes[region] = _Plane(region)
    return _planes[region]
