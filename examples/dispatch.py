"""Share a demand among eight generating units, with and without transmission losses.

Usage: python examples/dispatch.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hybridopt as ho
from hybridopt.problems import Fleet, Losses, economic_dispatch

UNITS, DEMAND = 8, 1500.0

rng = np.random.default_rng(1)
capacity = np.sort(rng.uniform(150, 500, UNITS))[::-1].round(-1)
fleet = Fleet(
    p_min=0.2 * capacity,
    p_max=capacity,
    quadratic=rng.uniform(0.5, 1.5, UNITS) / capacity,
    linear=rng.uniform(7.5, 9.0, UNITS),
    constant=capacity,
    valve_amplitude=0.6 * capacity,
    valve_frequency=np.pi * rng.uniform(3.5, 5.5, UNITS) / capacity,
)
losses = Losses(np.diag(rng.uniform(2e-5, 2e-4, UNITS)) + 5e-6)

lossless = ho.Hybrid().minimize(economic_dispatch(fleet, DEMAND), max_evaluations=10_000, seed=0)
lossy = ho.Hybrid().minimize(
    economic_dispatch(fleet, DEMAND, losses=losses), max_evaluations=10_000, seed=0
)
for label, result, lost in [("no losses", lossless, 0), ("with losses", lossy, losses(lossy.x))]:
    print(
        f"{label}: {result.fun:.2f} per hour, {lost:.2f} MW lost, "
        f"balance missed by {abs(result.x.sum() - lost - DEMAND):.0e} MW"
    )

outputs = np.linspace(*fleet.limits, 500)
prices = fleet.unit_costs(outputs) / outputs
figure, panels = plt.subplots(2, 4, figsize=(9, 4.4), sharey=True, layout="constrained")
for unit, axes in enumerate(panels.flat):
    axes.plot(outputs[:, unit], prices[:, unit], color="0.45", linewidth=1)
    for result, label, style in [
        (lossless, "no losses", {"marker": "o", "color": "#0072B2", "fillstyle": "none", "ms": 10}),
        (lossy, "with losses", {"marker": "x", "color": "#D55E00"}),
    ]:
        price = fleet.unit_costs(result.x) / result.x
        axes.plot(result.x[unit], price[unit], linestyle="", label=label, mew=1.8, **style)
    axes.set_title(f"unit {unit + 1}", fontsize=10)
panels[0, 0].legend()
figure.supxlabel("output (MW)", fontsize=10)
figure.supylabel("cost per MWh", fontsize=10)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "output")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "dispatch.png", dpi=90)
print(f"Wrote {folder / 'dispatch.png'}")
