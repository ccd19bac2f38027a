"""The chart of a decomposition: how much of each change is due to each cause."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from comstat.report.plots import style
from comstat.report.plots.style import COLOURS, GREY, INK
from comstat.tape.arrays import Floats

MOST_BARS = 10
HATCHES = ("", "/////", ".....", "\\\\\\\\\\", "xxxxx", "-----")


@dataclass
class Contributions:
    names: list[str]
    causes: list[str]
    amounts: Floats
    """A row for each name and a column for each cause."""
    unit: str


def draw_contributions(axes: Axes, parts: Contributions) -> list[tuple[Any, str]]:
    """Bars stacked to either side of zero, with a mark at their sum. Returns the key's entries."""
    causes, amounts = _few_causes(parts)
    rows, entries = np.arange(len(parts.names)), []
    reached = np.zeros((2, len(rows)))
    for number, (cause, amount) in enumerate(zip(causes, amounts.T, strict=True)):
        side = (amount > 0).astype(int)
        bars = axes.barh(
            rows,
            amount,
            0.7,
            reached[side, rows],
            color=COLOURS[number],
            hatch=HATCHES[number],
            edgecolor="white",
            linewidth=0.3,
        )
        reached[side, rows] += amount
        entries.append((bars, f"due to {cause}"))
    total: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 4.5, "color": INK}
    axes.plot(amounts.sum(axis=1), rows, markeredgecolor="white", markeredgewidth=0.6, **total)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(rows, [style.shortened(name, 18) for name in parts.names], fontsize=7)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set_xlabel(parts.unit)
    return [*entries, (Line2D([], [], **total), "whole change")]


def _few_causes(parts: Contributions) -> tuple[list[str], Floats]:
    if len(parts.causes) <= len(COLOURS):
        return parts.causes, parts.amounts
    order = np.argsort(-np.abs(parts.amounts).sum(axis=0), kind="stable")
    kept, rest = np.split(order, [len(COLOURS) - 1])
    causes = [*(parts.causes[cause] for cause in kept), f"{len(rest)} others"]
    return causes, np.column_stack([parts.amounts[:, kept], parts.amounts[:, rest].sum(axis=1)])
