"""Problem files: the paper's problem on any graph, as JSON."""

from __future__ import annotations

import difflib
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ipp_planner.belief.kernels import CORRELATIONS, Kernel
from ipp_planner.errors import IppError
from ipp_planner.formats.parsing.documents import read_json
from ipp_planner.formats.parsing.values import Value, suggestion
from ipp_planner.planning.objectives.table import PAPER_NAMES
from ipp_planner.planning.problem.builder import make_problem
from ipp_planner.planning.problem.graph_input import grid_edges
from ipp_planner.planning.problem.problem import Problem

logger = logging.getLogger(__name__)

FORMAT = 1
MAX_GRID_SIDE = 1500
KEYS = "format", "graph", "agents", "objective", "kernel", "noise_std", "targets", "must_visit", "precise_sensor"


def load_problem(path: str | Path) -> Problem:
    """Read a problem from a JSON file, whose keys mean what `make_problem`'s arguments do.

    Args:
        path: The file.

    Raises:
        IppError: Which names the file, the key and the fix.
    """
    root = Value(read_json(Path(path)), Path(path))
    root.mapping("a JSON object with a graph, agents and a model")
    version = root.child("format")
    if version.raw is not None and version.integer(1) > FORMAT:
        raise version.error(f"is {version.raw}, but this version reads format {FORMAT}. Upgrade ipp_planner.")
    _check_keys(root, *KEYS)
    stops, precise = root.child("must_visit"), root.child("precise_sensor")
    names = {name.lower(): name for name in PAPER_NAMES}
    arguments: dict[str, Any] = {
        **_graph(root.child("graph")),
        "agents": [_agent(agent) for agent in root.child("agents").items("a list of agents", at_least=1)],
        "objective": names[root.child("objective").choice(names)],
        "kernel": _kernel(root.child("kernel")),
        "noise_std": root.child("noise_std").positive(),
        "targets": _points(root.child("targets")),
        "must_visit": [] if stops.raw is None else [stop.integer() for stop in stops.items("a list of nodes")],
        "precise_sensor": None if precise.raw is None else _precise(precise),
    }
    try:
        return make_problem(**arguments)
    except IppError as error:
        raise in_file(root.path, error) from None


def in_file(path: Path, error: IppError) -> IppError:
    """The same error, naming the file whose problem caused it."""
    return type(error)(f"{path}: {error}", **error.values)


def _check_keys(value: Value, *keys: str) -> None:
    """A misspelt key is an error. Any other is taken for a note of the user's."""
    for name, child in value.mapping(f"an object with {', '.join(keys)}").items():
        if name not in keys:
            if difflib.get_close_matches(name.lower()[:100], keys, cutoff=0.7):
                raise child.error(f"is not a key. {suggestion(name, keys)}")
            logger.warning("%s: %.100s is not a key of problem files, and is ignored.", child.path, child.key)


def _graph(graph: Value) -> dict[str, Any]:
    _check_keys(graph, "nodes", "edges", "directed", "grid")
    if "grid" in graph.raw:
        if "nodes" in graph.raw or "edges" in graph.raw:
            raise graph.error("has both a grid and nodes or edges. Give one or the other.")
        grid = graph.child("grid")
        _check_keys(grid, "side", "size")
        side = grid.child("side").integer(2, MAX_GRID_SIDE)
        step, edges = grid.child("size").positive() / (side - 1), grid_edges(side)
        positions = step * np.column_stack(np.divmod(np.arange(side * side), side))
        result = {"graph": np.c_[edges, np.full(len(edges), step)], "positions": positions}
    else:
        if not isinstance(graph.child("edges").raw, list):
            raise graph.child("edges").wrong("a list of [i, j] or [i, j, cost]")
        result = {"graph": graph.child("edges").raw, "positions": _points(graph.child("nodes"))}
    directed = graph.child("directed")
    return {**result, "directed": directed.raw is not None and directed.flag()}


def _points(value: Value) -> list[list[float]]:
    points = value.items("a list of points [x, y]", at_least=1)
    size = len(points[0].items("a point [x, y]", at_least=1))
    return [[part.number() for part in point.items(f"a point of {size} numbers", size, size)] for point in points]


def _agent(agent: Value) -> tuple[int, int | None, float]:
    _check_keys(agent, "start", "goal", "budget")
    free_end = "goal" in agent.raw and agent.raw["goal"] is None
    goal = None if free_end else agent.child("goal").integer()
    return agent.child("start").integer(), goal, agent.child("budget").number(0)


def _kernel(kernel: Value) -> Kernel:
    _check_keys(kernel, "type", "length_scale", "std")
    std = kernel.child("std").positive() if "std" in kernel.raw else 1.0
    return Kernel(kernel.child("type").choice(CORRELATIONS), kernel.child("length_scale").positive(), std)


def _precise(sensor: Value) -> tuple[float, int]:
    _check_keys(sensor, "noise_std", "uses")
    return sensor.child("noise_std").positive(), sensor.child("uses").integer()
