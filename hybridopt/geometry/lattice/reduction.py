"""A change of basis for equalities among integers whose coefficients have no common measure."""

import numpy as np

from hybridopt.geometry.lattice.basis import nearest_plane, reduce, triangulate
from hybridopt.geometry.scaling import drop_huge
from hybridopt.geometry.system import STRICT, System
from hybridopt.support.types import Array, Mask

_RESOLUTION = 1e4  # whole steps in a row's tolerance; more is truer, and harder for HiGHS
_STEEPEST = 1e9  # such steps, beyond which a move is ruled out whatever its true size


class Reformulation:
    """The same whole points, as `origin + z @ basis` (Aardal, Hurkens and Lenstra, 2000).

    Such an equality is a slab as thin as its tolerance, and branching on the variables seldom hits
    it. The basis is reduced in a metric in which the slab is as thick as the bounds are wide.

    Args:
        system: The constraints.
        thin: Which of its rows are equalities among plain integers.
        center: A point of the region, which need not be whole.

    Attributes:
        system: The constraints on `z`.
    """

    def __init__(self, system: System, thin: Mask, center: Array) -> None:
        tied = np.flatnonzero(system.matrix[thin].any(axis=0) & (system.lower < system.upper))
        widths, count = np.maximum(system.scale[tied], 1.0), len(tied)
        margins = STRICT * system.tolerance(center)[thin]
        metric = np.hstack([np.diag(1 / widths), system.matrix[thin][:, tied].T / margins])
        moves, x = np.eye(count), center.copy()
        x[tied] = np.rint(x[tied])
        for _ in range(2):  # The second pass mends the rounding errors of the first.
            moves = np.rint(reduce(moves @ metric)[:, :count] * widths)
            short = (system.row_lower - system.matrix @ x)[thin] / margins
            goal = np.append((center - x)[tied] / widths, short)
            x[tied] += nearest_plane(moves, *triangulate(moves @ metric), goal)
        self._tied, self._widths, self._inverse = tied, widths, np.linalg.pinv(moves @ metric)
        self._short = (system.row_lower - system.matrix @ x)[thin] / margins
        self.origin, self.basis = np.zeros(len(x)), np.eye(len(x))
        self.origin[tied], self.basis[np.ix_(tied, tied)] = x[tied], moves

        # The bounds become rows, and the corners of their box give bounds on z.
        lower, upper, scale = system.lower.copy(), system.upper.copy(), system.scale.copy()
        low, high = (each[tied] - x[tied] for each in drop_huge(lower, upper))
        lower[tied], upper[tied], scale[tied] = -np.inf, np.inf, 1.0
        if np.isfinite(high - low).all():
            middle = np.append((low + high) / 2 / widths, self._short) @ self._inverse
            reach = np.append((high - low) / 2 / widths, np.ones(len(margins))) @ abs(self._inverse)
            lower[tied], upper[tied] = np.floor(middle - reach), np.ceil(middle + reach)
        matrix, taken = system.matrix @ self.basis.T, system.matrix @ self.origin
        row_lower, row_upper = system.row_lower - taken, system.row_upper - taken
        slopes = matrix[thin] * np.isin(np.arange(len(x)), tied) * (_RESOLUTION / margins[:, None])
        matrix[thin] = np.rint(slopes).clip(-_STEEPEST, _STEEPEST)
        row_lower[thin], row_upper[thin] = (_RESOLUTION * (self._short + side) for side in (-1, 1))
        matrix = np.vstack([matrix, self.basis.T[tied]])
        limits = np.append(row_lower, low), np.append(row_upper, high)
        self.system = System(lower, upper, matrix, *limits, scale)

    def encode(self, x: Array) -> Array:
        """Return the `z` of the point on the equalities that is nearest to `x`."""
        z, steps = x.copy(), (x - self.origin)[self._tied] / self._widths
        z[self._tied] = np.append(steps, self._short) @ self._inverse
        return self.system.clip(z)

    def decode(self, z: Array) -> Array:
        """Return the point for one `z`, or for each row."""
        return self.origin + z @ self.basis
