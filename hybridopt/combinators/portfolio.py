"""Several global searches that compete for one budget."""

from collections.abc import Iterable
from typing import Any, Literal

import attrs

from hybridopt.core import Context, GlobalSearch, Search, Stage, Trial
from hybridopt.global_search import CMAES, Relinking, SparseDifferentialEvolution
from hybridopt.toolkit import automatic, component, number


def _as_tuple(searches: Iterable[GlobalSearch]) -> tuple[GlobalSearch, ...]:
    if isinstance(searches, str) or not isinstance(searches, Iterable):
        raise TypeError(f"Portfolio: searches must be a list of global searches, not {searches!r}.")
    return tuple(searches)


def _check_relinking(instance: object, attribute: Any, value: object) -> None:
    if not isinstance(value, Relinking | bool | None) and value != "auto":
        raise TypeError(f"Portfolio: relinking must be True, False or a Relinking, not {value!r}.")


@attrs.frozen(kw_only=True)
class Portfolio(GlobalSearch):
    """Runs several searches by turns, and favours the one that has found the best point.

    In the history each search is labelled by its class. With a `batch_size`, the other searches
    fill the room that the search whose turn it is leaves.

    Args:
        searches: The searches. A list that you write always runs as it is. The automatic list has
            CMA-ES, for variables that interact, and a differential evolution that moves a few
            variables at a time. On a noisy problem it has `RegressionSearch` alone.
        leader_weight: How many evaluations the leading search gets for each one of another's.
        relinking: A `Relinking` search that joins the others on a problem with integers. `True`
            stands for `Relinking()`, and so does `"auto"` unless the problem is noisy. Default:
            `"auto"` beside the automatic list, and `False` beside one that you wrote.
        turn: The length of a turn, in units of `d + 1` evaluations for `d` free dimensions.
        patience: The leader loses its favour once its evaluations have grown by this share
            without a better point.
    """

    searches: tuple[GlobalSearch, ...] = automatic(
        (CMAES(population_size=20, fill_batches=True), SparseDifferentialEvolution()),
        component(GlobalSearch, several=True),
        converter=_as_tuple,
    )
    leader_weight: float = attrs.field(default=3.0, validator=number(1))
    relinking: Relinking | bool | Literal["auto"] | None = attrs.field(
        default=None, validator=_check_relinking
    )
    turn: float = attrs.field(default=10.0, validator=number(0, ends="()"))
    patience: float = attrs.field(default=0.2, validator=number(0))

    def explore(self, context: Context) -> Search[None]:
        """Advance whichever search is furthest behind its share, until all have ended."""
        plan = context.resolve(self)
        searches = plan.searches
        if plan.relinking and context.region.lattice is not None:
            searches += (plan.relinking if isinstance(plan.relinking, Relinking) else Relinking(),)
        names = [type(each).__name__ for each in searches]
        if len(searches) == 1:
            yield from context.use(searches[0]).explore(context.using(label=names[0]))
            return
        stages = {
            context.start_global(each, name=name, stream=_family(each)): name
            for each, name in zip(searches, names, strict=True)
        }
        yield from self._take_turns(context, stages)

    def _take_turns(self, context: Context, names: dict[Stage, str]) -> Search[None]:
        charged = dict.fromkeys(names, 0.0)
        turn = self.turn * (context.region.dimension + 1)
        record: Trial | None = None
        leader, favoured_until = None, 0.0
        while running := [stage for stage in names if not stage.done]:
            first, *others = sorted(running, key=charged.__getitem__)
            before = {stage: stage.used for stage in (first, *others)}
            yield from context.side_by_side(first.advance(evaluations=turn), spare=others)
            for stage, used in before.items():
                if stage is not first and stage.used == used:
                    continue
                best = stage.best
                if best is not None and (record is None or context.better(best, record)):
                    record, leader, favoured_until = best, stage, (1 + self.patience) * stage.used
                favoured = stage is leader and stage.used <= favoured_until
                charged[stage] += (stage.used - used) / (self.leader_weight if favoured else 1.0)
            for name in dict.fromkeys(names.values()) if context.tracing else ():
                used = sum(stage.used for stage, own in names.items() if own == name)
                context.record(f"{name}_share", used / max(context.used, 1))


def _family(search: GlobalSearch) -> str:
    """Name a search's random stream so that a subclass draws the same numbers as its parent."""
    built_in = (each for each in type(search).__mro__ if each.__module__.startswith("hybridopt."))
    return next(built_in, GlobalSearch).__name__
