"""A surrogate in front of any global search."""

import math

import attrs
import numpy as np

from hybridopt.core import Context, GlobalSearch, Population, Search
from hybridopt.global_search import CMAES
from hybridopt.models import Model, RegressionModel
from hybridopt.toolkit import HUGE, Array, Mask, component, integer, number, predict

_WINDOW = 15  # forecasts that the model is judged by: fewer react sooner, more are steadier
_FEWEST_JUDGED = 5  # any fewer would agree by chance too often
_MOST_JUDGED = 200  # of one large batch: the test takes quadratic time
_MOST_FITTED = 400  # more points afford a full quadratic in more variables, at a cubic cost
_PER_DIMENSION = 3  # points that are fitted in any case, so that a plane is well determined
_LATEST, _NEARER = 3, 2  # points looked at, and kept by distance, for each one that is fitted
_FLAT = 1e-9  # a spread of the points, against their widest, that is not stretched further


@attrs.frozen(kw_only=True)
class Screened(GlobalSearch):
    """Evaluates only those of a search's points that a model of the known points finds promising.

    For each batch of the search, it does the following:

    1. It evaluates the `share` of the points that the model ranks first.
    2. It also evaluates any other point whose prediction beats all of those.
    3. It gives the search the other points as stand-ins, which have predicted values.

    While the model has lately ranked badly, every point is evaluated.

    Judging the model by Kendall's tau is the idea of lq-CMA-ES, as pycma has it.

    Args:
        search: Any global search. The local searches of a `Hybrid` are not screened.
        model: Predicts the objective and the nonlinear constraints.
        share: The least share of the new points that is evaluated.
        min_agreement: The model is trusted while Kendall's tau between the order of its latest
            forecasts and that of the measured values is at least this.
        memory: The most points that the model is fitted to. Default: twice the coefficients of a
            quadratic, up to 400 or three for each free dimension.
    """

    search: GlobalSearch = attrs.field(default=CMAES(), validator=component(GlobalSearch))
    model: Model = attrs.field(default=RegressionModel(), validator=component(Model))
    share: float = attrs.field(default=0.2, validator=number(0, 1, "(]"))
    min_agreement: float = attrs.field(default=0.5, validator=number(-1, 1))
    memory: int | None = attrs.field(default=None, validator=integer(1, optional=True))

    def explore(self, context: Context) -> Search[None]:
        """Run the search behind the screen."""
        yield from context.use(self.search).explore(context.using(screen=_Screen(self)))

    def training_set(self, context: Context, points: Array) -> Population:
        """Choose the points to fit: the nearer of the latest points, and the better of those."""
        d = context.region.dimension
        size = self.memory or min((d + 1) * (d + 2), max(_MOST_FITTED, _PER_DIMENSION * d))
        known = context.evaluated(_LATEST * size)
        known = known[np.flatnonzero((np.abs(known.outputs) < HUGE).all(axis=1))]
        distances = np.linalg.norm((known.x - points.mean(axis=0)) / context.region.scale, axis=1)
        near: Population = known[distances.argsort(kind="stable")[: _NEARER * size]]
        return near[context.order(near)[:size]]

    def forecast(self, context: Context, points: Array) -> Array | None:
        """Predict `Population.outputs` at `points`; return `None` if too little is known."""
        region, known = context.region, self.training_set(context, points)
        if len(known) < min(region.dimension + 2, self.memory or math.inf):
            return None
        middle = points.mean(axis=0)
        given, wanted = (
            (each - middle) / region.scale**2 @ region.basis for each in (known.x, points)
        )
        if not given.any():
            return None
        frame, outputs = _round_frame(given), known.outputs
        fitted = context.use(self.model).fit(given @ frame, outputs)
        table = predict(self.model, fitted, wanted @ frame, outputs.shape[1])
        return table if np.isfinite(table).all() else None


