"""One run of the evolution strategy that regressions steer."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from hybridopt.core import Context, Search
from hybridopt.global_search.cma.regression.archive import SampleArchive, outputs_of
from hybridopt.global_search.cma.regression.distribution import Distribution
from hybridopt.global_search.cma.regression.subproblem import SurrogateSubproblem
from hybridopt.global_search.cma.regression.surface import Regressions
from hybridopt.global_search.cma.strategy import Generation, demoted, projected, sample_generation
from hybridopt.toolkit import Array, Indices, Mask, Merit

_LOUD = 0.2  # noise, against a generation's spread, at which the widening is full
_WINS = 0.75  # of the centre over the samples, below which they widen: signal against bias
_WIDEST = 0.3  # the scaled deviation up to which they do
_MISFIT = 3.0  # the error of a fit, against the noise, above which the draws rank better
_CLOSE = 0.05  # the error of a fit, against the spread, below which it is trusted regardless
_PRECISE = 0.05  # the variance that a fit leaves, below which the mean heads for its minimum
_PACE = 0.25  # at which the share of wins follows the latest generation: quick against steady
_TAIL = 0.25  # the share of the means that may be averaged: less noise against more lag
_LENGTHEN = 1.2  # from one length of that average to the next: finer costs time
_LEVEL = 20  # draws at the centre by which two descents are compared
_LEAST_WEIGHT = 0.1  # the share of the objective's spread that counts, if multipliers cancel it
_LARGEST = 10.0  # multiplier, against the ratio of the slopes; parallel constraints give more


class Settings(NamedTuple):
    """The settings of `RegressionSearch` that a descent follows."""

    regression: bool
    averaging: bool
    use_repair: bool


class Descent:
    """Each generation draws twice at the `center`, which shows the noise, and then around it.

    Attributes:
        center: The estimate of the minimum.
        subproblem: The latest fit, if there is one.
        archive: The draws so far, once one has succeeded.
        used: How many evaluations its generations have spent.
        corrections: How many `correct` has.
    """

    def __init__(
        self, context: Context, start: Array, distribution: Distribution, settings: Settings
    ) -> None:
        self._context, self._settings, self._distribution = context, settings, distribution
        self._widening, size = distribution.widening, distribution.size
        indicators = self._distribution.indicators(start[None]).shape[1]
        self._regressions = Regressions(len(self._distribution.mean), indicators, size + 2)
        self.center, self.used, self.corrections = self._allowed(start), 0, 0
        self.subproblem: SurrogateSubproblem | None = None
        self.archive: SampleArchive | None = None
        self._equalities = 0
        self._wins = 1.0
        self._sums = [np.zeros_like(self._distribution.mean)]
        self._levels: list[float] = []

    def generation(self) -> Search[None]:
        """Evaluate a generation, learn from it, and move the centre."""
        context, distribution = self._context, self._distribution
        context.record("step_size", distribution.spread * distribution.widening)
        before, twice = context.used, (self.center, self.center)
        latest = yield from sample_generation(
            context, distribution, self._settings.use_repair, extra=twice
        )
        drawn, self.used = latest.members, self.used + context.used - before
        if drawn[2:].failed.all():
            self._retreat(bool(drawn.failed.all()))
            return
        self._equalities = len(context.tolerances[0])
        self.archive = archive = self.archive or SampleArchive(drawn, self._regressions.longest)
        outputs = outputs_of(drawn)
        kept = archive.add(drawn.x, outputs)
        trusted, precise = self._fit(archive, outputs[kept])
        self._update(latest, self._rank(latest, outputs, kept, trusted), precise)
        self._keep_wide(archive)
        self.center = self._estimate()

    def _allowed(self, points: Array) -> Array:
        region = self._context.region
        points = region.project(points)
        return points if region.lattice is None else region.lattice.round(points)

    def _retreat(self, lost: bool) -> None:
        """After a generation that failed, close in on the centre or, if that failed too, move."""
        context, distribution = self._context, self._distribution
        if not lost or self.archive is not None:
            distribution.step_size /= 2
        if lost:
            known = [] if self.archive is None else list(self.archive.points[:1])
            self.center = (known or context.region.sample(context.rng, 1))[0]
        distribution.mean = distribution.encode(self.center)

    def _fit(self, archive: SampleArchive, newest: Array) -> tuple[Mask, bool]:
        """Fit the archived draws.

        Returns:
            For which outputs the fit ranks better than the draws, and whether it is precise.
        """
        distribution, points, surface = self._distribution, archive.points, None
        if self._settings.regression and len(newest) > 1:
            units, indicators = distribution.units(points), distribution.indicators(points)
            surface = self._regressions.fit(units, indicators, archive.outputs, len(newest))
        self.subproblem = None
        if surface is None or (errors := surface.quadratic.errors) is None:
            return np.zeros(newest.shape[1], bool), False
        self.subproblem = SurrogateSubproblem(surface, distribution, self._equalities)
        archive.add_errors(errors)
        error, spread = np.square(errors).mean(axis=0), newest.var(axis=0, ddof=1)
        fitting = archive.misfit <= np.maximum(_MISFIT * archive.noise, _CLOSE)
        trusted = fitting & (error <= spread)
        self._context.record("regression_used", trusted[0])
        return trusted, bool(trusted.all() and error[0] < _PRECISE * spread[0])

    def _rank(self, latest: Generation, outputs: Array, kept: Mask, trusted: Mask) -> Indices:
        """Order the samples, best first, and take note of how the centre did against them."""
        distribution, region, subproblem = self._distribution, self._context.region, self.subproblem
        values, overshoot, places = outputs[2:], latest.overshoot, latest.members.x[2:]
        if trusted.all() and distribution.widening > 1:  # Judge the steps as the mean takes them.
            wanted = distribution.decode(distribution.mean + distribution.step_size * latest.steps)
            places, overshoot = projected(region, wanted)
        if subproblem is not None:
            values = np.where(trusted & ~np.isnan(values), subproblem.predict(places), values)
        slopes = None if subproblem is None else subproblem.slopes(self.center)
        merit = lagrangian_for(values, slopes, self._equalities)
        merits, (central, drawn) = merit(values), np.split(merit(outputs), [2])
        merits = np.where(kept[2:], merits, np.maximum(merits, drawn))  # It may be a cliff.
        contests = (central[:, None] < drawn) + 0.5 * (central[:, None] == drawn)
        self._wins += _PACE * (float(contests.mean()) - self._wins)
        self._levels += central.tolist()
        return demoted(merits, overshoot)

    def _update(self, latest: Generation, order: Indices, precise: bool) -> None:
        """Adapt the distribution. A precise fit's minimum leads, and the middle sample goes."""
        distribution, subproblem, half = self._distribution, self.subproblem, len(order) // 2
        steps, foreign = latest.steps[order], latest.foreign[order]
        if subproblem is not None and precise:
            lowest = subproblem.lowest(self.center)
            steps = np.vstack([distribution.steps_to(lowest[None]), np.delete(steps, half, 0)])
            foreign = np.append(True, np.delete(foreign, half))
        distribution.update(steps, foreign)
        effects = None if subproblem is None else subproblem.surface.effects[:, 0]
        distribution.follow(latest.members.x[2:][order[:half]], effects)

    def _keep_wide(self, archive: SampleArchive) -> None:
        """Keep the samples so far apart that they differ by more than the noise."""
        distribution = self._distribution
        loudness = min(float(archive.noise.max()) / _LOUD, 1.0)
        distribution.widening = 1 + (self._widening - 1) * loudness
        narrow = distribution.spread * distribution.widening < _WIDEST
        if narrow and self._wins < _WINS and not archive.exact.all():
            distribution.step_size *= math.exp((_WINS - self._wins) / 2)
        distribution.reach_neighbours(self.center)

    def _estimate(self) -> Array:
        """Average the latest means, as far back as they still lie within the distribution."""
        distribution, sums = self._distribution, self._sums
        sums.append(sums[-1] + distribution.mean)
        mean, count = distribution.mean, 2
        while self._settings.averaging and count <= _TAIL * len(sums):
            average = (sums[-1] - sums[-1 - count]) / count
            offset = distribution.whiten(average - distribution.mean) / distribution.step_size
            if offset @ offset > len(mean):
                break
            mean, count = average, math.ceil(_LENGTHEN * count)
        x = self._allowed(distribution.decode(mean))
        return x if self.subproblem is None else self.subproblem.onto_limits(x)

    @property
    def near_exact_limits(self) -> bool:
        """Whether the latest generation has missed a constraint that has no noise."""
        if self.archive is None or self.subproblem is None:
            return False
        latest = self.archive.outputs[: self._distribution.size + 2]
        return bool(self._missed(latest)[:, self.archive.exact[1:]].any())

    def correct(self, most: int) -> Search[bool]:
        """Move the centre until it meets the constraints without noise; say whether it does.

        They must hold to their tolerance, which is far finer than a fit.
        """
        assert self.archive is not None and self.subproblem is not None
        exact, x = self.archive.exact[1:], self.center
        for _ in range(most):
            drawn = yield from self._context.evaluate_batch(x[None])
            self.corrections += 1
            if drawn[0].failed:
                break
            outputs, x = outputs_of(drawn), drawn.x[0]
            if not self._missed(outputs)[0, exact].any():
                self.center = x
                return True
            shifts = (outputs - self.subproblem.predict(drawn.x))[0, 1:]
            x = self.subproblem.onto_limits(x, shifts * exact)
        return False

    def _missed(self, outputs: Array) -> Mask:
        tolerances = np.concatenate(self._context.tolerances)
        merit = Merit(self._equalities, np.ones(len(tolerances)), tolerances=tolerances)
        return np.abs(merit.excess(outputs)) > 0

    @property
    def converged(self) -> bool:
        """Whether floating point can no longer hold the distribution."""
        return self._distribution.degenerate

    def is_over(self, least: float) -> bool:
        """Say whether it has converged or, after `least` evaluations, the centre gets no better."""
        if self.converged or self.used <= least:
            return self.converged
        quarter = len(self._levels) // 4 or 1
        return not _below(self._levels[-quarter:], self._levels[-2 * quarter : -quarter])

    def beats(self, other: "Descent") -> bool:
        """Say whether the latest draws at this centre are clearly better than those at another."""
        return _below(self._levels[-_LEVEL:], other._levels[-_LEVEL:])


