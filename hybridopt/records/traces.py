"""What the components of a run recorded of their own workings."""

from __future__ import annotations

import numbers
from array import array
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from hybridopt.support.arrays import read_only
from hybridopt.support.extras import require
from hybridopt.support.palette import COLOURS, LINES
from hybridopt.support.types import Array, Indices

_DECADES = 1e3  # the ratio of values beyond which a linear axis hides the small ones


class Recorder:
    """Takes what `Context.record` is given, in a run that is traced.

    Attributes:
        labels: The label of each stage that the run has started, in order.
        rows: For each name, the evaluations so far, the stage's number and the value, end to end.
    """

    def __init__(self) -> None:
        self.labels: list[str] = []
        self.rows: dict[str, array[float]] = {}

    def start_stage(self, label: str) -> int:
        """Return the number of a new stage."""
        self.labels.append(label)
        return len(self.labels) - 1

    def add(self, name: str, value: float, evaluations: int, stage: int) -> None:
        """Keep one value."""
        if not isinstance(name, str) or not isinstance(value, numbers.Real | np.bool_):
            raise TypeError(
                f"context.record takes a name and one number, but got {name!r:.100} and "
                f"{value!r:.100}. Record each entry of an array under a name of its own."
            )
        self.rows.setdefault(name, array("d")).extend((evaluations, stage, float(value)))


def _floats(values: Any) -> Array:
    return read_only(np.array(values, dtype=np.float64))


def _counts(values: Any) -> Indices:
    return read_only(np.array(values, dtype=np.intp))


def _labels(values: Any) -> NDArray[np.str_]:
    return read_only(np.array(values, dtype=np.str_))


@attrs.frozen(eq=False, repr=False)
class Trace:
    """The values that were recorded under one name, in order, as read-only arrays.

    Attributes:
        values: The recorded values.
        evaluations: For each value, how many points the whole run had evaluated by then.
        stage: For each value, the label of the stage that recorded it, as in `History.stage`.
        stage_number: For each value, the number of that stage. Stages are numbered in the order
            in which they start, so the restarts of a local search have different numbers.
    """

    values: Array = attrs.field(converter=_floats)
    evaluations: Indices = attrs.field(converter=_counts)
    stage: NDArray[np.str_] = attrs.field(converter=_labels)
    stage_number: Indices = attrs.field(converter=_counts)

    def __attrs_post_init__(self) -> None:
        if {each.shape for each in attrs.astuple(self)} != {(len(self),)}:
            raise ValueError("The arrays of a trace must be flat, and of one length.")

    def __getitem__(self, key: slice | NDArray[Any]) -> Trace:
        """Select values by slice, mask or positions, as in `trace[trace.stage == "local"]`."""
        if isinstance(key, numbers.Integral):
            raise TypeError("For single values of a trace, index or loop over `trace.values`.")
        return Trace(*(each[key] for each in attrs.astuple(self)))

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} values from {', '.join(dict.fromkeys(self.stage))}>"


class Traces(Mapping[str, Trace]):
    """A `Trace` for each name that was recorded. It is empty unless the run had `trace=True`."""

    def __init__(self, recorder: Recorder | None = None) -> None:
        self._traced = recorder is not None
        self._recorder = recorder or Recorder()
        # The recorder goes on growing while the run does.
        self._lengths = {name: len(rows) for name, rows in self._recorder.rows.items()}

    def __getitem__(self, name: str) -> Trace:
        if name not in self._lengths:
            if not self._traced:
                raise KeyError(f"There is no trace of {name!r}: the run needs trace=True.")
            raise KeyError(f"Nothing recorded {name!r}. There are: {', '.join(self) or 'none'}.")
        rows = np.array(self._recorder.rows[name][: self._lengths[name]]).reshape(-1, 3)
        evaluations, stages, values = rows.T
        labels = _labels(self._recorder.labels)[_counts(stages)]
        return Trace(values, evaluations, labels, stages)

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row for each value.

        The columns are `name`, `evaluations`, `stage`, `stage_number` and `value`.
        """
        return frame_of_traces([({}, self)])

    def plot(self, *names: str, ax: Any = None) -> Any:
        """Draw traces against the evaluations, with one colour for each stage label.

        Args:
            names: The traces to draw. Each gets a panel. By default, all are drawn.
            ax: The matplotlib axes to draw one trace on. By default, the method makes a new figure.

        Returns:
            The axes of the first panel.
        """
        if not all(isinstance(name, str) for name in names):
            raise TypeError('Give each name by itself, as in plot("step_size", "diversity").')
        traces = {name: self[name] for name in names or self}
        if not traces:
            raise ValueError("There are no traces to plot. The run needs trace=True.")
        if ax is not None and len(traces) > 1:
            raise ValueError(f"Name the one trace to draw on ax: {', '.join(traces)}.")
        panels = [ax]
        if ax is None:
            pyplot = require("matplotlib.pyplot", "study")
            figure = pyplot.figure(figsize=(8.5, 1.5 + 1.6 * len(traces)), layout="constrained")
            panels = figure.subplots(len(traces), sharex=True, squeeze=False)[:, 0]
        labels = list(dict.fromkeys(self._recorder.labels))
        for panel, (name, trace) in zip(panels, traces.items(), strict=True):
            _draw(panel, name, trace, labels)
        panels[-1].set_xlabel("Evaluations")
        return panels[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._lengths)

    def __len__(self) -> int:
        return len(self._lengths)

    def __repr__(self) -> str:
        return f"<Traces: {', '.join(self) or 'none'}>"


def frame_of_traces(groups: Iterable[tuple[Mapping[str, Any], Mapping[str, Trace]]]) -> Any:
    """Return one table of several runs' traces, each led by the columns that identify its run."""
    pandas = require("pandas", "study")
    fields = ["evaluations", "stage", "stage_number"]
    frames = [
        pandas.DataFrame(
            {**run, "name": name, **{f: getattr(trace, f) for f in fields}, "value": trace.values}
        )
        for run, traces in groups
        for name, trace in traces.items()
    ]
    if not frames:
        return pandas.DataFrame(columns=["name", *fields, "value"])
    return pandas.concat(frames, ignore_index=True)


def scale_for(values: Array) -> str:
    """Return "log" for values that are never negative and span decades, and else "linear"."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() < 0 or 2 * np.count_nonzero(values) < len(values):
        return "linear"
    return "log" if values.max() > _DECADES * values[values > 0].min() else "linear"


def _draw(ax: Any, name: str, trace: Trace, labels: list[str]) -> None:
    own, lines = list(dict.fromkeys(trace.stage.tolist())), []
    for label in own:
        part, place = trace[trace.stage == label], labels.index(label)
        part = part[part.stage_number.argsort(kind="stable")]
        gaps = np.flatnonzero(np.diff(part.stage_number)) + 1  # where the next restart begins
        x, y = (np.insert(_floats(each), gaps, np.nan) for each in (part.evaluations, part.values))
        colour, line = COLOURS[place % len(COLOURS)], LINES[place // len(COLOURS) % len(LINES)]
        lines += ax.plot(x, y, color=colour, ls=line, lw=1, marker=".", markersize=2)
    ax.set_yscale(scale_for(trace.values))
    ax.set_title(name, parse_math=False, loc="left", fontsize="medium")
    legend = ax.legend(lines, ["stage"] * len(own), loc="upper left", bbox_to_anchor=(1, 1))
    # A legend drops the labels that start with "_", and typesets "$...$".
    for text, label in zip(legend.get_texts(), own, strict=True):
        text.set(text=label, parse_math=False, fontsize="small")
