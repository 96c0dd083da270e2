"""A survey by the real nodes of a vehicle on an `ardupilot_rig.Rig`."""

import csv
import json
import math

import numpy as np
import yaml
from ardupilot_rig import METRES, degrees
from ipp_planner.msg import Status

from ipp_planner.nodes.common.subscriptions import LATCHED

POND = [(-20, -15), (40, -15), (40, 15), (-20, 15)]


def slope(x, y):
    """A depth from which a reading's true x can be told."""
    return 30 + x / 10


def sonar(model):
    source = "WATER_DEPTH.distance" if model == "boat" else "DISTANCE_SENSOR.current_distance"
    return {"sonar": {"mavlink": source}}


def corners(points):
    return [degrees(*point) for point in points]


class Survey:
    """`robots` has each robot's keys, and `keys` the mission's others."""

    def __init__(self, ros, robots, **keys):
        self.ros, self.output, self.mission = ros, ros.folder / "run", ros.folder / "mission.yaml"
        self.mission.write_text(yaml.safe_dump({"robots": robots, **keys}))
        self.statuses = ros.record(Status, "ipp/status", LATCHED)

    def start_planner(self):
        self.planner = self.ros.start("planner", mission=self.mission, output=self.output)
        return self

    def start_driver(self):
        self.driver = self.ros.start("mavlink_driver", mission=self.mission)
        return self

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else Status()

    def wait_for(self, state, words="", timeout=120):
        is_there = lambda: self.status.state == state and words in self.status.reason  # noqa: E731
        return self.ros.wait_for(lambda: is_there() and self.status, f"{state}: {words}", timeout)

    def start(self):
        """Call ipp/start until it is accepted, and wait for the robot to set out."""
        while not self.ros.call("ipp/start").success:
            self.ros.let_pass(0.5)
        self.ros.wait_for(lambda: self.status.state in ("surveying", "returning"), "the start")

    def table(self, name):
        """With x and y in metres from the rig's HOME."""
        with (self.output / name).open() as file:
            rows = list(csv.DictReader(file))
        columns = {key: np.array([float(row[key]) for row in rows]) for key in rows[0].keys() - {"robot", "sensor"}}
        columns["x"], columns["y"] = METRES(columns["lon"], columns["lat"])
        return columns

    @property
    def summary(self):
        return json.loads((self.output / "summary.json").read_text())


def driven_since(station, moment):
    """The metres from where the vehicle was at that moment to the furthest place that it has been since."""
    track = [place for time, *place in list(station.track) if time >= moment - 0.1]
    return max(math.dist(track[0], place) for place in track)
