"""The default schedule: local first, then whichever search makes progress."""

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, LocalSearch, Schedule, Search, Stage, Trial
from hybridopt.core.validation import flag, number

import os
T = dict(head=200, credit=30, win=3, ab=0.1, near=1e-3, reserve=100, lead=0.5) | eval(f"dict({os.environ.get('GT', '')})")


@attrs.frozen(kw_only=True)
class AdaptiveSchedule(Schedule):
    """Starts locally, then explores, with a share kept for polishing and for local restarts."""

    local_first: bool = attrs.field(default=True, validator=flag)
    restarts: bool = attrs.field(default=True, validator=flag)
    polish: bool = attrs.field(default=True, validator=flag)
    local_share: float = attrs.field(default=0.08, validator=number(0, 1, "[)"))
    nonlinear_local_share: float = attrs.field(default=0.5, validator=number(0, 1, "[)"))

    def run(
        self, context: Context, global_search: GlobalSearch, local_search: LocalSearch
    ) -> Search[None]:
        """Share the budget between the two searches."""
        region = context.region
        unit = region.dimension + 1
        reserve = min(T["reserve"] * unit, context.remaining // 20)
        share = self.nonlinear_local_share if context.has_nonlinear else self.local_share
        explorer = context.start_global(global_search)
        leader: Stage | None = None  # the local search that reached the best point
        credit = 0.0
        if self.local_first or not region.dimension:
            start = yield from context.evaluate(context.starts[0] if len(context.starts) else region.center)
            if not region.dimension:
                return
            leader = context.start_local(local_search, start)
            yield from leader.advance(evaluations=T["head"] * unit)
            credit = T["credit"] * unit
        while context.remaining:
            best = context.best
            leading = leader is not None and best is not None and _holds(context, leader, best)
            closing = context.remaining <= reserve or explorer.done
            before = context.used
            if leader is not None and leading and not leader.done and (credit > 0 or closing):
                yield from leader.advance(evaluations=10 * unit)
                credit -= (context.used - before) * share / (1 - share)
            elif self.polish and best is not None and not leading and (credit > 0 or closing):
                leader = context.start_local(local_search, best, name="polish")
                yield from leader.advance(evaluations=T.get("pol", 20) * unit)
                credit -= context.used - before
            elif self.restarts and credit > 0 and not closing:
                start = yield from context.evaluate(region.sample(context.rng, 1)[0])
                stage = context.start_local(local_search, start, name="restart")
                yield from self._race(context, stage, best)
                found = stage.best
                if found is not None and (best is None or context.better(found, best)):
                    leader = stage
                    if best is None or not _near(context, found, best):
                        continue
                credit -= max(context.used - before, 1)
            elif explorer.done:
                return
            else:
                yield from explorer.advance(evaluations=min(10 * unit, max(context.remaining - reserve, 1)))
                credit += (context.used - before) * share / (1 - share)

    def _race(self, context: Context, stage: Stage, rival: Trial | None) -> Search[None]:
        unit = context.region.dimension + 1
        window = T["win"] * unit * (T.get("nl", 3) if context.has_nonlinear else 1)
        while not stage.done and stage.used < T["head"] * unit:
            old = stage.best
            yield from stage.advance(evaluations=window)
            new = stage.best
            if rival is None or old is None or new is None or context.better(new, rival):
                continue
            if new.failed or _near(context, new, rival):
                return
            if old.feasible:
                gain, gap = old.fun - new.fun, new.fun - rival.fun
            elif not new.feasible:
                gain, gap = old.violation - new.violation, new.violation - rival.violation
            else:
                continue
            if gain <= T["ab"] * gap:
                return


def _holds(context: Context, stage: Stage, best: Trial) -> bool:
    own = stage.best
    return own is not None and not context.better(best, own)


def _near(context: Context, first: Trial, second: Trial) -> bool:
    return bool(np.abs((first.x - second.x) / context.region.scale).max() < T["near"])
