"""Vehicles with physics of the test's own, driven by the follower through the real nodes, in real time."""

import json
import math

import numpy as np
import pytest
import shapely
from geometry_msgs.msg import Twist
from missions import true_clearance
from ros_robot import Robot, write_mission
from shared_data import SHARED

import ipp_planner as ipp
from benchmarks.places import Place
from ipp_planner.mission.environment.geofence import mission_grid

RADIUS = 1.5
BEDS = [shapely.box(8, 6, 12, 14), shapely.box(18, 0, 20, 9), shapely.box(18, 14, 26, 16)]
YARD = {
    "area": [[0, 0], [32, 0], [32, 22], [0, 22]],
    "keep_out": [shapely.get_coordinates(bed).tolist() for bed in BEDS],
}


class Steered(Robot):
    """It keeps to its last `cmd_vel`, with a steering that lags and turns no tighter than `radius`."""

    def __init__(self, ros, start, radius, current=0j):
        super().__init__(ros, position=start, grid=False, sim_time=False)
        self._commands, self._radius, self._current = ros.record(Twist, "cmd_vel"), radius, current
        self._rate, self._moved_at = 0.0, None

    def _drive(self):
        seconds, self._moved_at = min(self.time - (self._moved_at or self.time), 0.2), self.time
        command = self._commands[-1] if self._commands else Twist()
        if speed := command.linear.x:  # A boat is moored, or keeps station, until it is driven.
            wanted = np.clip(command.angular.z, -speed / self._radius, speed / self._radius)
            self._rate += (wanted - self._rate) * min(seconds / 0.1, 1)
            self.yaw += self._rate * seconds
            step = (speed * np.exp(1j * self.yaw) + self._current) * seconds
            self.position = self.position[0] + step.real, self.position[1] + step.imag
            self.distance += abs(step)
            self.track.append(self.position)
            self.read()


def surveyed(ros, place, start, current=0j, **limits):
    """The robot at the end of its survey, and its track in the mission's frame."""
    robot = {"speed": 1.5, "turn_radius": RADIUS, "radius": 0.4, **limits}
    keys = {"field": {"kernel": "matern32", "length_scale": 8.0, "std": 1.0, "mean": 0.0}, "replan_time": 0.25}
    flow = {"current": [current.real, current.imag]} if current else {}
    vehicle = Steered(ros, start, RADIUS, current)
    vehicle.start_planner(write_mission(ros.folder, robot, **place, **keys, **flow))
    ros.start("follower")
    ros.wait_for(lambda: vehicle.status.state in ("done", "failed"), timeout=600)
    print(f"RESULT {vehicle.status.reason}: {vehicle.distance:.1f} m, {math.dist(vehicle.position, start):.2f} m off")
    assert vehicle.status.reason.startswith("survey complete") and math.dist(vehicle.position, start) < 0.5
    return vehicle


@pytest.mark.long
def test_a_car_comes_home_on_the_mission_s_speed_and_radius_alone(ros):
    car = surveyed(ros, YARD, (4.0, 3.0), budget=22)
    summary = json.loads((car.output / "summary.json").read_text())["robots"]["rover"]
    assert 12 < car.distance <= 22 and summary["time"] >= car.distance / 1.5


@pytest.mark.long
@pytest.mark.parametrize("current", [0j, 0.3 + 0.4j], ids=["car", "boat"])
def test_a_vehicle_with_a_turning_radius_enters_no_keep_out(ros, current):
    vehicle = surveyed(ros, YARD, (4.0, 4.0), current, budget=180)
    walls = shapely.union_all([*BEDS, shapely.Polygon(YARD["area"]).exterior])
    print(f"RESULT {(gap := shapely.LineString(vehicle.track).distance(walls)):.2f} m from a keep-out")
    assert gap > 0.2 and 0.8 * 180 < vehicle.distance <= 180


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "file"),
    [("map", "maps/depot/depot.yaml"), ("map", "maps/izs_campus/map.yaml"), ("area", "missions/lake.plan")],
)
def test_a_car_keeps_clear_on_real_sites(ros, key, file):
    if not (path := SHARED / "data" / file).exists():
        pytest.skip(f"{file} is absent")
    grid = mission_grid(ipp.load_mission({key: str(path), "robots": {"rover": {"budget": 1}}}))
    car = surveyed(ros, {key: str(path)}, Place.of(file, grid).start, budget=180)
    print(f"RESULT {(gap := true_clearance(grid, car.track)):.2f} m from an obstacle")
    assert gap > 0.2 and 0.8 * 180 < car.distance <= 180
