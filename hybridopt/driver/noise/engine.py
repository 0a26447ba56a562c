"""A run on a noisy problem: the search, and between its batches the driver's own draws."""

import itertools
import math
from typing import Any

import numpy as np

from hybridopt.core.messages import Request
from hybridopt.driver.engine import Engine
from hybridopt.driver.noise.candidates import smoothed_best
from hybridopt.driver.noise.draws import LEAST_DRAWS, MEASURE, STAGES, Drawing, Draws, share_of
from hybridopt.driver.starts import moved_into
from hybridopt.records.estimate import draws_at, estimate
from hybridopt.records.outcome import Record
from hybridopt.support.types import Array

_PAUSE = 8  # evaluations of the search for each that a failed check of the target has spent
_GROWTH = 1.05  # of the evaluations between two checks at least: time against stopping late
_LEFT_OVER = 3  # shares of the budget, up to which the measurement takes all that a search leaves


class NoisyEngine(Engine):
    """Keeps a share of each leg's budget, to choose a point and measure it afresh.

    The search never sees that it is interrupted, except that less of the budget remains. A
    checkpoint can thus be resumed after any stop, and with any target.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._draws = Draws(self.log, self._batch_size)
        self._target: float | None = None

    def start_leg(self, leg: int, until: int) -> None:
        """Start the solver afresh."""
        count = self.log.count
        self._earlier = self._latest_choice()
        self._recommended = len(self.log.recommendations)
        self._aside: Drawing[None] | None = None
        self._reaching: Array | None = None  # the point that has reached the target
        self._concluding = False
        self._checked = self._check_at = count
        super().start_leg(leg, until)
        self._share = min(share_of(until, self._batch_size or 1), until - count)
        self._scope.budget -= self._share

    def _starts(self) -> Array:
        starts = super()._starts()
        return starts if self._earlier is None else np.vstack([self._earlier, starts])

    def propose(self) -> bool:
        """Find the next points, of the search or of the driver; return false if the leg ends."""
        while True:
            if self._aside is not None:
                if (request := next(self._aside, None)) is not None:
                    self._take_aside(request)
                    return True
                self._aside = None
            if self._concluding:
                return False
            if self._reaching is not None:
                self.conclude()
            elif self._check_is_due():
                self._aside = self._check()
            elif super().propose():
                return True
            else:
                left = self.until - self._measured_from()
                usual = max(self.owed, min(self._share, LEAST_DRAWS * 3 // 2))
                self._conclude(left if left <= _LEFT_OVER * self._share else usual)

    def _take_aside(self, request: Request) -> None:
        self.take(request)
        self._scope.budget -= request.spent

    def propose_saved(self, records: dict[int, Record]) -> bool:
        """Ask for the driver's draws as they were saved: they depend on clocks and targets."""
        first = self.log.count - self.leg_start
        if first in records and records[first].stage not in STAGES:
            return self.propose()
        batch: list[Record] = []
        for index in itertools.takewhile(lambda i: records[i].stage in STAGES, sorted(records)):
            batch += [records[index]] * (index + 1 - first - len(batch))  # Gaps were under way.
        if not batch:
            return self.propose()
        log = self.log
        points = log.space.encode(np.array([each.x for each in batch]))
        stages = [log.stage_code(each.stage) for each in batch]
        self._take_aside(Request(points, [*map(log.admits, points)], stages))
        self.points = [each.x for each in batch]
        return True

    # Ending

    @property
    def owed(self) -> int:
        """How many evaluations it would take to end the run now."""
        if self._concluding:
            return 0
        count = self._measured_from()
        return min(share_of(count + count // 3, self._batch_size or 1), self.until - count)

    def conclude(self) -> bool:
        """Give up the search, and propose the final measurement from now on."""
        if not self._concluding:
            self._conclude(max(self.owed, 0 if self._reaching is None else LEAST_DRAWS))
        return True

    def _conclude(self, count: int) -> None:
        self._close_searches()
        until = min(self._measured_from() + count, self.until)
        self._concluding, self._aside = True, self._measure(until)

    def _measure(self, until: int) -> Drawing[None]:
        """Measure the chosen point until the log holds `until` evaluations."""
        log, x = self.log, self._reaching
        if (since := self._measured_from()) < log.count:  # A checkpoint holds the first draws.
            x = log.x[since].copy()
        elif x is None:
            x = yield from self._draws.choose(self._candidates(), (until - log.count) // 3)
            since = log.count
        log.recommendations.append((since, x))
        yield from self._draws.at([x] * (until - log.count), MEASURE)

    def _measured_from(self) -> int:
        """Return where the final measurement's draws begin, if the log ends with some."""
        log, since = self.log, self.log.count
        code = log.stage_codes.get(MEASURE)
        while since and log.stage[since - 1] == code:
            since -= 1
        return since

    def _latest_choice(self) -> Array | None:
        """Return the point that earlier legs measured last, or else the one that looks best."""
        log = self.log
        measured = np.flatnonzero(log.stage[: log.count] == log.stage_codes.get(MEASURE, -1))
        index = measured[-1] if len(measured) else smoothed_best(log)
        return None if index is None else log.x[index].copy()

    def _candidates(self) -> list[Array]:
        """Return the distinct points that the run might return, the favourite first."""
        log = self.log
        made = len(log.recommendations) > self._recommended
        points = [log.recommendations[-1][1]] if made else []
        if not points and (index := smoothed_best(log)) is not None:
            points.append(log.x[index].copy())
        if self._earlier is not None:  # A short leg has not caught up with the earlier ones.
            points.insert(int(2 * log.count > 3 * self.leg_start), self._earlier)
        points += [log.x[index].copy() for index in log.improvements[-1:]]
        if not points:
            given = [*self._warm, *self._starts(), log.region.center]
            points = list(moved_into(log.region, np.array(given[:1])))
        return list({x.tobytes(): x for x in points}.values())

    # The target

    def aim_at(self, target: float | None) -> None:
        """Check from now on whether the run has reached `target`."""
        log, self._target = self.log, target
        if target is not None and (since := self._measured_from()) < log.count:
            found = estimate(log, draws_at(log, log.x[since], since))
            if found.feasible and found.fun <= target:
                self._reaching = log.x[since].copy()

    def reached(self, target: float) -> bool:
        """Say whether draws made for the purpose have shown a point to reach the target."""
        return self._reaching is not None

    def _check_is_due(self) -> bool:
        log, target = self.log, self._target
        room = self.until - self._share - log.count
        if target is None or log.count < self._check_at or room < 2 * self._check_size:
            return False
        since, self._checked = self._checked, log.count
        return bool((log.fun[since : log.count] <= target).any())

    @property
    def _check_size(self) -> int:
        return max(min(LEAST_DRAWS, self._share), 2)

    def _check(self) -> Drawing[None]:
        assert self._target is not None
        log, before = self.log, self.log.count
        x = yield from self._draws.choose(self._candidates(), self._check_size // 2)
        if (yield from self._draws.reaches(x, self._target, self._check_size)):
            self._reaching = x
        self._checked = log.count
        self._check_at = max(log.count + _PAUSE * (log.count - before), math.ceil(_GROWTH * before))
