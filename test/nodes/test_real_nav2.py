"""Surveys with Nav2 itself, through rehearsal.launch.py and in real time. Run them with -m long -s.

They use Nav2's default parameters unless they say otherwise, and judge by the simulator's own transforms.
"""

import math
import os
import random
import re
import signal
import time
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
import shapely
import yaml
from geometry_msgs.msg import PointStamped, Twist, TwistStamped
from ipp_planner.msg import Status
from missions import filled, open_ground
from nav_msgs.msg import OccupancyGrid
from PIL import Image
from rcl_interfaces.msg import Log
from shared_data import SHARED
from tf2_msgs.msg import TFMessage

from ipp_planner.nodes.common.conversions import grid_message, header, read_grid
from ipp_planner.nodes.common.subscriptions import LATCHED

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(
        not (find_spec("nav2_loopback_sim") and find_spec("ros2launch")),
        reason="Nav2, its loopback simulator or ros2 launch is not installed",
    ),
]

ARRIVAL, TIME_LIMIT = 0.35, 900


class Rehearsal:
    def __init__(self, ros, place, start, budget, *arguments, namespace="", **robot):
        limit = {"budget": budget} if budget else {}
        mission = {
            **place,
            "arrival_distance": ARRIVAL,
            "sensors": {"probe": {"noise_std": 0.1}},
            "robots": {"rover": {"start": list(start), "radius": 0.3, **limit, **robot}},
        }
        self.mission, self.file = mission, ros.folder / "mission.yaml"
        self.file.write_text(yaml.safe_dump(mission))
        self.ros, self.start, self.track, self.namespace = ros, start, [start], namespace
        self.moved_at = -math.inf
        self.statuses = ros.record(Status, f"{namespace}/ipp/status", LATCHED)
        self.unreachable = ros.record(PointStamped, f"{namespace}/ipp/unreachable")
        self.world = ros.publisher(OccupancyGrid, f"{namespace}/rehearsal/world", LATCHED)
        ros.node.create_subscription(TFMessage, f"{namespace}/tf", self._on_transforms, 1000)
        words = ["mission:=mission.yaml", "output:=run", "recommended:=false", *arguments]
        words += [f"namespace:={namespace}"] if namespace else []
        self.launch = ros.run(["ros2", "launch", "--noninteractive", "ipp_planner", "rehearsal.launch.py", *words])
        self.distance, self._began_at = 0.0, time.monotonic()
        self.until(lambda: self.statuses)

    def _on_transforms(self, message):
        for link in message.transforms:
            if link.child_frame_id == "base_footprint":
                shift = link.transform.translation
                position = self.start[0] + shift.x, self.start[1] + shift.y
                self.moved_at = time.monotonic() if position != self.track[-1] else self.moved_at
                self.distance += math.dist(position, self.track[-1])
                self.track.append(position)

    def until(self, condition):
        return self.ros.wait_for(condition, timeout=TIME_LIMIT)

    def see(self, grid):
        self.world.publish(grid_message(header("map", 0.0), grid))

    def to_the_end(self):
        self.until(lambda: self.statuses[-1].state in ("done", "failed") or "cut off" in self.statuses[-1].reason)
        status, gap = self.statuses[-1], math.dist(self.track[-1], self.start)
        print(
            f"\nRESULT {status.state} ({status.reason}): {self.distance:.1f} m in "
            f"{time.monotonic() - self._began_at:.0f} s, {gap:.2f} m from home, {len(self.unreachable)} unreachable, "
            f"{self.launch.log.count('to acknowledge goal')} internal time-outs, load {os.getloadavg()[1]:.1f}"
        )
        return status, gap


@pytest.fixture
def rehearse(ros):
    yield lambda *arguments, **keywords: Rehearsal(ros, *arguments, **keywords)
    for child in ros.children:  # Killed, a launch would leave its nodes running.
        child.send_signal(signal.SIGINT)
        child.wait(120)
        # Nav2's loopback simulator ends with a traceback at Ctrl-C.
        lines = child.log.splitlines(keepends=True)
        child.log_path.write_text("".join(line for line in lines if not line.startswith("[loopback_simulator")))


def saved(grid, folder):
    Image.fromarray(np.where(grid.cells[::-1] == 0, 254, 0).astype(np.uint8)).save(folder / "map.pgm")
    keys = {"image": "map.pgm", "resolution": grid.resolution, "origin": [0, 0, 0], "negate": 0}
    (folder / "map.yaml").write_text(yaml.safe_dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.2}))
    return {"map": "map.yaml"}


