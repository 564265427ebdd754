"""Draws small SVG figures whose bytes depend only on the data."""
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

matplotlib.rcParams.update({
    "svg.fonttype": "none", "svg.hashsalt": "bkifd", "font.size": 9, "lines.markersize": 5,
    "axes.spines.top": False, "axes.spines.right": False, "axes.grid": True, "grid.alpha": 0.25,
})


@contextmanager
def panels(path: Path, titles: Sequence[str], x_label: str) -> Iterator[list[Axes]]:
    """Yield a row of panels, and save them under the first one's legend."""
    figure = Figure(figsize=(3.2 * len(titles), 2.9), layout="constrained")
    axes = [figure.add_subplot(1, len(titles), i + 1, title=title, xlabel=x_label) for i, title in enumerate(titles)]
    yield axes
    lines, labels = axes[0].get_legend_handles_labels()
    figure.get_layout_engine().set(rect=(0, 0, 1, 0.9))
    figure.legend(lines, labels, loc="upper center", ncols=len(labels), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
