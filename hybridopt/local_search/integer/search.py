"""A local search that chooses among whole neighbours by a model."""

import math

import attrs

from hybridopt.core import Context, LocalSearch, Search, Trial
from hybridopt.local_search.hooke_jeeves import HookeJeeves
from hybridopt.local_search.integer.state import IntegerSearchState
from hybridopt.models import LeastChangeModel, Model
from hybridopt.toolkit import component, integer, number

_SAME_SETTING = 1 / 3  # the failure that a gain within one setting counts as: tuning gains faster
_WINDOW = 3  # the gradients' worth of evaluations over which a runner-up's pace is judged
_CATCH_UP = 3  # the further windows that it may need to reach its rival


@attrs.frozen(kw_only=True)
class LatticeSearch(LocalSearch):
    """Moves to the whole neighbour that quadratic models of the known points like best.

    Neighbours lie along short moves that keep the linear equalities. Every value of a `Choice` is
    a neighbour of every other. The search does the following, until no step gains:

    1. It leaps far down the models' slope, and rounds.
    2. It evaluates the neighbours that the models favour. The models also say how the continuous
       variables should respond to each move.
    3. It calls `tune` to improve the continuous variables, with the others held.
    4. It tries every adjacent point, and then tunes a few runners-up.

    With continuous variables and nonlinear constraints, it moves by its own merit function, and
    not by the constraint handler.

    Args:
        continuous: The search that tunes the continuous variables, with the others held.
            Within a `ModelSearch` the default is that search; elsewhere it is `HookeJeeves()`.
        model: What is fitted to the points. Within a `ModelSearch` the default is that search's;
            elsewhere it is `LeastChangeModel()`.
        step_size: The length of the first moves, in units of `region.scale`, but at least to the
            next value.
        patience: How many of the models' choices may fail in a row, for each free dimension.
        runners_up: How many other promising whole points are tuned before the search ends.
    """

    continuous: LocalSearch | None = attrs.field(
        default=None, validator=component(LocalSearch, optional=True)
    )
    model: Model | None = attrs.field(default=None, validator=component(Model, optional=True))
    step_size: float = attrs.field(default=0.25, validator=number(0, ends="()"))
    patience: float = attrs.field(default=2.0, validator=number(0))
    runners_up: int = attrs.field(default=3, validator=integer(0))

    def improve(self, context: Context, start: Trial) -> Search[Trial]:
        """Search until no neighbour is better, even after tuning."""
        region = context.region
        if region.lattice is None:
            return (yield from self.tune(context, start))
        if not region.contains(start.x):
            start = yield from context.evaluate(region.lattice.round(start.x))
        model = self.model or LeastChangeModel()
        state = IntegerSearchState(context, region.lattice, model, start, self.step_size)
        yield from state.survey()
        yield from state.leap()
        yield from self._descend(context, state, state.tuning_cost)
        while True:
            if not state.settled:
                state.settle((yield from self.tune(context, state.center)))
            yield from self._descend(context, state, self.patience * region.dimension)
            if state.settled and (yield from state.leap()):
                continue
            if state.settled:
                yield from state.poll()
            if state.settled and not (yield from self._overtake(context, state)):
                return state.best

    def tune(self, context: Context, start: Trial, rival: Trial | None = None) -> Search[Trial]:
        """Improve the continuous variables of `start`; give up if it will not catch `rival` up."""
        lattice = context.region.lattice
        if start.failed or (lattice and lattice.integers.all()):
            return start
        held = context.using(holding=start)
        stage, old = held.start_local(self.continuous or HookeJeeves(), start, name="tune"), start
        window = math.inf if rival is None else _WINDOW * (held.region.dimension + 1)
        while held.region.dimension and not stage.done:
            yield from stage.advance(evaluations=window)
            new = stage.best or old
            if rival is not None and not context.better(new, rival) and _is_slow(old, new, rival):
                break
            old = new
        return stage.best or start

    def _descend(
        self, context: Context, state: IntegerSearchState, patience: float
    ) -> Search[None]:
        """Follow the models until so many of their choices have failed in a row."""
        failures = 0.0
        while failures < patience:
            before = state.center
            moved = yield from state.step()
            if moved is None:
                return
            if not moved:
                failures += context.batch_size
            elif state.same_setting(before, state.center):
                failures += _SAME_SETTING * context.batch_size
            else:
                failures = 0.0
                patience = min(patience, state.tuning_cost) if state.mixed else patience

    def _overtake(self, context: Context, state: IntegerSearchState) -> Search[bool]:
        """Tune the runners-up, and say whether one of them became the best."""
        leader = state.best
        for trial in state.runners_up(self.runners_up):
            state.settle((yield from self.tune(context, trial, leader)))
            if state.best is not leader:
                return True
        return False


def _is_slow(old: Trial, new: Trial, rival: Trial) -> bool:
    if old.feasible != new.feasible:
        return False
    if new.feasible:
        return _CATCH_UP * (old.fun - new.fun) <= new.fun - rival.fun
    return old.violation - new.violation <= new.violation
