"""Plot the convergence of GA, GA-HJ and GA-SAHJ on the six problems of the GA-SAHJ paper.

A penalty lets infeasible points fall below the optimum, so a point's error is taken as its
distance from the optimal value plus its violation. Repeated points count, as in the paper.

Usage: python examples/convergence.py [OUTPUT_FOLDER] [--seeds 5] [--evaluations 4000]
"""

import argparse
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np

import hybridopt as ho

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder", nargs="?", default="output", type=Path)
parser.add_argument("--seeds", type=int, default=5)
parser.add_argument("--evaluations", type=int, default=4000)
options = parser.parse_args()

baseline = ho.presets.ga_hj()
endless = attrs.evolve(baseline.global_search, generations=None)
SOLVERS = {
    "GA": (attrs.evolve(baseline, global_search=endless, local_search=None), "#000000", ":"),
    "GA-HJ": (baseline, "#D55E00", "--"),
    "GA-SAHJ": (ho.presets.ga_sahj(), "#0072B2", "-"),
}
FLOOR = 1e-9


def least_error(hybrid, problem, seed):
    """The least error so far, after each evaluation of the budget."""
    result = hybrid.minimize(problem, max_evaluations=options.evaluations, seed=seed, cache=False)
    history = result.history
    errors = np.fmin.accumulate(np.abs(history.fun - problem.optimum) + history.violation)
    return np.pad(np.maximum(errors, FLOOR), (0, options.evaluations - len(errors)), mode="edge")


figure, axes = plt.subplots(2, 3, figsize=(9, 5), sharex=True, sharey=True, layout="constrained")
counts = np.arange(1, options.evaluations + 1)
for ax, problem in zip(axes.flat, ho.problems.paper_problems(), strict=True):
    for name, (hybrid, colour, line) in SOLVERS.items():
        curves = [least_error(hybrid, problem, seed) for seed in range(options.seeds)]
        ax.semilogy(counts, np.median(curves, axis=0), line, color=colour, label=name)
    ax.set_title(f"Problem {problem.name}")
figure.supxlabel("evaluations")
figure.supylabel(f"|f - optimum| + violation, median of {options.seeds} runs")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)

options.folder.mkdir(parents=True, exist_ok=True)
figure.savefig(options.folder / "convergence.png", dpi=90)
print(f"Wrote {options.folder / 'convergence.png'}")
