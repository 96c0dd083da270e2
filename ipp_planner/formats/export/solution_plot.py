"""A picture of a solution: the routes over the variance that they leave."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from scipy.linalg import cholesky, solve_triangular

from ipp_planner.arrays import Floats
from ipp_planner.errors import InputError, UnsupportedError
from ipp_planner.planning.objectives.optimality import quadratic_forms
from ipp_planner.planning.problem.builder import JITTER, node_finder
from ipp_planner.planning.problem.problem import Problem
from ipp_planner.planning.solve import Solution

ROUTE_COLOURS = ["#D55E00", "#009E73", "#882255", "#E69F00", "#CC79A7", "#000000"]
SHADES = "Blues"
PIXELS = 150
MAX_READINGS = 1500  # beyond it, the shading takes the readings in groups
MAX_EDGES = 20_000  # more would hide the shading


def plot(problem: Problem, solution: Solution, path: str | Path | None = None) -> Figure:
    """Draw a solution's routes over the variance that they leave.

    Args:
        problem: One whose nodes have positions.
        solution: What `solve` gave for it.
        path: Where to save the figure, in the format that the name's ending says; by default nowhere.
    """
    positions = plottable(problem, path)
    node = node_finder(problem.graph.size, problem.labels)
    routes = [[node("solution.paths", label) for label in route] for route in solution.paths]
    precise = [node("solution.precise_nodes", label) for label in solution.precise_nodes]
    figure = Figure(figsize=(7, 6.4), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x", ylabel="y")
    axes.set_title(
        f"Objective {solution.objective:.4g}" + ("" if solution.gap is None else f", gap {solution.gap:.1%}")
    )
    if len(problem.graph.heads) <= MAX_EDGES:
        edges = np.stack([positions[problem.graph.tails], positions[problem.graph.heads]], axis=1)
        axes.add_collection(LineCollection(list(edges), colors="grey", linewidths=0.3, alpha=0.35))
    _shade(axes, problem, solution, positions, [*np.unique(np.concatenate(routes))], precise)
    outline = [withStroke(linewidth=3.5, foreground="white")]
    for agent, route in enumerate(routes):
        colour, name = ROUTE_COLOURS[agent % len(ROUTE_COLOURS)], f"agent {agent}" if len(routes) > 1 else "route"
        axes.plot(*positions[route].T, color=colour, path_effects=outline, label=name if len(routes) < 7 else None)
    for name, marker, nodes in (
        ("start", "s", [route[0] for route in routes]),
        ("end", "X", [route[-1] for route in routes]),
        ("must visit", "D", list(problem.must_visit)),
        ("precise reading", "*", precise),
    ):
        if nodes:
            fill, size = ("gold", 14) if marker == "*" else ("white", 8)
            axes.plot(*positions[nodes].T, marker, ms=size, mfc=fill, mec="black", label=name, zorder=4)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, frameon=False)
    if path is not None:
        figure.savefig(path, dpi=110, bbox_inches="tight")
    return figure


def plottable(problem: Problem, path: str | Path | None) -> Floats:
    """The nodes' positions, or the reason why this problem cannot be drawn into this file."""
    positions, kinds = problem.graph.positions, FigureCanvasBase.get_supported_filetypes()
    if positions is None or positions.shape[1] != 2:
        raise UnsupportedError("Only nodes in a plane can be drawn. Give each a position [x, y].")
    if path is not None and Path(path).suffix[1:].lower() not in kinds:
        raise InputError(f"{path}: is not the name of a picture. End it in .png, .svg or .pdf.", path=path)
    return positions


def _shade(
    axes: Axes, problem: Problem, solution: Solution, positions: Floats, read: list[int], precise: list[int]
) -> None:
    """Under a kernel, the field's variance everywhere and at the targets. Otherwise that of each node's reading."""
    if problem.kernel is None or problem.targets is None:
        variances = quadratic_forms(problem.sites, solution.covariance)
        dots = axes.scatter(
            positions[:, 0], positions[:, 1], c=variances, cmap=SHADES, vmin=0, edgecolors="grey", linewidths=0.3
        )
    else:
        points, scale = np.r_[positions, problem.targets], Normalize(0, problem.kernel.std**2)
        margin = 0.04 * (np.ptp(points, axis=0).max() or 1)
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        pixels = np.stack(np.meshgrid(*np.linspace(low, high, PIXELS).T), axis=-1)
        extent = low[0], high[0], low[1], high[1]
        image = _field_variance(problem, positions, read, precise, pixels)
        axes.imshow(image, SHADES, scale, origin="lower", extent=extent, interpolation="bilinear")
        (x, y), variances = problem.targets.T, solution.covariance.diagonal()
        dots = axes.scatter(x, y, c=variances, cmap=SHADES, norm=scale, ec="black", label="target", zorder=3)
    axes.figure.colorbar(dots, label="remaining variance", shrink=0.8)


def _field_variance(problem: Problem, positions: Floats, read: list[int], precise: list[int], pixels: Floats) -> Floats:
    assert problem.kernel
    group = -(-len(read) // MAX_READINGS)
    noise = [*problem.sites.noise_variances[read[::group]] / group]
    noise += [problem.precise.noise_variance] * len(precise) if problem.precise else []
    places, prior = positions[read[::group] + precise], problem.kernel.std**2
    root = cholesky(problem.kernel(places, places) + np.diag(np.add(noise, JITTER * prior)), lower=True)
    explained = [solve_triangular(root, problem.kernel(places, row), lower=True) for row in pixels]
    return prior - np.array([(row**2).sum(axis=0) for row in explained])
