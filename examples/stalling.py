"""Show Hooke-Jeeves stalling on a linear equality, while SAHJ follows it to the optimum.

Every step along an axis leaves the line, and under an exact penalty that costs more than the
objective gains, so the steps shrink to nothing.

Usage: python examples/stalling.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np

import hybridopt as ho


def objective(x):
    return (x[0] - 4) ** 2 + (x[1] - 2) ** 2


problem = ho.Problem(objective, [(-1, 6)] * 2, [ho.LinearEquality([1, 1], 4)], x0=[0.5, 3.5])
penalty = ho.StaticPenalty(levels=(), weights=100, exponent=1)
grid = np.meshgrid(*[np.linspace(-1, 6, 100)] * 2)

figure, axes = plt.subplots(1, 2, figsize=(8, 4.7), sharey=True, layout="constrained")
presets = {"Hooke-Jeeves": ho.presets.ga_hj(), "SAHJ": ho.presets.ga_sahj()}
for ax, (name, preset) in zip(axes, presets.items(), strict=True):
    search = attrs.evolve(preset.local_search, min_step_size=1e-6)
    hybrid = ho.Hybrid(
        global_search=None, local_search=search, constraint_handler=penalty, repair=preset.repair
    )
    result = hybrid.minimize(problem, max_evaluations=1000, seed=0)
    print(f"{name} ends at {result.x.round(6)}, where f = {result.fun:.6f}")

    ax.contour(*grid, objective(grid), np.arange(1, 9) ** 2 / 2, colors="0.85", zorder=0)
    ax.plot([-1, 5], [5, -1], color="0.3", linewidth=1, label="$x_1 + x_2 = 4$")
    ax.plot(*result.history.x.T, ".", color="#0072B2", label="evaluated")
    ax.plot(*problem.x0, "ks", markersize=9, fillstyle="none", label="start")
    ax.plot(3, 1, "k*", markersize=11, label="optimum")
    ax.plot(*result.x, "o", color="#D55E00", markersize=17, fillstyle="none", mew=2, label="end")
    ax.set(title=f"{name}: f = {result.fun:.3g}", xlabel="$x_1$")
axes[0].set_ylabel("$x_2$")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "stalling.png", dpi=90)
print(f"Wrote {folder / 'stalling.png'}")
