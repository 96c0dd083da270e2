"""What every benchmark shares: samples in, tables and plots with 95% intervals out."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999", "#882255"]
MARKERS = "osD^vP*Xh"


@dataclass
class Table:
    """Samples of one `measure`, for each row (a method, say) at each value of `columns` (a budget, say)."""

    measure: str
    columns: str
    log_x: bool = False
    log_y: bool = False
    samples: dict[str, dict[float | str, list[float]]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, row: str, column: float | str, value: float) -> None:
        self.samples[row].setdefault(column, []).append(float(value))

    def markdown(self) -> str:
        heads = self.heads()
        lines = [[self.columns, *map(str, heads)], ["---"] * (len(heads) + 1)]
        lines += [[row, *(_cell(cells.get(head, [])) for head in heads)] for row, cells in self.samples.items()]
        return f"{self.measure}:\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)

    def heads(self) -> list[float | str]:
        return list(dict.fromkeys(head for cells in self.samples.values() for head in cells))


def mean_and_error(values: list[float]) -> tuple[float, float]:
    """The mean and half the width of its 95% interval, by Student's t. One sample has no interval."""
    if len(values) < 2:
        return float(np.mean(values)), math.nan
    return float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def plot(tables: list[Table], path: Path) -> None:
    """One panel for each table. A row keeps its colour from panel to panel."""
    across = min(len(tables), 2)
    down = math.ceil(len(tables) / across)
    figure = Figure(figsize=(4.6 * across + 1.6, 3.4 * down), layout="constrained")
    rows = list(dict.fromkeys(row for table in tables for row in table.samples))
    handles = {}
    for index, table in enumerate(tables, 1):
        axes = figure.add_subplot(down, across, index, xlabel=table.columns, ylabel=table.measure)
        for row, cells in table.samples.items():
            means, errors = np.array([mean_and_error(values) for values in cells.values()]).T
            style = rows.index(row) % len(COLOURS)
            named = any(isinstance(head, str) for head in cells)
            handles[row] = axes.errorbar(
                list(cells), means, errors, color=COLOURS[style], marker=MARKERS[style], ls="" if named else "-", ms=4
            )
        if table.log_x:
            axes.set_xscale("log")
            axes.set_xticks(table.heads(), map(str, table.heads()))
            axes.set_xticks([], minor=True)
        if table.log_y:
            axes.set_yscale("log")
        axes.grid(alpha=0.25)
    figure.legend(list(handles.values()), list(handles), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=90, bbox_inches="tight")


def _cell(values: list[float]) -> str:
    if not values:
        return ""
    mean, error = mean_and_error(values)
    decimals = max(0, 2 - math.floor(math.log10(abs(mean)))) if mean and math.isfinite(mean) else 0
    decimals = min(decimals, 4)
    return f"{mean:.{decimals}f}" + ("" if math.isnan(error) else f" ± {error:.{decimals}f}")
