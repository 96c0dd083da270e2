"""Compile or load the planners' hot loops ahead of time, so that no robot or time limit waits for the compiler."""

from __future__ import annotations

import atexit
import gc
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from numba.core import event
from scipy.sparse import eye
from tqdm import tqdm

from ipp_planner import jit
from ipp_planner.belief.gaussian import Gaussian
from ipp_planner.belief.kernels import Kernel
from ipp_planner.planning.objectives.optimality import InformationTrace, Trace
from ipp_planner.planning.planners.planner import PLANNERS, plan_routes
from ipp_planner.planning.problem.builder import make_problem
from ipp_planner.planning.problem.graph_input import grid_edges
from ipp_planner.planning.problem.measurement_model import NO_SITE, MeasurementModel
from ipp_planner.planning.problem.problem import Agent, Options, Problem
from ipp_planner.world.graph import Graph

LOGGED_EVERY = 5.0  # seconds between lines where standard error is no terminal


@cache
def precompile(also: Callable[[], None] = lambda: None) -> None:
    """Run every compiled loop of the default planner, and those that `also` runs. Later runs load a cache."""
    from ipp_planner.planning.planners.annealing.algebra import judge
    from ipp_planner.planning.planners.annealing.model import AnnealingModel
    from ipp_planner.planning.planners.aspo.planner import aspo

    first_run = _FirstRun()
    with event.install_listener("numba:compile", first_run):
        try:
            model = AnnealingModel(_ring(4, chords=0))
            nothing = np.zeros(4, bool)
            whole, _ = model.posterior(nothing)
            model.catch_up(whole, nothing, nothing)  # first, as the second process will need the algebra too
            judge(whole, model.readings, np.zeros(1, np.int64), 1, 0.0)
            model.window_at(whole, 0)
            also()
            for problem in (_ring(4, chords=0), _ring(64, chords=30)):  # ASPO has a table for lattices, and one for all
                aspo(problem, Options())
            first_run.wait_for_annealer()
            _anneal()
        finally:
            first_run.close()


@cache
def warm_up(method: str) -> None:
    """Solve a toy problem with the method, once in each process, which loads all that it needs."""
    if PLANNERS[method].compiled:
        precompile()
    positions = np.column_stack(np.divmod(np.arange(9), 3))
    for objective in filter(PLANNERS[method].serves, "AD"):
        problem = make_problem(
            grid_edges(3),
            [(0, 1, 5)],
            positions=positions,
            kernel=Kernel("matern32", 1.0),
            targets=[[0.2, 1.9], [1.7, 0.4]],
            noise_std=0.5,
            objective=objective,
        )
        plan_routes(problem, method, Options(iterations=50))


def _ring(size: int, chords: int) -> Problem:
    ring = np.arange(size)
    tails, heads = np.r_[ring, ring[:chords]], np.r_[np.roll(ring, 1), 2 * ring[:chords] + 2]
    graph = Graph.from_edges(size, np.r_[tails, heads], np.r_[heads, tails], np.ones(2 * len(tails)))
    sites = MeasurementModel(eye(size, format="csr"), np.ones(size), ring, np.full(len(graph.heads), NO_SITE))
    return Problem(graph, (Agent(0, 0, 4.0),), Gaussian(np.zeros(size), np.eye(size)), sites, Trace())


def _anneal() -> None:
    from ipp_planner.planning.planners.annealing.planner import aspo_refine

    linear = replace(_ring(4, chords=0), objective=InformationTrace())  # so that the moves are compiled first
    aspo_refine(linear, Options(iterations=10, warm_start=[[0, 1, 2, 1, 0]]))


class _FirstRun(event.Listener):
    """Once anything must be compiled: says what, and has a second process compile the annealer, which is half of it."""

    def __init__(self) -> None:
        self._bar: tqdm | None = None
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, compiling: event.Event) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("ipp_planner."):
            self._bar = self._begin() if self._bar is None else self._bar
            self._show(module.rpartition(".")[2].replace("_", " "))

    def on_end(self, compiling: event.Event) -> None:
        pass

    def wait_for_annealer(self) -> None:
        """Should the second process fail, this one compiles what it has left."""
        while self._helper and self._helper.poll() is None:
            self._show("annealer")
            with suppress(subprocess.TimeoutExpired):
                self._helper.wait(0.5)

    def close(self) -> None:
        if self._helper:
            self._helper.kill()
            self._helper.wait()
        if self._bar is not None:
            self._bar.close()

    def _begin(self) -> tqdm:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if cores > 1 and jit.can_cache():
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(jit.PACKAGE.parent), *sys.path])}
            command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                self._helper = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
                atexit.register(self._helper.kill)  # a node compiles on a daemon thread
        look = "Compiling the planner, on the first run only ({elapsed}) {desc}"
        interval = 0.1 if sys.stderr.isatty() else LOGGED_EVERY
        return tqdm(bar_format=look, mininterval=interval, miniters=0, leave=False)

    def _show(self, part: str) -> None:
        assert self._bar is not None
        self._bar.set_description_str(part, refresh=False)
        self._bar.update()


if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and this process ends with it
    _anneal()
    os._exit(0)
