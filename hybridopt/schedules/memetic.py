"""Local search on members of the global search's population."""

import attrs

from hybridopt.core import (
    Context,
    GlobalSearch,
    LocalSearch,
    Population,
    Schedule,
    Search,
    Stage,
    Trial,
)
from hybridopt.toolkit import flag, integer, number

_PER_DIMENSION = 50  # evaluations of a local search by default: more converge, fewer leave more


@attrs.define
class _Learning:
    """The local searches so far: their evaluations, their results, and where none need start."""

    spent: int = 0
    found: list[Trial] = attrs.Factory(list)
    converged: set[int] = attrs.Factory(set)


@attrs.frozen(kw_only=True)
class Memetic(Schedule):
    """Improves a member of the population between generations, and writes the result back.

    It sets aside enough evaluations for one more local search, to improve the best point at the
    end. If that search does not need them all, the global search gets the rest.

    Args:
        generations: The fewest generations between two local searches.
        local_evaluations: The most that each may spend. Default: 50 for each free dimension.
        local_share: A local search starts only while they have had at most this share of the
            evaluations so far.
        write_back: Whether an improved point replaces the member that it came from (Lamarckian
            learning). If false, the global search never sees it.
        baldwinian: Whether the member instead keeps its place, and is ranked by the values of the
            improved point (Baldwinian learning). Each member learns once.
    """

    generations: int = attrs.field(default=5, validator=integer(1))
    local_evaluations: int | None = attrs.field(default=None, validator=integer(1, optional=True))
    local_share: float = attrs.field(default=0.5, validator=number(0, 1, "()"))
    write_back: bool = attrs.field(default=True, validator=flag)
    baldwinian: bool = attrs.field(default=False, validator=flag)

    def __attrs_post_init__(self) -> None:
        if self.baldwinian and not self.write_back:
            raise ValueError(
                f"{type(self).__name__}: baldwinian=True writes back what a member has learnt, so "
                "it cannot go with write_back=False. Leave one of them out."
            )

    def run(
        self, context: Context, global_search: GlobalSearch | None, local_search: LocalSearch | None
    ) -> Search[None]:
        """Alternate between the two searches."""
        budget = self.local_evaluations or _PER_DIMENSION * max(context.region.dimension, 1)
        explorer = context.start_global(global_search)
        learning = _Learning()
        polished = None
        while context.remaining and (polished is None or not explorer.done):
            reserve = min(budget, int(self.local_share * context.remaining))
            while not explorer.done and context.remaining > reserve:
                yield from explorer.advance(
                    evaluations=context.remaining - reserve, generations=self.generations
                )
                context.record("global_share", explorer.used / max(context.used, 1))
                if learning.spent <= self.local_share * (learning.spent + explorer.used):
                    yield from self._learn(context, local_search, explorer, learning, budget)
            start = explorer.best or (yield from context.evaluate(context.initial_points(1)[0]))
            start = context.best_of(Population.of(start, *learning.found))
            if polished is None or context.better(start, polished):
                stage = context.start_local(local_search, start)
                yield from stage.advance()
                polished = stage.best or start

    def choose(self, context: Context, candidates: Population) -> Trial:
        """Return the member to improve: by default, the best of the `candidates`.

        The candidates are the members at which no local search has ended.
        """
        return context.best_of(candidates)

    def _learn(
        self,
        context: Context,
        local_search: LocalSearch | None,
        explorer: Stage,
        learning: _Learning,
        budget: int,
    ) -> Search[None]:
        """Improve one member, and tell the global search what it should know of that."""
        member = self._member(context, explorer, learning.converged)
        if member is None:
            return
        stage = context.start_local(local_search, member, budget=budget)
        yield from stage.advance()
        learning.spent += stage.used
        if (improved := stage.best) is None:  # A stand-in, and nothing was left to measure it.
            return
        learning.found.append(improved)
        if stage.used < budget:
            learning.converged.add(improved.index)
        if self.baldwinian:
            learnt = context.stand_in(member.x[None], improved)[0]
            explorer.write_back(learnt, replacing=member)
            learning.converged.update((member.index, learnt.index))
        elif self.write_back:
            explorer.write_back(improved, replacing=member)
        else:
            learning.converged.add(member.index)

    def _member(self, context: Context, explorer: Stage, converged: set[int]) -> Trial | None:
        members = explorer.population
        if members is None:
            return None
        fresh = [
            i for i, each in enumerate(members) if not (each.failed or each.index in converged)
        ]
        return self.choose(context, members[fresh]) if fresh else None
