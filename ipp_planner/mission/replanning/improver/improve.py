"""Improve a route of any length, one window at a time. A small site is one window."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.coverage.window import Window
from ipp_planner.mission.replanning.improver.descent import Descent, Stride
from ipp_planner.mission.replanning.improver.vertices import respaced, simplified
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.turns import without_empty_legs
from ipp_planner.world.polyline import points_at, subdivided

# In gaps between passes: from one vertex to the next, the first and the last moves, and what is too little to turn for.
SPACING, FIRST_REACH, LAST_REACH, TOLERANCE = 0.4, 0.12, 0.02, 0.01
FIRST_RATE, LAST_RATE = 1.0, 0.3
WHOLE_UP_TO, WINDOW_SIDE = 16.0, 9.0  # gaps across
MOVES_A_STEP = 100  # of the annealer, which take about as long
MOST_STEPS, WINDOW_STEPS, EASING_STEPS, CLOSING_STEPS = 200, 24, 10, 8
RESPACE_EVERY = 6
AIM = 0.9995  # of the allowance


def improved(site: Site, points: Floats, options: Options, ahead_first: bool = False) -> Floats:
    """An affordable polyline that is no worse than this affordable one. `ahead_first` begins where the robot is."""
    random, clock = np.random.default_rng(options.seed % 2**63), Clock(options.time_limit)
    total = math.inf if options.iterations is None else options.iterations // MOVES_A_STEP
    if len(points) < 3:
        return points
    if site.model.reachable_region.area <= (WHOLE_UP_TO * site.gap) ** 2:
        return _in_window(site, Window(site), points, min(total, MOST_STEPS), clock, random)
    done, windows = 0, _windows(site, points, random, ahead_first)
    while done < total and not clock.expired:
        points = _in_window(site, next(windows), points, min(total - done, WINDOW_STEPS), clock, random)
        done += WINDOW_STEPS
        if options.progress:
            options.progress(min(max(done / total, clock.elapsed / (clock.limit or math.inf)), 1.0))
    return points


def eased(site: Site, points: Floats, clock: Clock) -> Floats:
    """With its corners opened out, so that a car needs few manoeuvres to follow it."""
    window, random = Window(site), np.random.default_rng(0)
    descent, stride = Descent(site, window, random), Stride(0.3 * site.steering.radius, 2.0)
    spacing = max(SPACING * site.gap, 0.8 * site.steering.radius)
    for step in range(EASING_STEPS):
        if clock.expired or not site.steering.faults(points).any():
            break
        if step % 3 == 0:
            points = respaced(site, points, spacing, window.contains, keep_radius=False)
        cost = site.ends.cost(points)
        points = without_empty_legs(descent.step(points, cost, AIM, stride, keep_radius=False))
    return points


def _in_window(
    site: Site, window: Window, start: Floats, steps: float, clock: Clock, random: np.random.Generator
) -> Floats:
    """The moves shrink as the steps or the time run out. The last few only bring the route within its allowance."""
    descent, points, affordable = Descent(site, window, random), start, start
    began, slowest, done, closing = clock.elapsed, 0.0, 0, 0
    while steps and closing < CLOSING_STEPS and clock.left > 3 * slowest:
        before = clock.elapsed
        usable = clock.left + before - began - 6 * slowest
        progress = min(max(done / steps, (before - began) / max(usable, 1e-9)), 1.0)
        if progress == 1:
            closing += 1
            points = simplified(site, points, TOLERANCE * site.gap, window.contains) if closing == 1 else points
        elif done % RESPACE_EVERY == 0:
            points = respaced(site, points, SPACING * site.gap, window.contains, keep_radius=True)
        cost = site.cost(points)
        if cost.share_of(site.allowance) <= 1:
            affordable = points
            if closing:
                break
        reach = site.gap * FIRST_REACH * (LAST_REACH / FIRST_REACH) ** progress
        stride = Stride(reach, FIRST_RATE * (LAST_RATE / FIRST_RATE) ** progress)
        points = descent.step(points, cost, AIM - (1 - AIM) * closing**2, stride, keep_radius=True)
        points, done, slowest = without_empty_legs(points), done + 1, max(clock.elapsed - before, 0.7 * slowest)
    return affordable if affordable is not start and window.variance(affordable) < window.variance(start) else start


def _windows(site: Site, route: Floats, random: np.random.Generator, ahead_first: bool) -> Iterator[Window]:
    """Pass after pass over the route, first where it turns most: there is little to gain between straight lanes."""
    side = WINDOW_SIDE * site.gap
    if ahead_first:
        yield Window(site, points_at(route, side / 2), side / 2)
    points = subdivided(route, site.gap)
    headings = np.angle(np.diff(points, axis=0) @ [1, 1j])
    turns = np.r_[1, 1 - np.cos(np.diff(headings)), 1] + 0.015
    while True:
        cells = np.floor(points / (0.8 * side) + random.random(2)) @ [1, 1j]
        index = np.unique(cells, return_inverse=True)[1]
        totals = np.bincount(index, turns)
        centres = np.column_stack([np.bincount(index, axis * turns) / totals for axis in points.T])
        order = np.argsort(-totals * random.uniform(0.5, 1, len(totals)))
        for centre in centres[order[totals[order] > 0.1 * totals.max()]]:
            yield Window(site, centre, side / 2)
