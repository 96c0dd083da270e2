"""Seeded missions that go wrong: detours of up to 20%, pose noise of up to 3 cm, lost poses and readings, and
walls that close across the route. Budgets are 1.5 to 3 times the root of the free area. Every fourth
mission has three sorties, each of which must end at home within its budget."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.frame import Table
from benchmarks.places import Place, places
from ipp_planner.arrays import Point
from ipp_planner.mission.config import SimulationConfig
from ipp_planner.mission.execution.decision import State
from ipp_planner.sim.simulation import SimulatedRobot
from ipp_planner.sim.truth import true_field
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.flood_fill import roomy_way
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.occupancy_grid import OCCUPIED, OccupancyGrid
from ipp_planner.world.polyline import length_of, points_at

DOOR_WIDTH, DOOR_AHEAD = 4.0, 2.5  # metres
OUTAGE = 4.0  # seconds with no pose, once in each mission: long enough that the robot must stop


@dataclass(frozen=True)
class Ending:
    """All as the simulator knows it. `cut_off` is whether a door left home out of the budget's reach."""

    seed: int
    state: State
    reason: str
    used: float
    from_home: float
    clearance: float
    doors: int
    cut_off: bool


def troubled_mission(place: Place, seed: int, sorties: int = 1) -> Ending:
    random = np.random.default_rng(seed)
    world = SimulationConfig(None, seed, 1.0, random.uniform(0, 0.2), random.uniform(0, 0.03), dropped_readings=0.05)
    mission = place.mission(random.uniform(1.5, 3), length_scale=0.25, seed=seed, simulation=world, replan_moves=50)
    mission = replace(mission, roadmap_spacing=place.extent / 18, robots=(replace(mission.robots[0], sorties=sorties),))
    robot, grid = SimulatedRobot(mission, mission.robots[0], true_field(mission), in_team=False), place.grid
    rover, survey, budget = robot.rover, robot.survey, mission.robots[0].budget
    closing = sorted(random.uniform(0.1, 0.95, random.integers(0, 3)) * budget * sorties)
    seconds, clearance, doors, cut_off = max(0.15, budget / 1500), math.inf, 0, False
    began_at, used, from_home = 0.0, 0.0, 0.0  # the last two are the worst of the sorties
    outage = random.uniform(0.1, 0.9) * budget / world.speed_of(mission.robots[0])
    for step in range(20_000 * sorties):
        before, sortie = rover.position, survey.state.sortie
        if step and (random.random() < 0.05 or 0 <= step * seconds - outage < OUTAGE):
            rover.step(seconds)  # neither the pose nor the reading arrives
            survey.tick(step * seconds)
            robot.think()
        else:
            robot.step(step * seconds, seconds)
        clearance = min(clearance, rover.checker.clearance(before, rover.position)[0])
        if survey.state.sortie > sortie:
            used, began_at = max(used, rover.distance - began_at), rover.distance
            from_home = max(from_home, math.dist(rover.position, place.start))
            cut_off = False
        if closing and rover.distance > closing[0] and (closed := _door_closed(grid, robot, place.start)):
            grid, doors, closing = closed, doors + 1, closing[1:]
            rover.checker = CollisionChecker(grid, mission.robots[0].radius, mission.free_up_to)
            # The most that a robot which weaves, on a roadmap, may need.
            cut_off |= 1.1 * (1 + world.detour) * _way_home(rover.checker, rover.position, place.start) > budget - (
                rover.distance - began_at
            )
            survey.on_map(grid)
            robot.think()
        if survey.decision.state in (State.DONE, State.FAILED):
            break
    ended = seed, survey.decision.state, survey.decision.reason
    used, from_home = max(used, rover.distance - began_at), max(from_home, math.dist(rover.position, place.start))
    return Ending(*ended, used / budget, from_home, clearance, doors, cut_off)


def _door_closed(grid: OccupancyGrid, robot: SimulatedRobot, home: Point) -> OccupancyGrid | None:
    """A wall across the route just ahead, unless that would stand on the robot or on its home."""
    ahead = robot.survey.route_manager.ahead
    if length_of(ahead) < 2 * DOOR_AHEAD:
        return None
    middle, beyond = points_at(ahead, [DOOR_AHEAD, DOOR_AHEAD + 0.01])
    across = (beyond - middle)[::-1] * [1, -1] / (np.linalg.norm(beyond - middle) + 1e-12)
    wall = middle + np.linspace(-0.5, 0.5, 400)[:, None] * DOOR_WIDTH * across
    if min(np.linalg.norm(wall - point, axis=1).min() for point in (robot.rover.position, home)) < 1.0:
        return None
    cells = grid.cells.copy()
    columns, rows = grid.to_cells(wall).clip(0, np.array(cells.shape[::-1]) - 1).astype(int).T
    cells[rows, columns] = OCCUPIED
    return replace(grid, cells=cells)


def _way_home(checker: CollisionChecker, position: Point, home: Point) -> float:
    """The shortest way over the fine lattice of safe places, which no roadmap has a part in."""
    space = FreeSpace(checker)
    here, there = space.landing(position), space.landing(home)
    owner = space.flood([there])[1]
    if owner[here] < 0:
        return math.inf
    return length_of(
        checker.straightened(
            space.points(roomy_way(*space.lattice, space.preferred_clearance, owner, here, there))[::5]
        )
    )


def run(full: bool, folder: Path) -> list[Table]:
    counts, used = Table("Missions", "map"), Table("Share of the budget used by those that came home", "map")
    nearest = Table("Least distance from the robot's centre to an obstacle, m", "map")
    maps = places()
    for index, place in enumerate(maps):
        outcomes = [
            troubled_mission(place, seed, 3 if seed % 4 == 3 else 1)
            for seed in range(index, 300 if full else 60, len(maps))
        ]
        home = [o for o in outcomes if o.state == State.DONE and o.used <= 1 and o.from_home < 0.4]
        stopped = [o for o in outcomes if o.state == State.FAILED and o.used <= 1 and o.cut_off]
        for odd in (o for o in outcomes if o not in home and o not in stopped):
            print(place.name, odd, file=sys.stderr)
        counts.add("home within the budget", place.name, len(home))
        counts.add("cut off by a door, and said so", place.name, len(stopped))
        counts.add("anything else", place.name, len(outcomes) - len(home) - len(stopped))
        nearest.add("radius 0.25 m", place.name, min(ending.clearance for ending in outcomes))
        for ending in home:
            used.add("home within the budget", place.name, ending.used)
    return [counts, used, nearest]
