"""The evaluations of a run, as the user sees them."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.records.log import Log
from hybridopt.statement.naming import Naming
from hybridopt.support.arrays import read_only
from hybridopt.support.extras import require
from hybridopt.support.palette import COLOURS
from hybridopt.support.types import Array, Indices, Mask

_MARKERS = "os^Dv"  # so that colour is never the only cue
_MOST_STAGES = 12  # in a summary or a legend: more tell more, and are harder to read


@attrs.frozen(eq=False, repr=False)
class History:
    """Every evaluation of a run, in order, as read-only arrays.

    Attributes:
        x: The points as rows, each laid out like `Result.x`.
        fun: The values that the objective returned. A value is NaN where a function raised.
        constraints: The values that the nonlinear constraints returned, with a row for each point.
        violation: The largest violation at each point. It is `inf` where the evaluation failed.
        feasible: Whether each point meets every constraint within its tolerance.
    """

    x: Array
    fun: Array
    constraints: Array
    violation: Array
    feasible: Mask
    _improvements: list[int]  # the log's own list, which may have grown since
    _stage_codes: NDArray[np.int32]
    _stage_labels: tuple[str, ...]
    _naming: Naming | None = None
    _first_error: str | None = None
    _noisy: bool = False
    _recommendations: Sequence[tuple[int, Array]] = ()  # the log's own list, likewise
    _parts_used: frozenset[int] = frozenset()

    @property
    def improvements(self) -> Indices:
        """The indices at which the best point so far changed."""
        count = bisect.bisect_left(self._improvements, len(self))
        return read_only(np.array(self._improvements[:count], dtype=np.intp))

    @property
    def stage(self) -> NDArray[np.str_]:
        """The label of the stage that asked for each evaluation, such as `"local"`."""
        return np.array(self._stage_labels, dtype=np.str_)[self._stage_codes]

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"


def history_of(log: Log) -> History:
    """Return views of what `log` holds now."""
    count = log.count
    return History(
        read_only(log.given[:count]),
        read_only(log.fun[:count]),
        read_only(log.constraints[:count]),
        read_only(log.violation[:count]),
        read_only(log.feasible[:count]),
        log.improvements,
        log.stage[:count],
        tuple(log.stage_codes),
        log.naming,
        log.first_error,
        log.problem.noisy,
        log.recommendations,
        frozenset(log.parts_used),
    )


def frame_of(history: History) -> Any:
    """Return the table that `Result.to_frame` describes."""
    pandas = require("pandas", "study")
    steps = _feasible_improvements(history)
    best = np.full(len(history), np.nan)
    best[steps] = history.fun[steps]
    columns = {
        "stage": history.stage,
        "fun": history.fun,
        "violation": history.violation,
        "feasible": history.feasible,
        "best": np.fmin.accumulate(best),
    }
    if history._noisy:
        del columns["best"]
    constraints = {f"constraint{i}": column for i, column in enumerate(history.constraints.T)}
    if history._naming is None:
        columns |= {f"x{index}": column for index, column in enumerate(history.x.T)}
    else:
        variables = history._naming.columns(history.x)
        for label, column in variables.items():
            name = label
            while (
                name in {"nfev", *constraints}
                or name in columns
                or (name != label and name in variables)
            ):
                name += "_"
            columns[name] = column
    columns |= constraints
    return pandas.DataFrame(columns, index=pandas.RangeIndex(1, len(history) + 1, name="nfev"))


def plot_history(history: History, ax: Any) -> Any:
    """Draw the figure that `Result.plot` describes."""
    place: dict[str, Any] = {}
    if ax is None:  # A figure of our own has room for the legend beside the axes.
        pyplot = require("matplotlib.pyplot", "study")
        _, ax = pyplot.subplots(figsize=(8.5, 4.5), layout="constrained")
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    steps, values, label = _feasible_improvements(history), history.fun, "Best feasible value"
    if history._noisy:
        steps, label = np.flatnonzero(np.isfinite(history.violation)), "Draw"
    elif not len(steps):
        steps, values = history.improvements, history.violation
        label = "Least violation (no feasible point)"
    values, handles, names = values[steps], [], []
    if len(steps) and not history._noisy:
        ends = np.append(steps + 1, len(history))
        ax.step(ends, np.append(values, values[-1]), where="post", color="0.6", zorder=1)
    styles = zip(itertools.cycle(COLOURS), itertools.cycle(_MARKERS))
    for (name, own), (colour, marker) in zip(_by_stage(history).items(), styles, strict=False):
        mine = own[steps]
        handles += ax.plot(steps[mine] + 1, values[mine], marker, color=colour, markersize=4)
        names.append(f"{name} ({own.sum():,})".replace("$", r"\$"))
    if len(steps) and values.min() > 0 and values.max() > 100 * values.min():
        ax.set_yscale("log")
    if len(steps) and np.median(steps + 1) < len(history) / 20:
        ax.set_xscale("log")
    ax.set(xlabel="Evaluations", ylabel=label)
    if handles:
        ax.legend(handles, names, title="Stage (evaluations)", fontsize="small", **place)
    return ax


def stage_shares(history: History) -> list[str]:
    """Return a line for each stage, with its share of the evaluations and of the improvements."""
    stages, lines = _by_stage(history), []
    # The first point improves on nothing, and under noise an improvement is luck.
    feasible = _feasible_improvements(history)
    steps = (feasible if len(feasible) else history.improvements)[1:]
    for name, own in stages.items():
        line = f"{name:{max(map(len, stages))}} {own.mean():6.1%} of evaluations"
        if len(steps) and not history._noisy:
            line += f", {own[steps].mean():6.1%} of improvements"
        lines.append(line)
    return lines


def _by_stage(history: History) -> dict[str, Mask]:
    """Return each stage's evaluations, in order of first use. Of many, the smallest are merged."""
    codes, first, counts = np.unique(history._stage_codes, return_index=True, return_counts=True)
    shown = np.argsort(-counts, kind="stable")[: _MOST_STAGES - (len(codes) > _MOST_STAGES)]
    named = codes[shown[first[shown].argsort()]]
    stages = {history._stage_labels[code]: history._stage_codes == code for code in named}
    if others := len(codes) - len(named):
        stages[f"{others} other stages"] = ~np.isin(history._stage_codes, named)
    return stages


def _feasible_improvements(history: History) -> Indices:
    steps = history.improvements
    return steps[history.feasible[steps]]
