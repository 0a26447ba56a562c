"""A search for noisy problems, which compares fits to many draws and never two single ones."""

import math

import attrs

from hybridopt.core import Context, Search
from hybridopt.global_search.cma.regression.descent import Descent, Settings
from hybridopt.global_search.cma.regression.distribution import Distribution
from hybridopt.global_search.cma.strategy import EvolutionStrategy
from hybridopt.toolkit import Array, automatic, flag, number

_PAIRS, _MORE_PAIRS = 2.6, 1.2  # of samples, and more for each log(d): steadiness against speed
_CORRECTIONS = 6  # of one point onto exact constraints: more meet a tighter tolerance
_CORRECTING = 0.1  # the share of evaluations for them: a later recommendation against a better one


@attrs.frozen(kw_only=True)
class RegressionSearch(EvolutionStrategy):
    """CMA-ES in which quadratic regressions on the recent draws rank each generation.

    It is the default global search on a noisy problem. Each generation does the following:

    1. It draws twice at the estimated minimum, which shows the noise.
    2. It draws opposite pairs of samples around that centre. It keeps them far enough
       away that most of them are clearly worse than the centre.
    3. It fits several regressions to the recent draws. The one with the least leave-one-out error
       ranks the samples. If its error is well above the noise, the samples' own values rank them.
    4. It recommends the average of its latest means, moved onto the constraints that bind there.

    Nonlinear constraints are fitted like the objective, and enter the ranking through the search's
    own augmented Lagrangian. The constraint handler is not used.

    Args:
        population_size: The samples in a generation, besides the two at the centre. Default: about
            `4 + 2.4 log(d)` in `d` free dimensions.
        restarts: Whether, once the best descent has stalled, half the evaluations go to new ones.
        widening: How many times as far the samples lie as the steps that the mean takes, where
            the noise is loud. The automatic value is 2, or 1 on a problem with integers.
        regression: Whether to fit at all, or else rank by the draws.
        averaging: Whether to recommend an average of means, or else the last.
        patience: The evaluations for each free dimension before a descent may count as stalled.
        step_size: The standard deviation at the start (sigma), as a share of the region's width.
        diagonal: Whether to learn variances only (Ros and Hansen, 2008), at a cost that is linear
            in the dimension. Default: above 100 free dimensions.
        fill_batches: Whether a generation is rounded up to a multiple of the run's `batch_size`.
            Default: unless `population_size` is given.
        use_repair: Whether the hybrid's `repair` brings samples into the region. Otherwise the
            search projects them itself, and ranks a sample lower the further outside it lay.
    """

    widening: float = automatic(2.0, number(1))
    regression: bool = attrs.field(default=True, validator=flag)
    averaging: bool = attrs.field(default=True, validator=flag)
    patience: float = attrs.field(default=200.0, validator=number(0))

    def explore(self, context: Context) -> Search[None]:
        """Refine the best descent, and try others beside it once it has stalled."""
        region = context.region
        if not region.dimension:
            yield from context.publish((yield from context.evaluate_batch(region.center[None])))
            return
        patience = self.patience * (region.dimension + 1)
        leader = self._descent(context, context.starts[0] if len(context.starts) else region.center)
        yield from self._refine(context, leader, patience if self.restarts else math.inf)
        while self.restarts and self._has_room(context):
            rival = self._descent(context, region.sample(context.rng, 1)[0])
            while self._has_room(context) and not rival.is_over(patience / 2):
                yield from rival.generation()
            if rival.beats(leader):
                leader = rival
                yield from self._recommend(context, leader)
            yield from self._refine(context, leader, leader.used + rival.used)

    def _refine(self, context: Context, descent: Descent, least: float) -> Search[None]:
        """Run the best descent until it has converged, or has spent `least` and stalled."""
        while self._has_room(context) and not descent.is_over(least):
            yield from descent.generation()
            yield from self._recommend(context, descent)

    def _recommend(self, context: Context, descent: Descent) -> Search[None]:
        """Recommend the centre. Near constraints without noise, first correct it onto them."""
        if descent.near_exact_limits:
            last = descent.converged or not self._has_room(context, _CORRECTIONS)
            if not last and descent.corrections > _CORRECTING * descent.used:
                return
            if not (yield from descent.correct(min(_CORRECTIONS, context.remaining - 1))):
                return
        if descent.archive is not None:
            context.recommend(descent.center)

    def _has_room(self, context: Context, more: int = 0) -> bool:
        """A broken generation teaches nothing, and a larger budget could not be resumed from it."""
        return context.remaining > self.generation_size(context) + 2 + more or not context.used

    def generation_size(self, context: Context) -> int:
        """Return how many samples a generation has, besides the two at the centre."""
        pairs = int(_PAIRS + _MORE_PAIRS * math.log(context.region.dimension))
        return self._filled(context, (self.population_size or 2 * pairs) + 2) - 2

    def _descent(self, context: Context, start: Array) -> Descent:
        plan, deviation = context.resolve(self), self._first_step_size(context)
        size, diagonal = self.generation_size(context), bool(plan.diagonal)
        distribution = Distribution(context.region, start, deviation, plan.widening, size, diagonal)
        settings = Settings(self.regression, self.averaging, self.use_repair)
        return Descent(context, start, distribution, settings)
