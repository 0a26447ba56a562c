"""When one run of an evolution strategy has nothing more to give."""

import math

import numpy as np

from hybridopt.core import Context, Population, Trial

_ROUNDING = 1e-14  # the relative spread of values that counts as none
_LEAST_WINDOW = 5  # generations over which values must have settled, besides the next number
_WINDOW = 30  # likewise, in evaluations for each free dimension: longer is safer, and slower
_LEAST_SPAN = 40  # generations over which a stall is judged: longer is safer, and slower
_PARTS = 10  # the span is also one of this many parts of the run, and is judged as seldom


class Stopping:
    """Watches each generation's best and median point. No test has the objective's units."""

    def __init__(self, context: Context, size: int) -> None:
        self._context = context
        self._window = _LEAST_WINDOW + math.ceil(_WINDOW * context.region.dimension / size)
        self.leaders: list[Trial] = []
        self._medians: list[Trial] = []

    def after(self, leader: Trial, median: Trial) -> bool:
        """Record a generation, and say whether the run should end."""
        self.leaders.append(leader)
        self._medians.append(median)
        count = len(self.leaders)
        if count < self._window:
            return False
        recent = self.leaders[-self._window :]
        # The oldest alone nearly always shows that the run goes on.
        if self._settled([recent[0], median]) and self._settled([*recent, median]):
            return True
        span = max(_LEAST_SPAN + self._window // 2, count // _PARTS)
        return (
            count >= 3 * span
            and count % _PARTS == 0
            and not (self._advancing(self.leaders, span) or self._advancing(self._medians, span))
        )

    def _settled(self, recent: list[Trial]) -> bool:
        """Whether the values differ by rounding only."""
        feasible = recent[0].feasible
        if any(each.feasible != feasible for each in recent):
            return False
        values = [each.fun if feasible else each.violation for each in recent]
        low, high = min(values), max(values)
        return low == math.inf or high - low <= _ROUNDING * abs(low)

    def _advancing(self, trials: list[Trial], span: int) -> bool:
        """Whether the last `span` points rank ahead of as many that came a while before."""
        order = self._context.order(Population.of(*trials[-3 * span : -2 * span], *trials[-span:]))
        return bool(np.count_nonzero(order[:span] >= span) > span / 2)
