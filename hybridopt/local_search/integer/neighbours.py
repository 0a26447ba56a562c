"""The whole points around one."""

import functools

import numpy as np

from hybridopt.geometry import Lattice, Polytope
from hybridopt.toolkit import Array, Indices

_MOST_MOVES = 1_000  # each taken both ways; more find steps along narrower valleys, more slowly
_MOST_NUMBERS = 10_000  # in all the moves, which bounds the time of a step in many variables
_MOST_POLLED = 40_000  # likewise, in the exchanges that are tried whatever the models say
_REMEMBERED = 8  # neighbourhoods, since a search that fails looks at the same ones again
_FEW = 20  # values, up to which all of a variable's count as adjacent; more cross wider ridges
_SURPLUS = 10  # sums that are formed for each move kept, since many are the same
_ROUNDS = 3  # of adding moves to one another
_SHARE_LENGTHENED = 0.25  # of the moves, the shortest, that are also tried in multiples
_LENGTHS = (1.0, 0.25)  # of those multiples, as shares of the radius


class Neighbourhood:
    """Short moves of the ordered variables, and a change of any `Choice` to any other value."""

    def __init__(self, region: Polytope, lattice: Lattice) -> None:
        self._region, self._lattice = region, lattice
        self._basis, self._moves = _short_moves(lattice)
        short = self._moves[: len(self._basis) + int(_SHARE_LENGTHENED * len(self._moves))]
        self._short_lengths = np.linalg.norm(short / region.scale, axis=1)
        self._recent: dict[tuple[bytes, bytes], Array] = {}
        self._choices = np.flatnonzero(lattice.unordered)
        narrow = region.upper / 2 - region.lower / 2 < _FEW / 2
        few = lattice.integers & narrow & ~region.matrix.any(axis=0)
        self._few = np.flatnonzero(few | lattice.unordered)

    def spanning(self, x: Array, radius: float) -> Array:
        """Return a point about `radius` along each move of the basis, and each other choice."""
        lengths = np.linalg.norm(self._basis / self._region.scale, axis=1)
        long = self._basis * np.maximum(np.rint(radius / lengths), 1.0)[:, None]
        points, within = self._lattice.step(x, np.vstack([long, -long, self._basis, -self._basis]))
        within = within.reshape(4, -1)
        chosen = within.argmax(axis=0) * len(long) + np.arange(len(long))
        choices = self._reach(x, self._switches(x, self._choices))
        return np.vstack([points[chosen[within.any(axis=0)]], choices])

    def adjacent(self, x: Array) -> Array:
        """Return the points one move away, and those two away that one move alone cannot reach.

        The second kind are exchanges, such as one asset for another where their number is limited.
        """
        moves = np.vstack([self._basis, -self._basis])
        points, within = self._lattice.step(x, moves)
        region = self._region
        bounded = ((region.lower <= points) & (points <= region.upper)).all(axis=1)
        sums = moves[bounded & ~within, None] + moves[bounded]
        sums = sums.reshape(-1, len(x))[: _MOST_POLLED // len(x)]
        exchanges = np.unique(sums[sums.any(axis=1)], axis=0)
        others = np.vstack([self._switches(x, self._few), exchanges])
        return np.vstack([points[within], self._reach(x, others)])

    def around(self, x: Array, radius: float) -> Array:
        """Return the points in reach of a short move, or of a multiple of about `radius`."""
        times = np.maximum(np.rint(np.outer(_LENGTHS, radius / self._short_lengths)), 1.0)
        whole = self._lattice.integers
        key = x[whole].tobytes(), times.tobytes()
        if (points := self._recent.pop(key, None)) is None:
            _, longer = places = np.nonzero(times > 1)
            both = np.vstack([self._moves, self._moves[longer] * times[places][:, None]])
            points = self._reach(x, np.vstack([both, -both, self._switches(x, self._choices)]))
        self._recent[key] = points
        if len(self._recent) > _REMEMBERED:
            del self._recent[next(iter(self._recent))]
        return points if whole.all() else np.where(whole, points, x)

    def _reach(self, x: Array, moves: Array) -> Array:
        points, within = self._lattice.step(x, moves)
        return points[within]

    def _switches(self, x: Array, variables: Indices) -> Array:
        """Return the moves that take one of these variables to any other of its values."""
        moves = [np.empty((0, len(x)))]
        for i in variables:
            shifts = np.arange(self._region.lower[i], self._region.upper[i] + 1) - x[i]
            moves.append(np.outer(shifts[shifts != 0], np.arange(len(x)) == i))
        return np.vstack(moves)


@functools.lru_cache(maxsize=4)
def _short_moves(lattice: Lattice) -> tuple[Array, Array]:
    """Return the basis without the choices, and its shortest sums, which begin with it."""
    basis = lattice.moves[~lattice.moves[:, lattice.unordered].any(axis=1)]
    most = min(_MOST_MOVES, _MOST_NUMBERS // basis.shape[1])
    moves = basis
    for _ in range(_ROUNDS):
        if not 1 < len(moves) < most:
            break
        sums = lattice.short_pairs(moves, _SURPLUS * most)
        moves = _distinct(np.vstack([moves, sums]))[:most]
    return basis, moves


def _distinct(moves: Array) -> Array:
    """Drop the rows that are zero, or repeat an earlier one or its opposite."""
    moves = moves[moves.any(axis=1)]
    signs = np.sign(moves[np.arange(len(moves)), (moves != 0).argmax(axis=1)])
    first = np.unique(moves * signs[:, None] + 0.0, axis=0, return_index=True)[1]
    return moves[np.sort(first)]
