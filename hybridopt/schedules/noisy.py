"""The default schedule on a noisy problem."""

import itertools

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, LocalSearch, Population, Search, Stage, Trial
from hybridopt.schedules.first_point import StartingSchedule
from hybridopt.schedules.restarts import descend
from hybridopt.toolkit import flag, number

_RANDOM_STARTS = 10  # tried if the first point fails: more leave less for the global search
_FIRST_TURN_PARTS = 8  # the first turn is at most one of so many parts of a short budget
_OUTER = 25  # per cent of a turn's values, at each end, that do not count towards their spread


@attrs.frozen(kw_only=True)
class NoisySchedule(StartingSchedule):
    """Runs the local search while single draws still rank its points, then the global search.

    1. The local search runs in turns. After each turn, its best point is drawn again, and the
       difference between the two draws measures the noise.
    2. It stops once its latest values spread less than `signal_ratio` times the noise.
    3. If the noise is faint, the local search restarts from random points, under the same rule.
    4. The global search starts from the best of these points, and gets the rest of the budget.

    Lengths are in units of `d + 1` evaluations, for `d` free dimensions. The stages are labelled
    `local`, `restart` and `global`.

    Args:
        local_first: Whether to run the local search at all.
        restarts: Whether to restart it where the noise is faint.
        first_turn: The length of the first turn. A longer one gives the local search more of a
            chance, and wastes more if the noise is loud.
        turn: The length of each later turn.
        longest_descent: The most that one local search may spend.
        global_reserve: The length that is kept for the global search. Restarts may take half of
            the budget beyond it.
        signal_ratio: See step 2.
        faint_ratio: The noise is faint if the values of the first local search span this many
            times the noise.
        start_from: Where the first local search starts if it has neither an `x0` nor a point from
            the global search: `"center"` or `"random"`.
        rescue_attempts: If `x0` fails, up to this many points are tried, mostly near it, to find
            one that works. They are labelled `rescue`, and 0 turns them off.
    """

    local_first: bool = attrs.field(default=True, validator=flag)
    restarts: bool = attrs.field(default=True, validator=flag)
    first_turn: float = attrs.field(default=6.0, validator=number(1))
    turn: float = attrs.field(default=3.0, validator=number(1))
    longest_descent: float = attrs.field(default=200.0, validator=number(0))
    global_reserve: float = attrs.field(default=200.0, validator=number(0))
    signal_ratio: float = attrs.field(default=30.0, validator=number(0))
    faint_ratio: float = attrs.field(default=300.0, validator=number(0))

    def run(
        self, context: Context, global_search: GlobalSearch | None, local_search: LocalSearch | None
    ) -> Search[None]:
        """Run the local searches, and then the global search."""
        searching = self.local_first and local_search is not None
        if searching and (ends := (yield from self._descents(context, local_search))):
            context = context.using()
            context.starts = np.vstack([context.best_of(Population.of(*ends)).x, context.starts])
        yield from context.start_global(global_search).advance()

    def _descents(self, context: Context, search: LocalSearch | None) -> Search[list[Trial]]:
        """Return where the first local search that could run has ended, and then its restarts."""
        unit = context.region.dimension + 1
        start: Trial | None = yield from self._first_point(context)
        until = context.used + (context.remaining - self.global_reserve * unit) // 2
        ends: list[Trial] = []
        for attempt in itertools.count():
            watch = _NoiseWatch(self, context)
            stage = yield from descend(context, search, start, self.longest_descent * unit, watch)
            if stage.best is not None and not stage.best.failed:
                until = until if ends or (self.restarts and watch.faint) else 0
                ends.append(stage.best)
            if context.used >= until if ends else attempt >= _RANDOM_STARTS:
                break
            start = None
        return ends


class _NoiseWatch:
    """Gives a local search its next turn, and says whether its points still differ clearly.

    Attributes:
        faint: Whether the noise is too small, so far, to hide which of two minima is lower.
    """

    def __init__(self, schedule: NoisySchedule, context: Context) -> None:
        self._schedule, self._context, self._began = schedule, context, context.used
        self.faint = True

    def __call__(self, stage: Stage) -> Search[bool]:
        schedule, context = self._schedule, self._context
        unit = context.region.dimension + 1
        turn = round(schedule.turn * unit)
        first = min(schedule.first_turn * unit, context.remaining // _FIRST_TURN_PARTS + 1)
        yield from stage.advance(evaluations=turn if stage.used else first)
        latest, best = context.evaluated(turn), stage.best
        assert best is not None
        pair = Population.of(best, (yield from context.evaluate(best.x)))
        if pair.failed.any() or latest.failed.all():
            self.faint = False
            return False
        if _is_clear(latest, pair, schedule.signal_ratio, _OUTER):
            return True
        everything = context.evaluated(max(context.used - self._began, turn))
        self.faint = _is_clear(everything, pair, schedule.faint_ratio, 0)
        return False


def _is_clear(points: Population, pair: Population, factor: float, outer: float) -> bool:
    """Whether the points, less the `outer` per cent, differ by `factor` times a pair of draws."""
    low, high = np.percentile(points[~points.failed].outputs, [outer, 100 - outer], axis=0)
    return bool((factor * np.ptp(pair.outputs, axis=0) <= high - low).all())
