"""Uniform sampling: the baseline for every other global search."""

import attrs

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.toolkit import integer


@attrs.frozen(kw_only=True)
class RandomSearch(GlobalSearch):
    """Samples the region uniformly, and keeps the best points as its population.

    Args:
        population_size: How many points are drawn in a generation, and how many are kept.
    """

    population_size: int = attrs.field(default=50, validator=integer(1))

    def explore(self, context: Context) -> Search[None]:
        """Sample until the budget is spent."""
        size = self.population_size
        kept = yield from context.evaluate_batch(context.initial_points(size))
        while True:
            kept = yield from context.publish(kept[context.order(kept)[:size]])
            drawn = yield from context.evaluate_batch(context.region.sample(context.rng, size))
            kept = Population.of(kept, drawn)
