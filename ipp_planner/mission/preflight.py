"""What is checked before a robot moves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ipp_planner.arrays import Point
from ipp_planner.errors import InfeasibleError, InputError
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.mission.environment.geofence import mission_grid, swap_hint
from ipp_planner.mission.environment.planning_model import PlanningModel
from ipp_planner.mission.environment.reachable_region import shown
from ipp_planner.mission.vehicle_checks import check_vehicle
from ipp_planner.world.motion.route import Route
from ipp_planner.world.occupancy_grid import OccupancyGrid


def preflight_check(planning_model: PlanningModel, position: Point, must_visit: Sequence[Point]) -> None:
    robot, goal = planning_model.robot, planning_model.goal
    check_vehicle(planning_model)
    shortest = 0.0 if goal == planning_model.home else planning_model.distance_between(position, goal)
    if shortest > (allowed := planning_model.tariff.metres(robot.limits)):
        way = (
            f"is {shortest:.1f} m"
            if robot.has_budget and allowed == robot.budget
            else f"takes {shortest / allowed:.2f} times that"
        )
        raise InfeasibleError(
            f"{robot.tightest_limit}, but the shortest way to the goal {way}. Raise the budget, or set goal: home.",
            budget=robot.budget,
            shortest=shortest,
        )
    for point in must_visit:
        if point not in planning_model.reachable_region.snapped_points:
            hint = swap_hint(planning_model.mission.area, point, planning_model.mission.geo)
            raise InfeasibleError(
                f"The must_visit point {shown(point, planning_model.mission.geo)} is out of reach: "
                "in or too near an obstacle, between rows, cut off, or too far for the budget. "
                + (hint or "Move it to free space, or raise the budget."),
                point=point,
            )


def uses_left(robot: Robot, used: Mapping[str, int]) -> dict[Sensor, int]:
    limited = [sensor for sensor in robot.sensors if not sensor.streams]
    spent = {sensor: 0 if sensor.uses is None else used.get(sensor.name, 0) for sensor in limited}
    return {sensor: max(robot.most_uses(sensor) - spent[sensor], 0) for sensor in limited}


def offline_grid(mission: Mission) -> OccupancyGrid:
    """With no robot to report them, the place and every start must be in the mission."""
    grid = mission_grid(mission)
    if grid is None:
        raise InputError("The mission has no place. Add `map:` with a map_server file, or `area:` with a polygon.")
    return grid


def offline_start(robot: Robot) -> Point:
    if robot.start is None:
        raise InputError(
            f"robots.{robot.name}.start is missing, and no robot reports one. "
            "Add `start: [x, y]` in metres, or on Earth `start: {lat: LATITUDE, lon: LONGITUDE}`."
        )
    return robot.start


def tour_length(planning_model: PlanningModel, committed: Route, stops: Sequence[Point]) -> float:
    """Enough travel to drive `committed`, pass those stops that are in reach, and end at the goal."""
    reached, graph = planning_model.reachable_region.snapped_points, planning_model.roadmap.graph
    left = {planning_model.node_at(point) for point in stops if point in reached}
    if not left:
        return 0.0
    here = int(planning_model.roadmap.nearest(committed.points[-1]))
    length = committed.length + 4 * planning_model.roadmap.spacing  # for getting onto the roadmap and off it
    while left:  # nearest neighbour first
        distances = graph.distances_from(here)
        here = min(left, key=distances.__getitem__)
        left.remove(here)
        length += distances[here]
    return length + planning_model.distances_to(planning_model.goal)[here]