def _round_frame(steps: Array) -> Array:
    """Return a map that gives `steps` a length of about 1, and the same spread in all directions.

    Too few for a full quadratic are only scaled: a turn would hide variables that act alone.
    """
    count, d = steps.shape
    if count <= (d + 1) * (d + 2) / 2:
        return np.eye(d) / float(np.linalg.norm(steps, axis=1).mean())
    _, spreads, axes = np.linalg.svd(steps, full_matrices=False)
    frame: Array = axes.T * (math.sqrt(count / d) / (spreads + _FLAT * spreads[0]))
    return frame


class _Screen:
    """The screen of one run, which remembers how the model's forecasts turned out."""

    def __init__(self, settings: Screened) -> None:
        self._settings = settings
        self._owed = 0.0  # carried over, so that single points get their share too
        self._seen: set[int] = set()
        self._said: Population | None = None
        self._found: Population | None = None

    def __call__(self, context: Context, points: Array) -> Search[Population]:
        table = self._settings.forecast(context, points)
        if table is None:
            return (yield from self._evaluate(context, points))
        said = members = context.stand_in(points, table)
        # Known points cost nothing, so they neither use up the share nor speak for the model.
        new = np.array([hash(x.tobytes()) not in self._seen for x in points])
        order = context.order(said)
        first, rest = np.split(order[new[order]], [self._quota(int(new.sum()))])
        members = yield from self._measure(
            context, members, said, [*first, *order[~new[order]]], new
        )

        agreement = self._agreement(context)
        if len(rest) and agreement >= self._settings.min_agreement:
            estimates = context.stand_in(
                points[rest], table[rest] + _bias(members[first], said[first])
            )
            members = members.replace(rest, estimates)
            rest = rest[self._ahead(context, estimates, members[members.measured])]
        members = yield from self._measure(context, members, said, list(rest), new)
        context.record("agreement", agreement)
        context.record("measured_share", np.count_nonzero(members.measured) / len(members))
        return members

    def _quota(self, new: int) -> int:
        self._owed += self._settings.share * new
        quota = math.ceil(self._owed)
        self._owed -= quota
        return quota

    def _evaluate(self, context: Context, points: Array) -> Search[Population]:
        self._seen.update(hash(x.tobytes()) for x in points)
        return (yield from context.evaluate_batch(points))

    def _measure(
        self, context: Context, members: Population, said: Population, which: list[int], new: Mask
    ) -> Search[Population]:
        """Evaluate some of the members, and note what the model had said of the new ones."""
        if not which:
            return members
        which = sorted(which)
        found = yield from self._evaluate(context, said.x[which])
        self._said = _latest(self._said, said[which][new[which]])
        self._found = _latest(self._found, found[new[which]])
        return members.replace(which, found)

    def _agreement(self, context: Context) -> float:
        if self._said is None or self._found is None or len(self._said) < _FEWEST_JUDGED:
            return math.nan
        # Ties among the measured, as on a plateau or among failures, count against the model.
        order = context.order(self._found[context.order(self._said)[::-1]])
        return float(np.sign(order[:, None] - order)[np.triu_indices(len(order), 1)].mean())

    def _ahead(self, context: Context, estimates: Population, measured: Population) -> Mask:
        """Say which would lead the batch. None may: an elitist search would keep it for ever."""
        assert self._found is not None
        return context.better(
            estimates, context.best_of(measured if len(measured) else self._found)
        )


def _latest(old: Population | None, new: Population) -> Population:
    kept = min(max(_WINDOW, len(new)), _MOST_JUDGED)
    return (new if old is None else Population.of(old, new))[-kept:]


def _bias(found: Population, said: Population) -> Array | float:
    """Return the model's typical error, where a point was evaluated just as it was forecast."""
    alike = ~found.failed & (found.x == said.x).all(axis=1)
    return np.median(found[alike].outputs - said[alike].outputs, axis=0) if alike.any() else 0.0
