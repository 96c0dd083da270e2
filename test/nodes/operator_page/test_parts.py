import base64
import io
from pathlib import Path

import numpy as np
import pytest
import shapely
from fields import room, rover_mission
from PIL import Image

from ipp_planner.errors import InputError
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.execution.state_machine import Condition
from ipp_planner.mission.recording.entries import Reading
from ipp_planner.mission.recording.journal import Journal
from ipp_planner.mission.recording.journal_tail import CHUNK, JournalTail, ReplacedError
from ipp_planner.nodes.bringup.dashboard_process import dashboard_process
from ipp_planner.nodes.bringup.processes import Process
from ipp_planner.nodes.operator_page.layers import RATES, Layers
from ipp_planner.nodes.operator_page.pictures import MAP_SIDE, OCCUPIED, Track, map_picture
from ipp_planner.world.occupancy_grid import OccupancyGrid


def test_the_tail_gives_each_reading_once_and_notices_another_run(tmp_path):
    tail, readings = JournalTail(tmp_path), [Reading("rover", n, 0, 0, "", 0, 1, n) for n in range(CHUNK + 7)]
    assert tail.poll("readings") == [] and tail.header is None
    with Journal.create(tmp_path, rover_mission(), "live", ["rover"]) as journal:
        journal.append([room(), *readings[:-2]])
        rows = tail.poll("readings")
        header, regions = tail.header, tail.regions
        journal.append(readings[-2:])
        assert tail.is_behind("readings") and [Reading(*row) for row in rows + tail.poll("readings")] == readings
        assert tail.poll("readings") == [] and tail.header is header and tail.regions is regions
        journal.append([room(origin=(1.0, 2.0, 0.5))])
        assert tail.poll("track") == [] and tail.regions[0].grid.origin == (1, 2, 0.5)
    Journal.create(tmp_path, rover_mission(), "live", ["rover"], overwrite=True).close()
    with pytest.raises(ReplacedError):
        tail.poll("readings")


def test_a_days_track_stays_small_and_keeps_the_corners_of_its_lanes():
    times = np.arange(100_000.0)
    lanes = np.column_stack([times // 500 * 2, abs(times % 1000 - 500)]) + np.array([500_000, 4e6])
    noisy, track = lanes + np.random.default_rng(0).normal(0, 0.05, lanes.shape), Track()
    for rows in np.array_split(np.column_stack([times, noisy]), 200):
        track.extend(rows, 1200)
    assert len(track.points) <= 1200 and track.time == times[-1]
    assert shapely.distance(shapely.LineString(track.points), shapely.points(lanes[::37])).max() < 1


def test_a_thin_wall_on_a_large_turned_map_is_drawn_where_it_is():
    cells = np.full((4000, 300), -1, np.int8)
    cells[100:, 50:] = 0
    cells[2001, 200] = 100
    grid = OccupancyGrid(cells, 0.05, (3.0, 4.0, 1.0))
    picture = map_picture(grid, 25)
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(picture["png"]))), np.int8)
    drawn = OccupancyGrid(pixels, picture["cell"], picture["origin"])
    assert max(pixels.shape) <= MAP_SIDE and np.count_nonzero(pixels) == 1
    assert drawn.at(grid.to_world((200.5, 2001.5))) == OCCUPIED


def test_a_large_layer_is_renewed_less_often_and_an_unchanged_one_keeps_its_version():
    layers, noise = Layers(), np.random.default_rng(0).random(100_000).tolist()
    layers.put("tracks", noise)
    version = layers.versions()["tracks"]
    layers.put("tracks", noise)
    assert layers.versions()["tracks"] == version and not layers.is_due("tracks") and layers.is_due("plans")
    assert sum(RATES.values()) < 40_000


def test_it_is_started_beside_the_node_that_writes_the_whole_run():
    ash, birch = (
        Process("planner", name, {"mission": "m", "output": name, "robot": name}) for name in ("ash", "birch")
    )
    coordinator = Process("coordinator", "", {"mission": "m", "output": "team"})
    assert dashboard_process([ash], "::1") == Process(
        "dashboard", "ash", {"mission": "m", "output": "ash", "host": "::1"}
    )
    assert dashboard_process([ash, birch, coordinator]) == Process("dashboard", "", coordinator.parameters)
    with pytest.raises(InputError, match="beside its coordinator"):
        dashboard_process([ash, birch])


def test_the_manual_lists_every_code():
    manual = (Path(__file__).parents[3] / "docs" / "dashboard.md").read_text()
    codes = {each.name.lower() for each in (*Condition, *ReturnReason)} - {"given_up"}  # which only `simulate` has
    assert {code for code in codes if f"`{code}`" not in manual} == set()
