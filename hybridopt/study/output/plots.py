"""Figures of how the runs ended: effects, boxes and the critical-difference diagram."""

import math
import textwrap

import numpy as np

from hybridopt.study.analysis.across_problems import MeanRanks
from hybridopt.study.analysis.data import Data
from hybridopt.study.output import style
from hybridopt.study.tables.table import Table
from hybridopt.study.wording import count
from hybridopt.support.extras import require
from hybridopt.support.palette import COLOURS

MOST_PANELS = 32  # problems drawn one by one, which is most of the time of a report
_PANELS_ACROSS = 4  # more would leave no room for the labels of an axis
_VERDICTS = {"better": (COLOURS[0], ">"), "worse": (COLOURS[1], "<")}  # their colours and markers


def effects(table: Table, ax: "style.Axes") -> float:
    """Draw each factor's effect with its interval."""
    labels = []
    for place, row in enumerate(table):
        colour, marker = _VERDICTS.get(row["verdict"], ("0.35", "o"))
        if row["low"] is not None:
            ax.plot([row["low"], row["high"]], [place, place], color=colour, lw=2, marker="|")
        ax.plot(row["effect"], place, color=colour, marker=marker, markersize=8)
        beside = ax.get_yaxis_transform()
        ax.text(1.02, place, row["verdict"], va="center", fontsize="small", transform=beside)
        lines = (f"{row['factor']} = {row['level']}", f"(against {row['reference']})")
        labels.append("\n".join(style.wrap(line, 36) for line in lines))
    if not labels:
        ax.text(0.5, 0.5, textwrap.fill(table.notes[0], 45), ha="center", transform=ax.transAxes)
    ax.axvline(0, color="0.2", lw=0.9)
    ax.set_yticks(range(len(labels)), labels, parse_math=False, fontsize="small")
    ax.set(xlim=(-1.08, 1.08), ylim=(max(len(labels), 1) - 0.5, -0.5), title="Factor effects")
    ax.set_xlabel("share of paired runs won minus share lost")
    ax.grid(axis="x", color="0.9")
    return 1.4 + 0.5 * max(len(table.rows), 2)


