"""When one run of an evolution strategy has nothing more to give."""

import math

import numpy as np

from hybridopt.core import Context, Population, Trial

_ROUNDING = 1e-14


class Stopping:
    """Watches each generation's best and median point. No test has the objective's units."""

    def __init__(self, context: Context, size: int) -> None:
        self._context = context
        self._window = 5 + math.ceil(30 * context.region.dimension / size)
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
        span = max(40 + self._window // 2, count // 10)
        return (
            count >= 3 * span
            and count % 10 == 0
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