def room(width, height):
    grid = open_ground(width, height)
    walls = replace(grid, cells=np.full_like(grid.cells, 100))
    return filled(walls, 0.2, 0.2, width - 0.2, height - 0.2, 0)


@pytest.mark.parametrize(("name", "start"), [("depot", (4.6, 7.7)), ("intel_lab", (9.85, 44.85))])
def test_a_survey_of_a_real_map_comes_home_within_budget_and_blames_no_place(rehearse, name, start):
    if not (files := sorted((SHARED / "data/maps" / name).glob("*.yaml"))):
        pytest.skip(f"the map {name} is absent")
    run = rehearse({"map": str(files[0])}, start, 40)
    status, gap = run.to_the_end()
    assert status.state == "done" and gap <= ARRIVAL + 0.1
    assert 0.8 * 40 < run.distance <= 40
    assert not run.unreachable


def test_twenty_pauses_each_stop_the_robot_also_just_after_an_internal_time_out(ros, rehearse):
    logs, chance, overruns, after_time_out = ros.record(Log, "/rosout", 1000), random.Random(0), [], 0
    run = rehearse(saved(room(20, 14), ros.folder), (3.0, 3.0), 300)
    controller = int(re.search(r"controller_server-\d+\]: process started with pid \[(\d+)", run.launch.log)[1])
    for pause in range(20):
        goal = run.distance + chance.uniform(0.4, 0.7)
        run.until(lambda goal=goal: run.distance > goal)
        logs.clear()
        if pause % 2:  # A controller that is held up misses bt_navigator's deadline, and then drives on.
            os.kill(controller, signal.SIGSTOP)
            end = time.monotonic() + 2
            run.until(lambda end=end: any("to acknowledge" in log.msg for log in logs) or time.monotonic() > end)
            os.kill(controller, signal.SIGCONT)
            after_time_out += any("to acknowledge" in log.msg for log in logs)
        before = run.distance
        assert ros.call("ipp/pause").success
        ros.let_pass(1.5)
        overruns.append(run.distance - before)
        assert run.statuses[-1].state == "paused"
        ros.call("ipp/start")
    print(f"RESULT {np.round(overruns, 2)} m, {after_time_out} after a time-out, load {os.getloadavg()[1]:.1f}")
    assert max(overruns) <= 0.3 and after_time_out >= 5
    assert not run.unreachable


@pytest.mark.parametrize("has_other_door", [True, False])
def test_a_corridor_that_closes_behind_the_robot_costs_under_ten_metres(ros, rehearse, has_other_door):
    grid = filled(filled(room(10, 7), 2.5, 0, 5.5, 7), 2.5, 1.2, 5.5, 2.8, 0)
    grid = filled(grid, 2.5, 4.7, 5.5, 6.3, 0) if has_other_door else grid
    run = rehearse({**saved(grid, ros.folder), "must_visit": [[7, 2]]}, (1.3, 2.0), 36)
    run.until(lambda: run.track[-1][0] > 6.3 and run.track[-1][1] < 3.5)
    run.see(filled(grid, 2.6, 1, 2.9, 3))
    ros.call("ipp/return_home")
    recalled = len(run.track)
    status, gap = run.to_the_end()
    wasted = sum(
        math.dist(a, b)
        for a, b in zip(run.track[recalled:], run.track[recalled + 1 :], strict=False)
        if not has_other_door or (2.9 < b[0] < 6.3 and b[1] < 3.5)
    )
    print(f"RESULT {wasted:.1f} m at the closed corridor")
    assert wasted < 10
    assert (status.state == "done" and gap <= ARRIVAL + 0.1) if has_other_door else "cut off" in status.reason


def test_a_box_on_home_ends_the_survey_beside_it(ros, rehearse):
    grid = room(10, 8)
    run = rehearse(saved(grid, ros.folder), (3.0, 3.0), 14)
    run.until(lambda: math.dist(run.track[-1], run.start) > 2)
    run.see(filled(grid, 2.7, 2.7, 3.3, 3.3))
    status, gap = run.to_the_end()
    assert status.state == "done" and "home is blocked" in status.reason
    assert 0.5 < gap < 1.5 and run.distance <= 14


