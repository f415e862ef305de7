"""docs/background/errors.png: each method's error."""

from pathlib import Path

import matplotlib.pyplot as plt


def draw(results):
    steady = {method: errors["service_level"] for method, errors in results["steady"].items()}
    panels = {
        "Steady state\nservice level, points": steady,
        "Through the day\nservice level, points": results["day"],
        "Stations in series\nmean wait, % (bars cut at 100)": results["tandem"],
    }
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for axis, (title, errors) in zip(axes, panels.items(), strict=True):
        means, worst = zip(*errors.values(), strict=True)
        axis.barh(list(errors), worst, color="#c5d9f3", label="95th percentile")
        axis.barh(list(errors), means, color="#0b63ce", label="mean")
        axis.set(title=title, xlim=(0, min(1.05 * max(worst), 100)))
        axis.invert_yaxis()
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs/background/errors.png", dpi=100)
