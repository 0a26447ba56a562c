"""Where a generation is drawn from: a Gaussian, and a probability for each value of a `Choice`."""

import numpy as np
from scipy.special import ndtri

from hybridopt.geometry import Polytope
from hybridopt.global_search.cma.gaussian import Gaussian
from hybridopt.toolkit import Array, Mask

_STRAYING = 0.35  # the share of samples that try another whole value: more learn, fewer refine
_CHOICE_RATE = 0.15  # at which the probabilities follow the better half: speed against luck


class Distribution(Gaussian):
    """A Gaussian over the region's free coordinates, less those of its choices.

    Points are drawn `widening` times as far from the mean as the Gaussian's steps, so that they
    differ by more than the noise while the mean moves by less. *Units* are the coordinates in
    which those points are standard normal.
    """

    def __init__(
        self,
        region: Polytope,
        start: Array,
        deviation: float,
        widening: float,
        size: int,
        diagonal: bool,
    ) -> None:
        self.widening = widening
        lattice = region.lattice
        unordered = np.zeros(region.size, bool) if lattice is None else lattice.unordered
        self._choices = np.flatnonzero(unordered & (region.lower < region.upper))
        self._counts = region.upper[self._choices].astype(int) + 1
        self._chances = [np.full(count, 1 / count) for count in self._counts]
        self._ordered: Mask = np.count_nonzero(region.basis[self._choices], axis=0) == 0
        self._idle = not self._ordered.any()
        self._ordered[0] |= self._idle  # A Gaussian needs an axis.
        self._moves = np.empty((0, region.size))
        if lattice is not None:
            self._moves = lattice.moves[~lattice.moves[:, unordered].any(axis=1)]
        super().__init__(region, start, deviation / widening, size, True, diagonal)

    def encode(self, points: Array) -> Array:
        """Return the Gaussian's coordinates of one point, or of each row."""
        return self.region.to_free(points)[..., self._ordered]

    def decode(self, coordinates: Array) -> Array:
        """Return the point, or rows, with these coordinates and the likeliest choices."""
        points: Array = self.region.center + coordinates @ self.region.basis[:, self._ordered].T
        points[..., self._choices] = [chances.argmax() for chances in self._chances]
        return points

    def indicators(self, points: Array) -> Array:
        """Return for each row a 1 at the value that each choice has, and a 0 at the others."""
        pairs = zip(self._choices, self._counts, strict=True)
        return np.hstack([points[:, :0], *(points[:, [i]] == np.arange(k) for i, k in pairs)])

    def units(self, points: Array) -> Array:
        """Return one point, or each row, in units."""
        units = self.whiten(self.encode(points) - self.mean) / (self.widening * self.step_size)
        return np.zeros_like(units) if self._idle else units

    def axes(self) -> Array:
        """Return the matrix that turns a step in units into one in the region's coordinates."""
        root = np.diag(self._lengths)
        if self._axes is not None:
            root = self._axes @ root @ self._axes.T
        return self.region.basis[:, self._ordered] @ root * (self.widening * self.step_size)

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return steps, and the points that they lead to, which may lie beyond a face.

        The steps come in opposite pairs, whose difference shows a slope whatever the curvature.
        """
        steps, half = self._steps(rng), self.size // 2
        steps[-half:] = -steps[:half]
        points = self.decode(self.mean + self.widening * self.step_size * steps)
        for i, chances in zip(self._choices, self._chances, strict=True):
            stray = _STRAYING / (len(self._choices) + len(self._moves))
            mixed = (1 - stray) * chances + stray / len(chances)
            points[:, i] = rng.choice(len(chances), self.size, p=mixed)
        return steps, points

    def follow(self, parents: Array, effects: Array | None) -> None:
        """Make the choices of these points likelier, and those of the lowest fitted `effects`."""
        ends = np.cumsum(self._counts)
        for i, chances, end in zip(self._choices, self._chances, ends, strict=True):
            found = np.bincount(parents[:, i].astype(int), minlength=len(chances)) / len(parents)
            if effects is not None:
                found[effects[end - len(chances) : end].argmin()] += 1
            chances += _CHOICE_RATE * (found / found.sum() - chances)

    def reach_neighbours(self, x: Array) -> None:
        """Widen along each whole move from `x` that samples would hardly make any more."""
        if self.region.lattice is None or not len(self._moves):
            return
        stray = _STRAYING / max(len(self._choices) + len(self._moves), 2)
        farthest = -2 * float(ndtri(stray / 2))  # in units, of which half is rounded up
        ahead, within = self.region.lattice.step(x, self._moves)
        ends = np.where(within[:, None], ahead, self.region.lattice.step(x, -self._moves)[0])
        steps = (self.encode(ends) - self.encode(x)) / (self.widening * self.step_size)
        lengths = np.maximum(np.linalg.norm(self.whiten(steps), axis=1), farthest)
        rows = steps * np.sqrt(np.maximum(farthest**-2 - lengths**-2, 0.0))[:, None]
        self._covariance += np.square(rows).sum(axis=0) if self._axes is None else rows.T @ rows
        self._decompose()