def test_in_a_namespace_the_recommended_parameters_give_the_costmaps_the_keep_out_mask(ros, rehearse):
    zone = [[4, 0], [6, 0], [6, 5], [4, 5]]
    costmaps = ros.record(OccupancyGrid, "ash/global_costmap/costmap", LATCHED)
    place = {**saved(room(10, 8), ros.folder), "keep_out": [zone], "must_visit": [[8, 3]]}
    run = rehearse(place, (2.0, 3.0), 26, "recommended:=true", namespace="ash")
    status, _ = run.to_the_end()
    assert status.state == "done" and not any("no costmap takes" in each.reason for each in run.statuses)
    assert read_grid(costmaps[-1]).at([(5, 2.5), (2, 6)]).tolist() == [100, 0]
    assert not shapely.LineString(run.track).intersects(shapely.Polygon(zone))
    assert run.launch.log.count("Received filter mask") == 2


def test_a_time_limit_holds_although_nav2_is_slower_than_the_missions_speed(ros, rehearse):
    run = rehearse(saved(room(14, 10), ros.folder), (3.0, 3.0), None, "recommended:=true", speed=0.6, time_limit=90)
    run.until(lambda: run.distance > 0)
    began = time.monotonic()
    status, gap = run.to_the_end()
    print(f"RESULT {(seconds := run.moved_at - began):.0f} s of 90")
    assert status.state == "done" and gap <= ARRIVAL + 0.1
    assert 0.7 * 90 < seconds <= 90


def test_a_keep_out_that_is_added_across_the_way_home_reaches_the_costmap_and_a_recall_goes_round_it(ros, rehearse):
    zone = [[4, 0], [5, 0], [5, 4], [4, 4]]
    costmaps = ros.record(OccupancyGrid, "global_costmap/costmap", LATCHED)
    place = {**saved(room(10, 7), ros.folder), "must_visit": [[8, 2]]}
    run = rehearse(place, (2.0, 2.0), 40, "recommended:=true")
    run.until(lambda: run.distance > 0.5 and costmaps)
    for keep_out, cost in (({"keep_out": [[[8, 5], [9, 5], [9, 6], [8, 6]]]}, 100), ({}, 0)):
        run.file.write_text(yaml.safe_dump(run.mission | keep_out))
        assert ros.call("ipp/reload").success
        count, began = len(costmaps), time.monotonic()
        run.until(lambda cost=cost: (read_grid(costmaps[-1]).at([(8.5, 5.5)])[0] == 100) == bool(cost))
        print(f"RESULT a cost of {cost} after {time.monotonic() - began:.1f} s, in costmap {len(costmaps) - count}")
    run.until(lambda: run.track[-1][0] > 6.5 and run.track[-1][1] < 3.5)
    run.file.write_text(yaml.safe_dump(run.mission | {"keep_out": [zone]}))
    assert ros.call("ipp/reload").success
    added = len(run.track)
    run.until(lambda: read_grid(costmaps[-1]).at([(4.5, 2)])[0] == 100)
    assert ros.call("ipp/return_home").success
    status, gap = run.to_the_end()
    print(f"RESULT {(clearance := shapely.LineString(run.track[added:]).distance(shapely.Polygon(zone))):.2f} m clear")
    assert status.state == "done" and gap <= ARRIVAL + 0.1 and clearance > 0.2


def test_a_car_keeps_to_its_arcs_and_comes_home_within_budget(ros, rehearse):
    from ipp_planner.nodes.bringup.nav2_params import read_parameters

    radius, parameters = 1.0, read_parameters()
    parameters["controller_server"]["ros__parameters"]["FollowPath"] = {
        "plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
        "use_rotate_to_heading": False,
    }
    parameters["collision_monitor"]["ros__parameters"]["cmd_vel_out_topic"] = "cmd_vel_wanted"
    (ros.folder / "car.yaml").write_text(yaml.safe_dump(parameters))
    kind = Twist if os.environ["ROS_DISTRO"] == "jazzy" else TwistStamped
    wheels = ros.publisher(kind, "cmd_vel")

    def steer(command):
        twist = getattr(command, "twist", command)
        most = abs(twist.linear.x) / radius
        twist.angular.z = min(max(twist.angular.z, -most), most)
        wheels.publish(command)

    ros.node.create_subscription(kind, "cmd_vel_wanted", steer, 10)
    place = saved(filled(room(14, 10), 6, 4, 8, 6), ros.folder)
    run = rehearse(place, (3.0, 3.0), 40, "nav2_params:=car.yaml", "recommended:=true", speed=0.5, turn_radius=radius)
    status, gap = run.to_the_end()
    assert status.state == "done" and gap <= ARRIVAL + 0.1
    assert 0.8 * 40 < run.distance <= 40
    assert not run.unreachable
