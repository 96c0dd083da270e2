"""`detect` and `explore` with the real nodes, through the demo."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import shapely
import yaml
from PIL import Image
from ros_network import PATIENCE
from ros_robot import rows

from benchmarks.yards import widest_gap

pytestmark = pytest.mark.long


def surveyed(folder, mission):
    (folder / "mission.yaml").write_text(yaml.safe_dump(mission))
    command = [sys.executable, "-P", "-m", "ipp_planner.nodes.demo", "mission.yaml", "-o", "run"]
    environment = os.environ | {"ROS_LOG_DIR": str(folder / "ros-log")}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=8 * PATIENCE)
    assert result.returncode == 0, result.stderr
    return json.loads((folder / "run" / "summary.json").read_text())


def test_two_rovers_leave_no_disc_unread(tmp_path):
    robots = {"ash": {"start": [1, 1], "budget": 80}, "birch": {"start": [15, 9], "budget": 80}}
    area = [[0, 0], [16, 0], [16, 10], [0, 10]]
    summary = surveyed(tmp_path, {"area": area, "detect": {"width": 3}, "robots": robots})
    positions = np.array([(row["x"], row["y"]) for row in rows(tmp_path / "run" / "readings.csv")], float)
    assert widest_gap(shapely.Polygon(area), [positions], as_points=True) <= 3
    assert summary["detect"]["met"] and all(10 < robot["distance"] < 65 for robot in summary["robots"].values())


def test_a_rover_finds_the_far_end_of_a_corridor_that_only_its_laser_shows(tmp_path):
    pixels = np.zeros((120, 140), np.uint8)
    pixels[95:115, 5:135] = pixels[5:115, 115:135] = 254
    Image.fromarray(pixels).save(tmp_path / "map.png")
    thresholds = {"negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    (tmp_path / "map.yaml").write_text(
        yaml.safe_dump({"image": "map.png", "resolution": 0.1, "origin": [0, 0, 0]} | thresholds)
    )
    mission = {
        "map": "map.yaml",
        "explore": True,
        "replan_time": 0.05,
        "robots": {"rover": {"start": [1.5, 1.5], "budget": 50}},
    }
    summary = surveyed(tmp_path, mission)
    assert summary["area"] > 0.93 * np.count_nonzero(pixels) * 0.01 and summary["frontiers"] == []
    assert summary["state"] == "done" and summary["robots"]["rover"]["distance"] <= 50