def boxes(data: Data, ax: "style.Axes", problems: list[str], floor: float) -> float:
    """Draw the final errors. For several problems, `ax` shrinks to the first panel of a grid."""
    figure, place = ax.figure, ax.get_subplotspec()
    across = min(len(problems), _PANELS_ACROSS)
    panels, names = [ax], [style.wrap(name) for name in data.solvers]
    if len(problems) > 1:
        if place is None:
            raise ValueError("These axes cannot be divided into panels. Name one problem to plot.")
        grid = place.subgridspec(math.ceil(len(problems) / across), across)
        ax.set_subplotspec(grid[0])
        panels += [figure.add_subplot(grid[i]) for i in range(1, len(problems))]
    for index, (panel, problem) in enumerate(zip(panels, problems, strict=True)):
        _boxes(data, panel, problem, floor, ticks=10 // across + 2)
        if index % across == 0:
            panel.set_yticks(range(len(names)), names, parse_math=False, fontsize="small")
        if index + across >= len(panels):
            panel.set_xlabel("final error")
        title = problem + (" (from the best found)" if data.optimum(problem) is None else "")
        panel.set_title(style.wrap(title, 68 // across), parse_math=False, fontsize="small")
    lines = max(len(name.splitlines()) for name in names)
    height = 0.6 + max(0.5, 0.15 * lines * len(data.solvers))
    return max(2.4, 0.3 + height * math.ceil(len(problems) / across))


def _boxes(data: Data, ax: "style.Axes", problem: str, floor: float, ticks: int) -> None:
    cells = data.cells_on(problem)
    least = data.floor(problem, floor)
    errors = {solver: np.maximum(data.errors(problem, solver, floor), least) for solver in cells}
    positive = np.concatenate([each[each > 0] for each in errors.values()])
    low, high = (positive.min(), positive.max()) if positive.size else (1.0, 1.0)
    if any(0 in each for each in errors.values()):  # with no floor, which a log axis cannot show
        low /= 10
    for row, solver in enumerate(data.solvers):
        if solver in cells and errors[solver].size:
            colour = style.colour(data, solver)
            ends = np.quantile(errors[solver].clip(low), [0, 0.25, 0.5, 0.75, 1])
            ax.plot(ends[[0, 4]], [row, row], color=colour, lw=1, marker="|", markersize=4)
            tint = 0.6 + 0.4 * np.array(require("matplotlib.colors", "study").to_rgb(colour))
            ax.barh(row, ends[3] - ends[1], 0.62, ends[1], fc=tint, ec=colour, lw=1, zorder=3)
            ax.plot([ends[2]] * 2, [row - 0.27, row + 0.27], color=colour, lw=2, zorder=4)
        if solver not in cells or errors[solver].size < len(cells[solver]):
            kept = f"{errors[solver].size}/{len(cells[solver])}" if solver in cells else "not run"
            beside = ax.get_yaxis_transform()
            ax.text(1.02, row, kept, va="center", size="x-small", transform=beside)
    # Whole powers of ten at both ends, so that even equal errors have a scale.
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    last = max(last, first + 1)
    margin = 10 ** (0.06 * (last - first))
    ax.set(xscale="log", xlim=(10.0**first / margin, 10.0**last * margin))
    ax.set_xticks(10.0 ** np.arange(first, last + 1, math.ceil((last - first) / (ticks - 1))))
    ax.minorticks_off()
    ax.set(yticks=[], ylim=(len(data.solvers) - 0.5, -0.5), axisbelow=True)
    ax.tick_params(axis="x", labelsize="small")
    ax.grid(axis="x", color="0.9")


def critical_difference(ranks: MeanRanks, ax: "style.Axes") -> float:
    """Draw the solvers on an axis of mean ranks, with a bar under each group not told apart."""
    width, means = ranks.critical_difference(), list(ranks.means.values())
    size, groups = len(means), _groups(means, width if ranks.differ else np.inf)
    ax.plot([1, size], [0, 0], color="black", lw=1)
    for rank in range(1, size + 1):
        ax.plot([rank, rank], [0, -0.2], color="black", lw=1)
        ax.text(rank, -0.3, str(rank), ha="center", va="bottom")
    label = f"CD = {width:.2f}"
    if width <= size - 1:
        ax.plot([1, 1 + width], [-1.5, -1.5], color="black", lw=1, marker="|")
        ax.text(1 + width / 2, -1.7, label, ha="center", va="bottom")
    else:
        ax.text((1 + size) / 2, -1.4, f"{label}, more than the whole axis", ha="center")
    for level, (first, last) in enumerate(groups):
        span, height = [means[first], means[last]], [0.45 + 0.35 * level] * 2
        ax.plot(span, height, color=COLOURS[0], lw=4, zorder=3, gid="group", marker="s", ms=3)
    names = [style.wrap(f"{name} ({mean:.2f})") for name, mean in ranks.means.items()]
    step = 0.3 + 0.8 * max(len(name.splitlines()) for name in names)
    top, overhang = 0.9 + 0.35 * len(groups), 0.04 * (size - 1)
    for index, (text, mean) in enumerate(zip(names, means, strict=True)):
        left = index < size / 2
        y = top + step * (index if left else size - 1 - index)
        x, side = (1 - overhang, -1) if left else (size + overhang, 1)
        ax.plot([mean, mean, x], [0, y, y], color="0.25", lw=0.9)
        align = "right" if left else "left"
        ax.text(x + side * overhang / 3, y, text, ha=align, va="center", parse_math=False)
    bottom = top + step * (math.ceil(size / 2) - 0.5)
    ax.set(xlim=(1 - overhang, size + overhang), ylim=(bottom, -2.5))
    ax.set_axis_off()
    test = "too few to test" if ranks.p_value is None else f"{ranks.test}: p = {ranks.p_value:.2g}"
    ax.set_title(f"Mean rank over {count(ranks.size, 'problem')} ({test})", size="medium")
    return 1.2 + 0.22 * (0.2 * size + step * math.ceil(size / 2))


def _groups(means: list[float], width: float) -> list[tuple[int, int]]:
    """Return the first and last position of each largest run of means within `width`."""
    ends = (np.searchsorted(means, np.add(means, width)) - 1).tolist()
    return [(i, end) for i, end in enumerate(ends) if end > i and end not in ends[:i]]
