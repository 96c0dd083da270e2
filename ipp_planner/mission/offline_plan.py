"""Routes planned ahead of time, by the live loop's own replan."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

from ipp_planner.arrays import Point
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import Knowledge, fit_model
from ipp_planner.mission.environment.planning_model import Chart, draw_chart
from ipp_planner.mission.environment.reachable_region import Territory
from ipp_planner.mission.execution.preflight import check_outset, offline_grid, offline_start, uses_left
from ipp_planner.mission.execution.tracked_route import Course
from ipp_planner.mission.precompile import precompile
from ipp_planner.mission.recording.entries import Entry, Progress, Route
from ipp_planner.mission.replanning.replan import Brief, Promise, replan
from ipp_planner.planning.problem.problem import Options
from ipp_planner.world.collision_checker import Ground

TEAM_ROUNDS = 3
MOVES_PER_REPLAN_MOVE = 200


def plan_ahead(mission: Mission, progress: Callable[[float], None] = lambda share: None) -> list[Entry]:
    """Each robot plans in turn, given the others' routes, within `plan_time` in all."""
    precompile()
    grid, pooled = drivable_grid(mission, offline_grid(mission)), Knowledge(mission).snapshot()
    charts, model = [], None
    for robot in mission.robots:
        start = offline_start(robot)
        territory = Territory(mission, robot, Ground(grid, robot.radius, mission.free_up_to), start, start)
        model = model or fit_model(mission, pooled, territory.area)
        charts.append(draw_chart(territory, model))
    stops = _shared_stops(mission, charts)

    courses: dict[Chart, Course] = {}
    turns = [*product(range(TEAM_ROUNDS if len(charts) > 1 else 1), charts)]
    for turn, (_, chart) in enumerate(turns):
        robot, home = chart.territory.robot, chart.territory.home
        check_outset(chart, home, stops[chart])
        options = Options(
            time_limit=None if mission.replan_moves else mission.plan_time / len(turns),
            iterations=mission.replan_moves and MOVES_PER_REPLAN_MOVE * mission.replan_moves // len(turns),
            seed=mission.seed + turn,
            progress=lambda share, turn=turn: progress((turn + share) / len(turns)),  # type: ignore[misc]
        )
        earlier = courses.pop(chart).points if chart in courses else None
        promises = [Promise(course.points, *other.stream) for other, course in courses.items()]
        # The route must still fit once its coordinates are rounded, or measured on the globe.
        budget = robot.budget * (0.999 if mission.geo else 1 - 1e-6)
        uses = uses_left(robot, {})
        brief = Brief(chart, pooled, Course(home), budget, options, earlier, uses, stops[chart], promises, strict=True)
        courses[chart] = replan(brief)
    return [entry for chart in charts for entry in _entries(chart, courses[chart])]


def _shared_stops(mission: Mission, charts: list[Chart]) -> dict[Chart, list[Point]]:
    """Each must-visit point goes to the robot that then has the least share of its budget bound."""
    stops: dict[Chart, list[Point]] = {chart: [] for chart in charts}
    bound = dict.fromkeys(charts, 0.0)

    def detour(chart: Chart, point: Point) -> float:
        territory = chart.territory
        if point not in territory.landings:
            return float("inf")
        distances = chart.roadmap.graph.distances_from(chart.node_at(point))
        passed = [chart.node_at(stop) for stop in (territory.home, *stops[chart]) if stop in territory.landings]
        return 2 * distances[passed].min(initial=float("inf")) / territory.robot.budget

    for point in mission.must_visit:
        chart = min(charts, key=lambda chart: bound[chart] + detour(chart, point))
        bound[chart] += detour(chart, point)
        stops[chart].append(point)
    return stops


def _entries(chart: Chart, course: Course) -> list[Entry]:
    robot = chart.territory.robot
    costs = {sensor.name: sensor.cost for sensor in robot.sensors}
    spent = course.length + sum(costs[name] for name in course.sensors.values())
    planned = Progress(robot.name, "done", "planned", robot.budget, course.length, spent, chart.territory.home)
    return [chart.territory.terrain, Route(robot.name, course.as_waypoints()), planned]
