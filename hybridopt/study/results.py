"""The outcome of a study, and the questions that it answers."""

import html
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hybridopt.records.traces import frame_of_traces
from hybridopt.study.analysis import each_problem, effects, flags, summaries, variants
from hybridopt.study.analysis.across_problems import MeanRanks, signed_ranks
from hybridopt.study.analysis.data import FLOOR, Data
from hybridopt.study.analysis.each_problem import Holm
from hybridopt.study.analysis.ranking import By, Ranking
from hybridopt.study.analysis.runtimes import check_targets
from hybridopt.study.output import curves, iohprofiler, plots, report, style, traces
from hybridopt.study.running.record import RunRecord
from hybridopt.study.running.sameness import check_mergeable
from hybridopt.study.running.store import Store
from hybridopt.study.tables.table import Table, write
from hybridopt.study.wording import check_names

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Results:
    """The runs of a study, from `Study.run` or `Results.load`.

    The comparisons use only the order of runs. With `by="evaluations"`, runs that reach the
    problem's target come first, by the evaluations that they needed, and other feasible runs
    follow by final value. With `by="value"`, all feasible runs rank by final value. Either way,
    infeasible runs come next, by violation, and failed runs last. Errors below `floor` tie, as do
    values closer than it. Runs that repeat one another count once in every test.

    Each `plot_` method draws on `ax`, or on a new figure, and returns the axes. Legends sit to
    the right of the axes, so give your own figure `layout="constrained"`.
    """

    def __init__(self, _data: Data, /) -> None:
        self._data = _data

    @classmethod
    def load(cls, directory: str | os.PathLike[str]) -> "Results":
        """Read the runs saved in a folder. This needs none of the classes that made them.

        Where a name has had several configurations, the one that was run last is read. Nothing is
        called, so nothing shows whether the runs still hold: `Study.run` checks that.
        """
        store = Store(directory)
        if not (runs := store.current_runs()):
            raise FileNotFoundError(f"There are no saved runs of a study in {directory}.")
        return cls(Data(store.current["problem"], store.current["solver"], runs))

    @property
    def runs(self) -> tuple[RunRecord, ...]:
        """Every run, by problem, solver and seed."""
        return self._data.runs

    @property
    def problems(self) -> tuple[str, ...]:
        """The names of the problems."""
        return tuple(self._data.problems)

    @property
    def solvers(self) -> tuple[str, ...]:
        """The names of the solvers."""
        return tuple(self._data.solvers)

    def select(
        self, *, problems: Iterable[str] | None = None, solvers: Iterable[str] | None = None
    ) -> "Results":
        """Return the results of these problems and solvers, in the order given."""
        data = self._data
        kept_problems = {name: data.problems[name] for name in self._problems(problems)}
        kept_solvers = {name: data.solvers[name] for name in self._solvers(solvers)}
        runs = [r for r in data.runs if r.problem in kept_problems and r.solver in kept_solvers]
        if not runs:
            raise ValueError("None of these solvers ran on any of these problems.")
        return Results(Data(kept_problems, kept_solvers, runs))

    def merge(self, other: "Results", *, trust_names: bool = False) -> "Results":
        """Return these results together with others. A run that both hold is taken from these.

        Args:
            other: More results.
            trust_names: Take problems of the same name, size, budget and target to be the same,
                without comparing their declared numbers, their source or their values.

        Raises:
            ValueError: A name means one problem or solver here and another there.
        """
        ours, theirs = self._data, other._data
        for kind in ("problem", "solver"):
            infos = [getattr(side, f"{kind}s") for side in (ours, theirs)]
            for name in (name for name in infos[0] if name in infos[1]):
                held = [
                    [r for r in side.runs if getattr(r, kind) == name] for side in (ours, theirs)
                ]
                check_mergeable(name, [side[name] for side in infos], held, trust_names)
        runs = {(run.problem, run.solver, run.seed): run for run in (*theirs.runs, *ours.runs)}
        problems = ours.problems | theirs.problems | ours.problems
        return Results(Data(problems, ours.solvers | theirs.solvers | ours.solvers, runs.values()))

    def to_frame(self) -> "pd.DataFrame":
        """Return a row for each run.

        The columns are `problem`, `solver`, `seed`, `fun`, `violation`, `feasible`, `nfev`,
        `target`, `solved`, `evaluations_to_target`, `off_linear`, `seconds`, `failed`, `error`,
        `failures` and `skipped`; and `standard_error`, if a problem is noisy.
        """
        frame = summaries.runs(self._data).to_frame()
        return frame.astype({"target": float, "evaluations_to_target": float})

    def traces(self) -> "pd.DataFrame":
        """Return a row for each value that a study with `trace=True` kept.

        The columns are `problem`, `solver`, `seed`, and those of `Traces.to_frame`.
        """
        frame: pd.DataFrame = frame_of_traces(
            ({"problem": run.problem, "solver": run.solver, "seed": run.seed}, run.traces or {})
            for run in traces.traced(self.runs)
        )
        return frame

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the rows of `to_frame` as CSV, and write them to `path` if there is one."""
        return summaries.runs(self._data).to_csv(path)

    def to_iohprofiler(self, directory: str | os.PathLike[str]) -> Path:
        """Write the runs to a folder that IOHanalyzer and iohinspector read, and return it."""
        return iohprofiler.export(self._data, Path(directory).expanduser())

    def flags(self, *, by: By = "evaluations", floor: float = FLOOR) -> Table:
        """Tabulate what could make the findings mislead, such as repeats or a trivial problem."""
        return flags.flags(Ranking(self._data, by, floor))

    def errors(self, *, floor: float = FLOOR) -> Table:
        """Tabulate the final values less the optimum, or else less the best value found."""
        return summaries.errors(self._data, floor)

    def summary(self) -> Table:
        """Tabulate the best, median, mean, worst and spread of the final values."""
        return summaries.summary(self._data)

    def costs(self) -> Table:
        """Tabulate feasible and success rates, and the evaluations needed to reach the target."""
        return summaries.costs(self._data)

    def stages(self) -> Table:
        """Tabulate each stage's share of the evaluations and of the improvement."""
        return summaries.stages(self._data)

    def plans(self) -> Table:
        """Tabulate what each hybrid resolved to."""
        return variants.plans(self._data)

    def ratio(self, solver: str, reference: str) -> float:
        """Return the evaluations that `solver` needs for each that `reference` needs.

        This is the geometric mean over problems of the ratio of their median evaluations to the
        target, a miss counting as twice the budget.
        """
        return summaries.ratio(self._data, solver, reference)

    def pairwise(
        self,
        *,
        baseline: str | None = None,
        by: By = "evaluations",
        alpha: float = 0.05,
        holm: Holm = "table",
        floor: float = FLOOR,
    ) -> Table:
        """Test every pair of solvers on each problem, or each solver against `baseline`.

        These are Mann-Whitney tests with Vargha and Delaney's effect size. Holm's correction
        keeps the chance of any false finding within `alpha`, in the whole table or, with
        `holm="problem"`, on each problem.
        """
        return each_problem.pairwise(Ranking(self._data, by, floor), baseline, alpha, holm)

    def comparison(
        self,
        baseline: str | None = None,
        *,
        by: By = "value",
        alpha: float = 0.05,
        holm: Holm = "table",
        floor: float = FLOOR,
    ) -> Table:
        """Tabulate the mean and deviation of the errors, or of the evaluations to the target.

        The best on each problem is in bold. Given a `baseline`, `pairwise` marks every other
        solver + if it is better, - if it is worse and else =, and a last row has the totals.
        """
        return each_problem.comparison(Ranking(self._data, by, floor), baseline, alpha, holm)

    def ranks(self, *, by: By = "evaluations", floor: float = FLOOR) -> Table:
        """Tabulate each solver's mean rank over the problems, with Friedman's test."""
        return MeanRanks(Ranking(self._data, by, floor)).table()

    def posthoc(
        self,
        baseline: str | None = None,
        *,
        by: By = "evaluations",
        alpha: float = 0.05,
        floor: float = FLOOR,
    ) -> Table:
        """Tabulate which pairs of the mean `ranks` differ, by Nemenyi's test."""
        return MeanRanks(Ranking(self._data, by, floor), alpha).posthoc(baseline)

    def signed_ranks(
        self, baseline: str, *, by: By = "evaluations", alpha: float = 0.05, floor: float = FLOOR
    ) -> Table:
        """Test each solver against `baseline` over the problems, by Wilcoxon's signed ranks."""
        return signed_ranks(Ranking(self._data, by, floor), baseline, alpha)

    def effects(
        self, *, by: By = "evaluations", confidence: float = 0.95, floor: float = FLOOR
    ) -> Table:
        """Tabulate the effect of each factor of a design, with an interval."""
        return effects.effects(Ranking(self._data, by, floor), confidence)

    def plot_convergence(
        self,
        problem: str | None = None,
        *,
        ax: "Axes | None" = None,
        solvers: Iterable[str] | None = None,
        band: float = 0.5,
    ) -> "Axes":
        """Plot the median gap to the optimum, or to the best value found, against evaluations.

        Args:
            problem: Its name, which a study of one problem does not need.
            ax: Where to draw.
            solvers: The solvers to draw; by default all.
            band: The share of the runs that the shaded band holds.
        """
        name, names = self._one_problem(problem), self._solvers(solvers)
        return style.drawn(ax, lambda ax: curves.convergence(self._data, ax, name, names, band))

    def plot_trace(
        self,
        name: str,
        problem: str | None = None,
        *,
        stage: str | None = None,
        ax: "Axes | None" = None,
        solvers: Iterable[str] | None = None,
        band: float = 0.5,
    ) -> "Axes":
        """Plot the median over the seeds of a trace, in a study with `trace=True`.

        Each solver has a curve for each stage that recorded `name`, or for `stage` alone. It is
        drawn while that stage is under way in at least half the runs. The other arguments are
        those of `plot_convergence`.
        """
        chosen = self._one_problem(problem)
        found = traces.gather(self._data, name, chosen, self._solvers(solvers), stage)
        return style.drawn(
            ax, lambda ax: traces.over_seeds(self._data, ax, name, chosen, found, band)
        )

    def plot_data_profile(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the share of runs solved against evaluations per `n + 1` (Moré and Wild).

        A problem with no target is given one 1e-6 above the best value found.
        """
        return style.drawn(ax, partial(curves.profile, self._data, relative=False))

    def plot_performance_profile(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the share of runs solved within a multiple of the fewest evaluations that any
        solver needed on the same problem and seed (Dolan and Moré).
        """
        return style.drawn(ax, partial(curves.profile, self._data, relative=True))

    def plot_ecdf(
        self,
        *,
        ax: "Axes | None" = None,
        targets: Iterable[float] | None = None,
        restarts: bool = True,
    ) -> "Axes":
        """Plot the share of many targets reached against evaluations per variable, as COCO does.

        Args:
            ax: Where to draw.
            targets: The errors to reach; by default 51, from 100 down to 1e-8.
            restarts: Follow a run that misses a target with others, drawn at random.
        """
        errors = check_targets(targets)
        return style.drawn(ax, partial(curves.ecdf, self._data, errors=errors, restarts=restarts))

    def plot_boxes(
        self, problem: str | None = None, *, ax: "Axes | None" = None, floor: float = FLOOR
    ) -> "Axes":
        """Plot the quartiles and range of the final `errors` on one problem, or on all.

        For several problems the axes are divided into panels, and the first is returned. Beside
        a box, k/n says that only k of the n runs ended feasible.
        """
        names = self._problems(problem)
        if len(names) > plots.MOST_PANELS:
            raise ValueError(f"Name one problem, or select() at most {plots.MOST_PANELS}.")
        return style.drawn(ax, partial(plots.boxes, self._data, problems=names, floor=floor))

    def plot_critical_difference(
        self,
        *,
        ax: "Axes | None" = None,
        by: By = "evaluations",
        alpha: float = 0.05,
        floor: float = FLOOR,
    ) -> "Axes":
        """Plot the mean `ranks`. A bar joins solvers that `posthoc` does not tell apart."""
        ranks = MeanRanks(Ranking(self._data, by, floor), alpha)
        return style.drawn(ax, partial(plots.critical_difference, ranks))

    def plot_effects(
        self,
        *,
        ax: "Axes | None" = None,
        by: By = "evaluations",
        confidence: float = 0.95,
        floor: float = FLOOR,
    ) -> "Axes":
        """Plot the table of `effects`."""
        table = self.effects(by=by, confidence=confidence, floor=floor)
        return style.drawn(ax, partial(plots.effects, table))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str = "Study",
        baseline: str | None = None,
        by: By = "evaluations",
        holm: Holm = "table",
        floor: float = FLOOR,
    ) -> Path:
        """Write the findings, tables and figures to one HTML file, and return its path.

        The pairwise tests are against `baseline`. By default that is the solver named "base",
        and without one every pair is tested.
        """
        if baseline is None and "base" in self.solvers:
            baseline = "base"
        write(path, report.page(Ranking(self._data, by, floor), title, baseline, holm))
        return Path(path).expanduser()

    def __repr__(self) -> str:
        return f"{self._overview()}\n\n{self.summary()}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._overview())}</p>{self.summary()._repr_html_()}"

    def _overview(self) -> str:
        return " ".join([report.overview(self._data), *flags.solved_at_once(self._data, FLOOR)])

    def _one_problem(self, problem: str | None) -> str:
        if problem is None and len(self.problems) > 1:
            raise ValueError(f"Name the problem to plot: one of {list(self.problems)}.")
        return self._problems(problem)[0]

    def _problems(self, names: Iterable[str] | None) -> list[str]:
        return check_names(self.problems if names is None else names, self.problems, "problem")

    def _solvers(self, names: Iterable[str] | None) -> list[str]:
        return check_names(self.solvers if names is None else names, self.solvers, "solver")