def _below(first: list[float], second: list[float]) -> bool:
    """Whether the first values rank ahead of the second by two deviations of a rank test."""
    if not (first and second):
        return bool(first)
    ordered, m, n = np.sort(second), len(first), len(second)
    losses = (ordered.searchsorted(first, "left") + ordered.searchsorted(first, "right")).sum() / 2
    return bool(losses < m * n / 2 - 2 * math.sqrt(m * n * (m + n + 1) / 12))


def lagrangian_for(values: Array, slopes: Array | None, equalities: int) -> Merit:
    """Return an augmented Lagrangian whose multipliers and weight suit one generation.

    Unlike a kinked penalty it does not squeeze the samples onto a constraint, where they would
    learn nothing more of it.

    Args:
        values: The generation's outputs; NaN where a sample failed.
        slopes: The outputs' gradients as rows, in units of the samples' deviation, if known.
        equalities: How many residuals should be 0.
    """
    values = values[~np.isnan(values[:, 0])]
    funs, residuals = values[:, 0], values[:, 1:]
    equal, multipliers = np.arange(residuals.shape[1]) < equalities, np.zeros(residuals.shape[1])
    spreads = np.where(np.ptp(residuals, axis=0) > 0, residuals.std(axis=0), 1.0)
    near = equal | (residuals.max(axis=0) > -spreads)
    if slopes is not None and near.any() and (size := np.abs(slopes[0]).max()):
        columns = (slopes[1:] / spreads[:, None])[near].T
        least = np.where(equal, -_LARGEST, 0.0)[near]
        found = lsq_linear(columns, -slopes[0] / size, (least, _LARGEST), "bvls").x
        multipliers[near] = found * size / spreads[near]
    weight = max((funs + residuals @ multipliers).std(), _LEAST_WEIGHT * funs.std()) or 1.0
    return Merit(equalities, spreads, weight, multipliers=multipliers)
