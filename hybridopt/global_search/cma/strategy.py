"""What CMA-ES and the search for noisy problems share: settings, and the course of a generation."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.geometry import Polytope
from hybridopt.global_search.cma.gaussian import Gaussian
from hybridopt.toolkit import Array, Indices, Mask, flag, integer, number

_OVERSHOOT = 0.6  # ranks lost for each sample that lies less far out: order against drift outside
_WIDTH_SAMPLES = 16  # points that show the region's width: more are steadier, and cost time
_ROUNDING = 1e-12  # a spread of those that shows them to be all one whole point


@attrs.frozen(kw_only=True)
class EvolutionStrategy(GlobalSearch):
    """The settings of a search that samples from a Gaussian and adapts it."""

    population_size: int | None = attrs.field(default=None, validator=integer(4, optional=True))
    step_size: float = attrs.field(default=0.2, validator=number(0, ends="()"))
    restarts: bool = attrs.field(default=True, validator=flag)
    diagonal: bool | None = attrs.field(default=None, validator=attrs.validators.optional(flag))
    fill_batches: bool | None = attrs.field(default=None, validator=attrs.validators.optional(flag))
    use_repair: bool = attrs.field(default=False, validator=flag)

    def _filled(self, context: Context, size: int) -> int:
        return size + -size % context.batch_size if context.resolve(self).fill_batches else size

    def _first_step_size(self, context: Context) -> float:
        """Scale `step_size` by the region's width, which for a simplex is far less than 1."""
        region = context.region
        points = region.to_free(region.sample(context.rng, _WIDTH_SAMPLES))
        width = math.sqrt(12 * points.var(axis=0, ddof=1).mean())  # A unit box has 1/12.
        return self.step_size * (width if _ROUNDING < width < 1 else 1.0)


class Generation(NamedTuple):
    """The samples of one generation, with a row or an entry for each."""

    steps: Array
    overshoot: Array  # the scaled distance by which each lay outside the region
    jumps: Array  # whole moves that were added
    foreign: Mask  # the samples that a repair or a schedule has replaced
    members: Population  # the extra points, and then the samples


def sample_generation(
    context: Context,
    gaussian: Gaussian,
    use_repair: bool,
    *,
    extra: tuple[Array, ...] = (),
    jumps: Callable[[Array], Array] = np.zeros_like,
) -> Search[Generation]:
    """Draw a generation, bring it into the region, evaluate it with any `extra`, and publish it."""
    region = context.region
    steps, wanted = gaussian.draw(context.rng)
    points, overshoot = projected(region, wanted)
    moves = jumps(points)
    if region.lattice is not None:
        points = region.lattice.round(points + moves)
    if use_repair:
        points[overshoot > 0] = wanted[overshoot > 0]
    members = yield from context.evaluate_batch(np.vstack([*extra, points]))
    members = yield from context.publish(members)
    reached = members.x[len(extra) :]
    if (foreign := (reached != points).any(axis=1)).any():
        steps[foreign] = gaussian.steps_to(reached[foreign])
    return Generation(steps, overshoot * ~foreign, moves, foreign, members)


def projected(region: Polytope, wanted: Array) -> tuple[Array, Array]:
    """Return the nearest point of the region to each row, and its scaled distance."""
    outside, points = ~region.contains_each(wanted), wanted.copy()
    if not outside.any():
        return points, np.zeros(len(points))
    points[outside] = region.project(wanted[outside])
    return points, np.linalg.norm((wanted - points) / region.scale, axis=1)


def demoted(scores: Array | Indices, overshoot: Array) -> Indices:
    """Order samples by their scores, but move each back by how far outside the region it lay."""
    ranks, further = (np.searchsorted(np.sort(each), each) for each in (scores, overshoot))
    return np.argsort(ranks + _OVERSHOOT * further, kind="stable")
