"""Regressions on a run's recent points, of which the best predictor is used."""

import math

import attrs
import numpy as np

from hybridopt.models import Quadratic
from hybridopt.toolkit import Array, Ridge

_MOST_TERMS = 300  # above which products of variables cost more time than they save evaluations
_SURPLUS = 1.3  # points for each coefficient: fewer let a richer fit in sooner, but wilder
_LONGEST = 1500  # points in the longest window: time against precision
_MEMORY = 0.7  # of a fit's score, over a generation: a steadier choice against a quicker one
_LEAST_SUM = 1e-3  # of a term's squares, so that a term that is always 0 gets a ridge too
_LEAST_FREEDOM = 1e-6  # bounds the error at a point that alone decides a coefficient
_RIDGE = 1e-9  # relative; keeps points that lie on a face from making a fit singular
_RARE = 0.1  # the ridge of a choice's value, which may have been tried once or never


@attrs.frozen(eq=False)
class Surface:
    """A quadratic for each output, with the added `effects` of each value of a `Choice`."""

    quadratic: Quadratic
    effects: Array

    def __call__(self, units: Array, indicators: Array) -> Array:
        """Return a row of outputs for each row of `units` and of `indicators`."""
        return self.quadratic(units) + indicators @ self.effects


class Regressions:
    """Fits more and fewer terms to longer and shorter windows, and keeps score of each fit.

    The terms are nested: a plane, a round bowl, squares, products. So are the windows. One
    factorisation for each window thus gives every fit, and its leave-one-out errors.

    Attributes:
        longest: The most points that it uses.
    """

    def __init__(self, size: int, indicators: int, generation: int) -> None:
        self._size, self._indicators = size, indicators
        linear, products = 1 + indicators + size, size * (size - 1) // 2
        counts = {linear, linear + 1, linear + size, linear + size + products}
        self._counts = np.array(sorted(k for k in counts if k <= max(_MOST_TERMS, linear + 1)))
        pairs = np.hstack([np.tile(np.arange(1, size), (2, 1)), np.triu_indices(size, 1)])
        self._pairs = pairs[:, : self._counts[-1] - linear - 1]
        shortest = max(2 * generation, math.ceil(_SURPLUS * (linear + 1)))
        self.longest = max(_LONGEST, 2 * shortest)
        steps = 1 + math.ceil(math.log2(self.longest / shortest))
        self._windows = np.geomspace(shortest, self.longest, steps).round().astype(int)
        self._scores: Array | None = None

    def fit(self, units: Array, indicators: Array, outputs: Array, newest: int) -> Surface | None:
        """Return the best surface for each output; `None` if the points are too few.

        Args:
            units: The points, latest first, in units of the present generation's deviation.
            indicators: For each point, a 1 for the value that each `Choice` has.
            outputs: A row for each point.
            newest: How many rows judge the fits. The quadratic's `errors` are theirs.
        """
        if len(units) < _SURPLUS * self._counts[0]:
            return None
        squares = np.einsum("ij,ij->i", units, units) / self._size
        # Far points are the ones that a quadratic fits worst, and often the noisiest.
        weights = 1 / np.sqrt(np.maximum(squares, 1.0))[:, None]
        products = units[:, self._pairs[0]] * units[:, self._pairs[1]]
        terms = np.column_stack([np.ones(len(units)), indicators, units, squares, products])
        level = np.median(outputs[:newest], axis=0)
        fits, errors = self._fit_all(weights * terms, weights * (outputs - level), newest)
        errors /= weights[:newest, 0]
        coefficients = np.zeros((terms.shape[1], len(level)))
        misses = np.empty((newest, len(level)))
        for column, (window, kind) in enumerate(self._choose(errors)):
            count = self._counts[kind]
            coefficients[:count, column] = fits[window].coefficients(count, column)
            misses[:, column] = errors[window, kind, column]
        coefficients[0] += level
        return self._surface(coefficients, misses)

    def _fit_all(self, terms: Array, values: Array, newest: int) -> tuple[list[Ridge], Array]:
        """Return the fit of each window, and its errors for each count of terms."""
        errors = np.full((len(self._windows), len(self._counts), values.shape[1], newest), np.nan)
        gram = np.zeros((terms.shape[1], terms.shape[1]))
        moments, start = np.zeros((terms.shape[1], values.shape[1])), 0
        fits: list[Ridge] = []
        for window, end in enumerate(np.minimum(self._windows, len(terms))):
            if end == start:
                errors[window] = errors[window - 1]
                fits.append(fits[-1])
                continue
            gram += terms[start:end].T @ terms[start:end]
            moments += terms[start:end].T @ values[start:end]
            counts, start = self._counts[_SURPLUS * self._counts <= end], end
            k = counts[-1]
            penalties = _RIDGE * (gram.diagonal()[:k] + _LEAST_SUM)
            penalties[1 : 1 + self._indicators] = _RARE
            fits.append(Ridge.from_sums(gram[:k, :k], moments[:k], penalties, terms[:newest, :k]))
            for kind, count in enumerate(counts):
                errors[window, kind] = fits[-1].errors(count, values[:newest], _LEAST_FREEDOM).T
        return fits, errors

    def _choose(self, errors: Array) -> list[tuple[int, int]]:
        """Return for each output the window and the terms that have lately predicted it best."""
        scores = np.log(np.hypot.reduce(errors, axis=3, initial=1e-300))
        scores -= np.nanmin(scores, axis=(0, 1))
        if self._scores is not None:
            blend = _MEMORY * self._scores + (1 - _MEMORY) * scores
            scores = np.where(np.isnan(self._scores), scores, blend)
        self._scores = scores
        places = np.nanargmin(scores.reshape(-1, scores.shape[2]), axis=0)
        return [divmod(place, len(self._counts)) for place in places.tolist()]

    def _surface(self, coefficients: Array, errors: Array) -> Surface:
        size = self._size
        level, effects, slopes, bowl, rest = np.split(
            coefficients, np.cumsum([1, self._indicators, size, 1])
        )
        hessians = 2 * (bowl[0][:, None, None] * np.eye(size) / size)
        round_bowl = Quadratic(np.zeros(size), level[0], slopes.T, hessians, errors)
        return Surface(round_bowl.plus_products(self._pairs[0], self._pairs[1], rest), effects)
