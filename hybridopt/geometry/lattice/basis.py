"""The whole solutions of linear equations, as one solution and a basis of short moves."""

import math
from fractions import Fraction

import numpy as np
from scipy.linalg import qr

from hybridopt.geometry.scaling import LinearSet, drop_huge
from hybridopt.geometry.system import STRICT, System
from hybridopt.support.types import Array, Mask

_LARGEST = 2.0**40  # a whole number that still leaves room for exact sums of floats
_DENOMINATOR = 10**7  # of a ratio between coefficients that is taken for a fraction
_ROUNDING = 1e-15  # the relative error of such a ratio
_LOVASZ = 0.9  # nearer 1 gives shorter moves, for more swaps
_MOST_REDUCED = 400  # moves, above which their reduction takes too long
_MOST_SWAPS = 200_000  # after which the moves stay as long as they are
_HALF = 0.51  # of a shorter move, that a move may hold; above 1/2, so that rounding cannot cycle
_RESOLUTION = 1e4  # whole steps in a row's tolerance; more is truer, and harder for HiGHS
_STEEPEST = 1e9  # such steps, beyond which a move is ruled out whatever its true size


def whole_multiple(row: Array) -> float | None:
    """Return a factor that makes `row` whole, or `None` if its entries have no common measure."""
    sizes = np.unique(np.abs(row[row != 0]))
    if np.array_equal(sizes, np.rint(sizes)) and sizes[-1] < _LARGEST:
        return 1.0
    common = 1
    for ratio in (sizes / sizes[0]).tolist():
        fraction = Fraction(ratio).limit_denominator(_DENOMINATOR)
        common = math.lcm(common, fraction.denominator)
        if abs(fraction - Fraction(ratio)) > _ROUNDING * ratio or common * ratio > _LARGEST:
            return None
    return float(common / sizes[0])


class DiophantineSolutions:
    """The whole `k` with `rows @ k == targets`, for whole rows: `origin + integers @ moves`.

    A row that would make the numbers too large to be exact is left out.

    Attributes:
        origin: One solution, or `None` if there is none.
        moves: A basis of the steps between solutions, reduced to short rows.
    """

    def __init__(self, rows: Array, targets: Array) -> None:
        size = rows.shape[1]
        tied = rows.any(axis=0)
        moves, origin = np.eye(size)[tied], np.zeros(size)
        self.origin: Array | None = None
        for row, target in zip(rows, targets, strict=True):
            kept, stride = _eliminate(moves, row)
            short, rate = target - row @ origin, stride @ row
            largest = max(np.abs(kept).max(initial=0.0), np.abs(origin).max())
            if largest * np.abs(row).sum() > _LARGEST:
                continue
            if short % rate if rate else short:
                return
            origin = origin + stride * (short // rate if rate else 0.0)
            if np.abs(kept).max(initial=0.0) > 1:
                kept = reduce(kept)
                origin = origin + nearest_plane(kept, *triangulate(kept), -origin)
            moves = kept
        self.origin = origin
        self._tied, self._loose = reduce(moves), ~tied
        self._frame = triangulate(self._tied)
        self.moves = np.vstack([self._tied, np.eye(size)[~tied]])

    def near(self, point: Array) -> Array:
        """Return a solution near `point`, by Babai's nearest planes."""
        assert self.origin is not None
        found = self.origin + nearest_plane(self._tied, *self._frame, point - self.origin)
        return np.where(self._loose, np.rint(point), found)


def _eliminate(moves: Array, row: Array) -> tuple[Array, Array]:
    """Recombine the moves, by Euclid's algorithm, so that just one changes `row`; split it off."""
    moves, rates = moves.copy(), moves @ row
    while (live := np.flatnonzero(rates)).size:
        pivot = live[np.abs(rates[live]).argmin()]
        if live.size == 1:
            return np.delete(moves, pivot, axis=0), moves[pivot]
        live = live[live != pivot]
        times = np.rint(rates[live] / rates[pivot])
        moves[live] -= times[:, None] * moves[pivot]
        rates[live] -= times * rates[pivot]
    return moves, np.zeros(len(row))


def reduce(moves: Array) -> Array:
    """Return a basis of short rows for the same lattice (Lenstra, Lenstra and Lovász)."""
    if not 1 < len(moves) <= _MOST_REDUCED:
        return moves
    moves = np.array(sorted(moves, key=lambda move: move @ move))
    triangle = triangulate(moves)[1].T.copy()  # row i holds move i in the orthogonal frame
    diagonal, current = triangle.diagonal(), 1
    for _ in range(_MOST_SWAPS):
        if current == len(moves):
            break
        row, end = triangle[current], current
        while (over := np.flatnonzero(np.abs(row[:end]) > _HALF * np.abs(diagonal[:end]))).size:
            end = over[-1]
            times = np.rint(row[end] / diagonal[end])
            row -= times * triangle[end]
            moves[current] -= times * moves[end]
        pair = slice(current - 1, current + 1)
        along, across = row[pair]
        length = math.hypot(along, across)
        if length**2 >= _LOVASZ * diagonal[current - 1] ** 2:
            current += 1
            continue
        moves[pair], triangle[pair] = moves[pair][::-1].copy(), triangle[pair][::-1].copy()
        rotation = np.array([[along, -across], [across, along]]) / length
        triangle[current - 1 :, pair] = triangle[current - 1 :, pair] @ rotation
        current = max(current - 1, 1)
    return moves


def triangulate(moves: Array) -> tuple[Array, Array]:
    """Return the QR factors of the moves, taken as columns."""
    frame, triangle = qr(moves.T, mode="economic")
    return frame, triangle


def nearest_plane(moves: Array, frame: Array, triangle: Array, goal: Array) -> Array:
    """Return a whole combination of `moves` near `goal`, by Babai's nearest planes."""
    left, times = goal @ frame, np.zeros(len(moves))
    for i in reversed(range(len(moves))):
        if count := round(left.item(i) / triangle.item(i, i)):
            times[i] = count
            left -= count * triangle[:, i]
    total: Array = times @ moves
    return total


class Reformulation:
    """The same whole points, as `origin + z @ basis` (Aardal, Hurkens and Lenstra, 2000).

    An equality among integers whose coefficients have no common measure is a slab as thin as its
    tolerance, and branching on the variables seldom hits it. The basis is reduced in a metric in
    which the slab is as thick as the bounds are wide.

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
        self.system = System(LinearSet(lower, upper, matrix, *limits), scale)

    def encode(self, x: Array) -> Array:
        """Return the `z` of the point on the equalities that is nearest to `x`."""
        z, steps = x.copy(), (x - self.origin)[self._tied] / self._widths
        z[self._tied] = np.append(steps, self._short) @ self._inverse
        return self.system.clip(z)

    def decode(self, z: Array) -> Array:
        """Return the point for one `z`, or for each row."""
        return self.origin + z @ self.basis
