"""The search distribution of CMA-ES and its update (Hansen, "The CMA evolution strategy", 2016)."""

import math

import numpy as np

from hybridopt.geometry import Polytope
from hybridopt.toolkit import Array, Mask

_SMALLEST = 1e-13  # a deviation, relative to the mean or the region, that rounding starts to blur
_LARGEST = 1e30  # a deviation that only an objective without a minimum leads to
_CONDITION = 1e14  # of the covariance, beyond which rounding hides its shortest axis


class Gaussian:
    """The normal distribution with `mean` and covariance `step_size**2 * C`, over a region.

    A *step* is a draw from `N(0, C)`. With `diagonal`, `C` is held as a vector of variances.
    """

    def __init__(
        self,
        region: Polytope,
        start: Array,
        step_size: float,
        size: int,
        active: bool,
        diagonal: bool,
    ) -> None:
        self.region = region
        self.mean, self.step_size, self.size = self.encode(start), step_size, size
        self.generation = 0
        d = self._dimension = len(self.mean)
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self._parents = size // 2
        good, bad = raw[: self._parents], raw[self._parents :]
        mass = self._mass = float(good.sum() ** 2 / (good @ good))  # mu_eff

        self._step_rate = (mass + 2) / (d + mass + 3)  # c_sigma
        self._damping = 1 + self._step_rate + 2 * max(0.0, math.sqrt((mass - 1) / (d + 1)) - 1)
        self._path_rate = (4 + mass / d) / (d + 4 + 2 * mass / d)  # c_c
        speed = (d + 2) / 3 if diagonal else 1.0
        one = self._rank_one_rate = speed * 2 / ((d + 1.3) ** 2 + mass)  # c_1
        many = self._rank_many_rate = min(  # c_mu
            1 - one, speed * 2 * (mass - 1.75 + 1 / mass) / ((d + 2) ** 2 + mass)
        )
        bad_mass = bad.sum() ** 2 / (bad @ bad)
        shrink = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2), (1 - one - many) / (d * many))
        self._weights = np.concatenate([good / good.sum(), active * shrink * bad / -bad.sum()])
        self._expected_length = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d**2))
        # Decomposing C this seldom keeps the cost of an evaluation quadratic in d.
        self._refresh = 1 if diagonal else max(int(0.5 / (d * (one + many))), 1)

        self._step_path, self._path = np.zeros(d), np.zeros(d)
        self._covariance = np.ones(d) if diagonal else np.eye(d)
        self._axes = None if diagonal else np.eye(d)
        self._lengths = np.ones(d)
        self._longest = self._shortest = 1.0

    @property
    def spread(self) -> float:
        """The standard deviation along the longest axis."""
        return self.step_size * self._longest

    @property
    def degenerate(self) -> bool:
        """Whether floating point can no longer hold the distribution."""
        blur = _SMALLEST * max(1.0, float(np.abs(self.mean).max()))
        flattened = self._longest**2 > _CONDITION * self._shortest**2
        return flattened or not blur < self.spread < _LARGEST

    def encode(self, points: Array) -> Array:
        """Return the Gaussian's coordinates of one point, or of each row."""
        return self.region.to_free(points)

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return a generation of steps, and the points that they lead to, inside or not."""
        steps = self._steps(rng)
        return steps, self.region.from_free(self.mean + self.step_size * steps)

    def _steps(self, rng: np.random.Generator) -> Array:
        steps = rng.standard_normal((self.size, self._dimension)) * self._lengths
        return steps if self._axes is None else steps @ self._axes.T

    def steps_to(self, points: Array) -> Array:
        """The steps towards points that were not sampled, cut to a likely length (Hansen, 2011)."""
        steps = (self.encode(points) - self.mean) / self.step_size
        d = self._dimension
        limit = math.sqrt(d) + 2 * d / (d + 2)
        lengths = np.linalg.norm(self.whiten(steps), axis=1, keepdims=True)
        shortened: Array = steps * (limit / np.maximum(lengths, limit))
        return shortened

    def whiten(self, steps: Array) -> Array:
        """Multiply by the inverse square root of `C`."""
        if self._axes is None:
            return steps / self._lengths
        return (steps @ self._axes / self._lengths) @ self._axes.T

    def update(self, steps: Array, foreign: Mask) -> None:
        """Learn from a generation's steps, best first; `foreign` ones get no negative weight."""
        d, parents = self._dimension, self._parents
        white = self.whiten(steps)
        good = self._weights[:parents]
        shift = good @ steps[:parents]
        self.mean = self.mean + self.step_size * shift
        self.generation += 1

        rate = self._step_rate
        self._step_path *= 1 - rate
        self._step_path += math.sqrt(rate * (2 - rate) * self._mass) * (good @ white[:parents])
        length = math.sqrt(self._step_path @ self._step_path) / self._expected_length
        self.step_size *= math.exp(min(rate / self._damping * (length - 1), 1.0))
        # While the step size is growing fast, the path would stretch C for no good reason.
        steady = length < (1.4 + 2 / (d + 1)) * math.sqrt(1 - (1 - rate) ** (2 * self.generation))

        rate, one, many = self._path_rate, self._rank_one_rate, self._rank_many_rate
        self._path *= 1 - rate
        if steady:
            self._path += math.sqrt(rate * (2 - rate) * self._mass) * shift
        weights = self._weights.copy()
        weights[parents:] *= ~foreign[parents:]
        self._covariance *= 1 - one * (1 if steady else (1 - rate) ** 2) - many * weights.sum()
        weights[parents:] *= d / (np.einsum("ij,ij->i", white, white)[parents:] + 1e-100)
        if self._axes is None:
            self._covariance += one * self._path**2 + many * (weights @ steps**2)
        else:
            rows = np.concatenate([steps, self._path[None]])
            self._covariance += (rows.T * np.concatenate([many * weights, [one]])) @ rows
        if self.generation % self._refresh == 0:
            self._decompose()

    def _decompose(self) -> None:
        variances = self._covariance
        if self._axes is not None:
            variances, self._axes = np.linalg.eigh(self._covariance)
        self._lengths = np.sqrt(np.maximum(variances, variances.max() / (10 * _CONDITION)))
        self._longest, self._shortest = float(self._lengths.max()), float(self._lengths.min())
