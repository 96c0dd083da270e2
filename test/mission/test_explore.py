import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from missions import HOME, filled, open_ground, small_mission, true_clearance

import ipp_planner as ipp
from ipp_planner.formats.report.text import cautions, headline
from ipp_planner.mission.config import SimulationConfig, Until
from ipp_planner.sim.laser import LaserMap
from ipp_planner.world.occupancy_grid import UNKNOWN

WALLS = [(7.9, 0, 8.1, 6.5), (7.9, 8, 8.1, 10), (15.9, 0, 16.1, 1.5), (15.9, 3, 16.1, 10)]
DEAD_DOOR = (3, 9.8, 4.5, 10)


@pytest.fixture(autouse=True)
def few_cells(monkeypatch):
    monkeypatch.setattr("ipp_planner.mission.results.output_grid.FIELD_CELLS", 1500)


def three_rooms():
    """In a row, with doors that are out of line. A gap in the first one's wall stays unknown, as glass would."""
    grid = open_ground(24, 10)
    for wall in [*WALLS, (0, 0, 24, 0.2), (0, 9.8, 24, 10), (0, 0, 0.2, 10), (23.8, 0, 24, 10)]:
        grid = filled(grid, *wall)
    return filled(grid, *DEAD_DOOR, UNKNOWN)


def exploring(budget, robot=None, **settings):
    return small_mission({"budget": budget, **(robot or {})}, **{"map": three_rooms(), "explore": True, **settings})


def test_the_laser_shows_what_is_in_range_and_in_view_and_nothing_else():
    grid, here = three_rooms(), (6.0, 5.0)
    laser = LaserMap(grid, 25, 6.0)
    laser.scan("rover", here)
    points = np.random.default_rng(0).uniform((0.3, 0.3), (15, 9.7), (1500, 2))
    rays = shapely.linestrings(np.stack([np.broadcast_to(here, points.shape), points], axis=1))
    walls, ranges = shapely.union_all([shapely.box(*wall) for wall in WALLS]), shapely.length(rays)
    is_seen = laser.at(0.0).at(points) == 0
    assert is_seen[(ranges < 5.9) & (shapely.distance(rays, walls) > 0.15)].all()
    assert not is_seen[(ranges > 6.1) | shapely.intersects(rays, walls.buffer(-0.09))].any()
    assert laser.at(0.0).at([(8.0 - 0.05, 5.0)]) == 100


@pytest.mark.parametrize(
    "robot", [{}, pytest.param({"turn_radius": 0.6}, marks=pytest.mark.long)], ids=["point", "car"]
)
def test_every_room_is_found_the_dead_door_is_given_up_and_the_robot_comes_home(robot):
    mission = exploring(100.0, robot)
    result = ipp.simulate(mission)
    track, summary = result.routes["rover"], result.summary
    assert summary["area"] > 0.95 * np.count_nonzero(mission.map.cells == 0) * 0.01
    assert summary["frontiers"] == []
    assert summary["state"] == "done" and 80 < summary["robots"]["rover"]["distance"] <= 100
    assert math.dist(track[-1], HOME) < 0.75 and true_clearance(mission.map, track) > 0.2


def test_an_accuracy_is_not_met_by_the_first_room_alone():
    summary = ipp.simulate(exploring(150.0, until=Until(variance_left=0.5))).summary
    assert summary["area"] > 200 and summary["robots"]["rover"]["distance"] < 130


@pytest.mark.parametrize(
    "settings", [{}, {"explore": False, "simulation": SimulationConfig(laser_range=6.0)}], ids=["with", "without"]
)
def test_a_report_on_a_part_says_where_it_goes_on(settings):
    mission = exploring(22.0, **settings)
    summary = ipp.simulate(replace(mission, field=replace(mission.field, length_scale=30.0))).summary
    assert summary["variance_left"] < 0.1
    assert any(frontier["x"] > 7 for frontier in summary["frontiers"])
    assert "good map" not in headline(summary) and "open frontier" in " ".join(cautions(summary))


def test_a_whole_map_has_no_frontiers():
    assert "frontiers" not in ipp.simulate(small_mission({"budget": 10.0})).summary
