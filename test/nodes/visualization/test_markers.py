import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from nav_msgs.msg import OccupancyGrid as GridMessage
from visualization_msgs.msg import MarkerArray

from ipp_planner.belief.binning import Binned
from ipp_planner.belief.field_model import FieldModel
from ipp_planner.belief.kernels import Kernel
from ipp_planner.mission.recording.entries import SurveyRegion, TrackPoint, Waypoint
from ipp_planner.nodes.common.conversions import read_grid
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.visualization.markers import BLUE, FIELD_CELLS, RED, TRACK_POINTS, Displays, Track
from ipp_planner.world.occupancy_grid import OccupancyGrid

RVIZ = yaml.safe_load((Path(__file__).parents[3] / "config/survey.rviz").read_text())["Visualization Manager"]
TOPICS = {display["Name"]: display["Topic"]["Value"] for display in RVIZ["Displays"]}


def test_the_field_is_shaded_on_the_right_ground_of_a_turned_map(ros):
    grid, region = OccupancyGrid(np.zeros((300, 400), np.int8), 0.1, (5.0, -3.0, 0.6)), np.zeros((300, 400), bool)
    region[50:250, 100:390] = True
    region[100:150, 200:250] = False
    high, low, unread, hole = grid.to_world([(120, 70), (350, 200), (300, 70), (225, 125)])
    model = FieldModel(Kernel("matern32", 2.0, 1e-6), 0.0, {"probe": 1e-8})
    binned = Binned.of(np.array([high, low]), np.array([3e-6, -3e-6]), ["probe", "probe"])
    displays = Displays(ros.node)
    displays.record([SurveyRegion("rover", grid, region)])
    shown = [ros.record(GridMessage, TOPICS[name], LATCHED) for name in ("Field mean", "Field uncertainty")]
    ros.wait_for(lambda: displays.show_field("map", model, binned) or all(shown))
    mean, std = (read_grid(messages[-1]) for messages in shown)
    assert mean.at([high, low, unread, hole]).tolist() == pytest.approx([RED, BLUE, 50, 0], abs=1)
    assert std.at(high) < 25 and std.at(unread) == RED
    assert np.count_nonzero(mean.cells) <= 1.1 * FIELD_CELLS


def test_each_robot_has_its_route_track_and_sensor_sites_in_a_colour_of_its_own(ros):
    displays, shown = Displays(ros.node), ros.record(MarkerArray, TOPICS["Route, track and sensor sites"], LATCHED)
    displays.record([TrackPoint("a", 0, 5, 5), TrackPoint("a", 1, 6, 5), TrackPoint("b", 0, 9, 9)])
    plans = {"a": [Waypoint(6, 5), Waypoint(8, 7, "drill"), Waypoint(5, 5)], "b": []}
    ros.wait_for(lambda: displays.show_routes("map", plans) or shown)
    markers = {(marker.ns, marker.id): marker for marker in shown[-1].markers}
    places = {
        key: [(marker.pose.position.x + point.x, marker.pose.position.y + point.y) for point in marker.points]
        for key, marker in markers.items()
        if marker.points
    }
    assert places == {
        ("route", 0): [(6, 5), (8, 7), (5, 5)],
        ("track", 0): [(5, 5), (6, 5)],
        ("robot", 0): [(6, 5)],
        ("sensor_sites", 0): [(8, 7)],
        ("robot", 1): [(9, 9)],
    }
    assert len(markers) == len(shown[-1].markers)
    assert markers["sensor_names/0", 0].text == "drill"
    assert markers["robot", 0].color != markers["robot", 1].color


def test_a_long_track_stays_small_and_keeps_its_shape_and_its_ends():
    track, circle = Track(), [(99 * math.cos(step / 5000), 99 * math.sin(step / 5000)) for step in range(30_000)]
    for point in circle:
        track.add(point)
    assert len(track.points) <= TRACK_POINTS
    assert (track.points[0], track.points[-1]) == (circle[0], circle[-1])
    assert np.hypot(*np.diff(track.points, axis=0).T).max() < 2
