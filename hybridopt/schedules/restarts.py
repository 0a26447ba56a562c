"""Local searches from random points, and the minima that they have found."""

import math
from collections.abc import Callable

import numpy as np

from hybridopt.core import Context, LocalSearch, Search, Stage, Trial

# Distances are in units of `region.scale`.
_NEAR = 1e-3
_SAME_POINT = 1e-5  # closer than searches come by chance that stall on a kink
_SAME_VALUE = 1e-4  # relative
_PLATEAU = 1e-7  # the same for a restart that was dropped on its way
_REMEMBERED = 10  # where there are more minima, repeats are rare


def descend(
    context: Context,
    search: LocalSearch | None,
    start: Trial | None,
    most: float,
    turn: Callable[[Stage], Search[bool]],
) -> Search[Stage]:
    """Run a local search by turns, until it ends or has spent `most`, or a turn returns false.

    Without a `start` it is a restart, from a random point. It does not run from a failed point.
    """
    name = "restart" if start is None else "local"
    start = start or (yield from context.evaluate(context.region.sample(context.rng, 1)[0]))
    stage, going = context.start_local(search, start, name=name), not start.failed
    while going and not stage.done and stage.used < most:
        going = yield from turn(stage)
    return stage


def near(context: Context, first: Trial, second: Trial, within: float = _NEAR) -> bool:
    """Say whether two points are so close that they belong to one minimum."""
    return bool(np.abs((first.x - second.x) / context.region.scale).max() < within)


class Minima:
    """Where restarts have ended.

    A minimum is *confirmed* once two searches have ended on it. Until then the first may have
    stopped short, and another that comes near may yet do better.

    Attributes:
        surplus: By how many the restarts that found a known minimum, or its value, outnumber the
            others. One that finds something new makes it negative.
    """

    def __init__(self, context: Context) -> None:
        self.surplus = 0
        self._context = context
        self._found: list[Trial] = []
        self._confirmed: list[Trial] = []

    def confirmed_near(self, trial: Trial) -> Trial | None:
        """Return the confirmed minimum that `trial` is near, if any."""
        return next((each for each in self._confirmed if near(self._context, trial, each)), None)

    def note(self, restart: Stage, best: Trial | None) -> None:
        """Take note of a restart that is over, and began when `best` was the run's best point."""
        found = restart.best
        repeated = found is not None and (
            self.confirmed_near(found) is not None or self._learn(found, restart.done, best)
        )
        self.surplus = self.surplus + 1 if repeated else min(self.surplus, 0) - 1

    def _learn(self, found: Trial, converged: bool, best: Trial | None) -> bool:
        """Remember what `found` shows, and say whether it is a repeat."""
        if not found.feasible:
            return False
        known = [best, *self._found] if best is not None and best.feasible else self._found
        if any(near(self._context, found, each, _SAME_POINT) for each in known):
            self._confirmed = [found, *self._confirmed][:_REMEMBERED]
            return True
        self._found = [found, *self._found][:_REMEMBERED]
        share = _SAME_VALUE if converged else _PLATEAU
        gained = best is not None and self._context.better(found, best)
        return not gained and any(math.isclose(found.fun, k.fun, rel_tol=share) for k in known)
