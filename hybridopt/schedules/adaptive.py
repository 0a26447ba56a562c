"""The default schedule: local first, then global, with polishing and restarts in between."""

import math
from typing import Any

import attrs

from hybridopt.core import Context, GlobalSearch, LocalSearch, Schedule, Search, Stage, Trial
from hybridopt.schedules.above_noise import run_with_noise
from hybridopt.schedules.first_point import first_point
from hybridopt.schedules.minima import Minima, near
from hybridopt.support.validation import flag, number

# Lengths are in gradients: `d + 1` evaluations, in `d` free dimensions.
_UNBROKEN = 200  # the most that a local search runs without a pause
_RESERVE = 100  # kept for the last polish
_TURN = 10
_WINDOW = 3  # over which a restart's pace is judged

_CONSTRAINED = 5  # the allowance under nonlinear constraints, against that without
_WHOLE = 2  # likewise with integers: more finds rare settings sooner, and takes more time
_REPEAT = 3  # what each surplus repeat adds to a restart's charge: less time, fewer restarts
_LAST_BATCHES = 15  # also kept for the last polish, up to a fifth of the budget
_ABREAST = 8  # restarts in one batch: more waste fewer points on each, fewer end sooner


@attrs.frozen(kw_only=True)
class AdaptiveSchedule(Schedule):
    """Starts locally, then gives the global search all but a dwindling local `allowance`.

    The first local search solves most smooth problems. If it has not converged after 200
    evaluations for each free dimension, it goes on with a quarter of the evaluations until another
    search overtakes it. The allowance goes to polishing each new best point, and otherwise to
    restarts. A restart that finds a better minimum is free, and a `hopeless` one is dropped. The
    larger allowance under nonlinear constraints or integers dwindles while restarts mostly find
    known minima.

    With a `batch_size`, restarts run side by side, and the global search fills any room left.

    On a noisy problem the local search runs only while its points differ by far more than the
    noise. It restarts only if the noise is faint and the budget large, and never polishes.

    The stages are labelled `local`, `global`, `polish` and `restart`.

    Args:
        local_first: Whether to begin with a local search, from `x0` or else the region's centre.
        restarts: Whether to run the local search from random points.
        polish: Whether to run it from the global search's best points, the last one included.
        local_effort: The factor in `allowance`. Raise it where the objective is so slow that the
            local search's own time does not matter, and has few minima.
    """

    local_first: bool = attrs.field(default=True, validator=flag)
    restarts: bool = attrs.field(default=True, validator=flag)
    polish: bool = attrs.field(default=True, validator=flag)
    local_effort: float = attrs.field(default=2.5, validator=number(0))

    def run(
        self, context: Context, global_search: GlobalSearch, local_search: LocalSearch
    ) -> Search[None]:
        """Share the budget between the two searches."""
        region = context.region
        if not region.dimension:
            yield from context.evaluate(region.center)
            return
        if context.noisy:
            first_search = local_search if self.local_first else None
            yield from run_with_noise(context, global_search, first_search, self.restarts)
            return
        gradient, size = region.dimension + 1, context.batch_size
        reserve = min(_RESERVE * gradient, context.remaining // 20)
        reserve = max(reserve, min(_LAST_BATCHES * (size - 1), context.remaining // 5))
        explorer = context.start_global(global_search)

        def lead(*searches: Search[Any]) -> Search[tuple[list[Any], int]]:
            """Run these, with the global search in the room left. Say also what they spent."""
            before = context.used - explorer.used
            results = yield from context.side_by_side(*searches, spare=[explorer])
            return results, context.used - explorer.used - before

        first = None
        if self.local_first:
            (start,), _ = yield from lead(first_point(context, region.center))
            if not start.failed:
                first = context.start_local(local_search, start)
                yield from lead(first.advance(evaluations=_UNBROKEN * gradient))
        latest, spent, minima = first, 0, Minima(context)

        while context.remaining:
            best = context.best
            context.record("global_share", explorer.used / max(context.used, 1))
            holder = latest if _holds(context, latest, best) else None
            closing = explorer.done or context.remaining <= reserve
            due = closing or spent < self.allowance(context, explorer.used)
            if holder is not None and not holder.done:
                owed = holder is first and holder.used < _UNBROKEN * gradient + explorer.used / 3
                if owed or due:
                    _, cost = yield from lead(holder.advance(evaluations=_TURN * gradient))
                    spent += 0 if owed else cost
                    continue
            if due and self.polish and holder is None and best is not None:
                latest = context.start_local(local_search, best, name="polish")
                _, cost = yield from lead(latest.advance(evaluations=2 * _TURN * gradient))
                spent += cost
            elif due and self.restarts and not closing:
                count = min(size, _ABREAST)
                restarts = [
                    self._restart(context, local_search, best, minima) for _ in range(count)
                ]
                stages, cost = yield from lead(*restarts)
                for stage in stages:
                    found = stage.best
                    minima.note(stage, best)
                    if found is not None and _holds(context, stage, context.best):
                        latest = stage
                        if best is not None and _surpasses(context, found, best):
                            continue
                    if context.best is not None:  # Until a point works, only chance can find one.
                        spent += max(cost // count, 1) * _charge(context, minima.surplus)
            elif explorer.done:
                return
            else:
                turn = min(_TURN * gradient, max(context.remaining - reserve, 1))
                yield from explorer.advance(evaluations=turn)

    def allowance(self, context: Context, explored: int) -> float:
        """Return what polishing and restarts may spend while the global search spends `explored`.

        It grows as a square root, so that restarts come early and then ever more seldom. With
        nonlinear constraints or integers, which suit populations less, it is a few times as large.
        """
        gradient = context.region.dimension + 1
        return (
            self.local_effort * _boost(context) * math.sqrt(gradient * (explored + 150 * gradient))
        )

    def hopeless(self, context: Context, old: Trial, new: Trial, rival: Trial) -> bool:
        """Say whether to drop a restart that has lately gone from `old` to `new`.

        It is dropped if it has come to `rival`, or would need more than ten times as long again to
        catch up with it. That is the best point, or a confirmed minimum that the restart is near.
        """
        if context.better(new, rival) or old.feasible != new.feasible:
            return False
        if near(context, new, rival):
            return True
        if new.feasible:
            return 10 * (old.fun - new.fun) <= new.fun - rival.fun
        return 10 * (old.violation - new.violation) <= new.violation - rival.violation

    def _restart(
        self, context: Context, search: LocalSearch, rival: Trial | None, minima: Minima
    ) -> Search[Stage]:
        gradient = context.region.dimension + 1
        # Between its feasible points, a search along curved constraints shows no progress.
        window = _WINDOW * gradient * (3 if context.has_nonlinear else 1)
        share = math.ceil(context.batch_size / _ABREAST)
        old = yield from context.evaluate(context.region.sample(context.rng, 1)[0])
        stage, judged = context.start_local(search, old, name="restart"), 0
        while not (old.failed or stage.done) and stage.used < _UNBROKEN * gradient:
            narrow = context.batch_size > 1 and not _holds(context, stage, context.best)
            yield from stage.advance(evaluations=gradient, batch_size=share if narrow else None)
            new = stage.best or old
            known = minima.confirmed_near(new)
            if known is not None and self.hopeless(context, new, new, known):
                break
            if stage.used >= judged + window:
                if rival is not None and self.hopeless(context, old, new, rival):
                    break
                old, judged = new, stage.used
        return stage


def _boost(context: Context) -> int:
    return _CONSTRAINED if context.has_nonlinear else _WHOLE if context.region.lattice else 1


def _charge(context: Context, surplus: int) -> int:
    """What an evaluation of a restart takes from the allowance, given the `Minima.surplus`."""
    return min(1 + _REPEAT * max(surplus, 0), 2 * _boost(context) - 1)


def _holds(context: Context, stage: Stage | None, best: Trial | None) -> bool:
    """Whether the stage has a point as good as the run's best."""
    own = None if stage is None else stage.best
    if own is None or best is None:
        return False
    return own.index == best.index or not context.better(best, own)


def _surpasses(context: Context, found: Trial, best: Trial) -> bool:
    return context.better(found, best) and not near(context, found, best)
