"""What an autopilot is given of a route, read back by pymavlink."""

import numpy as np
import pyproj
import pytest
import shapely
from pymavlink import mavwp

import ipp_planner as ipp
from ipp_planner.formats.export.leeway import Leeway
from ipp_planner.formats.export.routes import write_routes
from ipp_planner.mission.recording.entries import Route, Waypoint
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame

GEO = GeoFrame.at_datum(-33.0, 151.0)
ELL = shapely.box(0, 0, 60, 60).difference(shapely.box(20, 20, 60, 60))


def exported(folder, points, area=None, margin=None, **vehicle):
    """The mission's items after home, and its line."""
    route = Route("boat", tuple(Waypoint(*point) for point in points))
    write_routes(folder, [route], GEO, area and Area.from_shape(area), None, None, {"boat": vehicle}, margin)
    return read_back(folder)


def read_back(folder):
    (mission := mavwp.MAVWPLoader()).load(str(folder / "route-boat.waypoints"))
    items = mission.wpoints[1:]
    return items, shapely.LineString([pyproj.Proj(GEO.crs)(item.y, item.x) for item in items if item.command == 16])


def test_a_fence_s_file_has_its_corners_and_nothing_else(tmp_path):
    exported(tmp_path, [(9, 9), (9, 40)], ELL)
    rows = np.loadtxt(tmp_path / "fence-boat.waypoints", skiprows=1)
    assert rows[:, [0, 2, 3, 4]].tolist() == [[number, 0, 5001, 6] for number in range(6)]


def test_the_speed_is_set_once_the_vehicle_is_driving(tmp_path):
    items, _ = exported(tmp_path, [(0, 0), (9, 0)], speed=1.5)
    assert [(item.command, item.param1, item.param2) for item in items] == [(16, 0, 0), (178, 1, 1.5), (16, 0, 0)]


def test_a_route_along_the_shore_is_moved_out_of_the_fence_s_margin(tmp_path, caplog):
    points = [(10, 10), (59.7, 0.3), (59.7, 19.7), (19.7, 19.7), (19.7, 59.7), (10, 10)]
    _, line = exported(tmp_path, points, ELL)
    assert ELL.contains(line) and 2.9 < line.distance(ELL.exterior) < 3.1
    assert line.hausdorff_distance(shapely.LineString(points)) < 4 and "moved inwards" in caplog.text
    assert exported(tmp_path, points, ELL, margin=0)[1].equals_exact(shapely.LineString(points), 0.002)


def test_a_canal_that_is_too_narrow_for_the_margin_keeps_its_route_with_a_warning(tmp_path, caplog):
    assert exported(tmp_path, [(2, 2), (98, 2)], shapely.box(0, 0, 100, 4))[1].length == pytest.approx(96, abs=0.01)
    assert "AVOID_ENABLE 0" in caplog.text


def test_a_route_beyond_the_default_circle_is_warned_of(tmp_path, caplog):
    exported(tmp_path, [(10, 10), (410, 10)], shapely.box(0, 0, 500, 20))
    assert "FENCE_RADIUS to 403" in caplog.text


@pytest.mark.parametrize("radius", [1.0, 2.0, 6.0])
def test_arcs_take_fewer_waypoints_and_keep_their_radius(tmp_path, radius):
    turns = np.radians([0] * 9 + [7.5] * 24 + [0] * 9 + [-7.5] * 24 + [-1] * 60)
    steps = 2 * 1.05 * radius * np.sin(np.radians(7.5 / 2)) * np.exp(1j * turns.cumsum())
    points = [(place.real, place.imag) for place in np.r_[0, steps.cumsum()]]
    _, line = exported(tmp_path, points, turn_radius=radius, radius=0.6)
    assert len(line.coords) < len(points) / 4 and line.hausdorff_distance(shapely.LineString(points)) < 0.302
    corners = np.array(line.coords)
    for triangle in map(shapely.Polygon, zip(corners, corners[1:], corners[2:], strict=False)):
        sides = np.linalg.norm(np.diff(triangle.exterior.coords, axis=0), axis=1)
        assert sides.prod() / (4 * triangle.area) > 0.99 * radius  # the circle through its corners


def planned(folder, robot=(), **keys):
    """The planned line and the exported one, in a yard with a keep-out."""
    mission = {"area": [[0, 0], [50, 0], [50, 30], [0, 30]], "keep_out": [[[20, 12], [30, 12], [30, 16], [20, 16]]]}
    mission |= {"datum": {"lat": -33.0, "lon": 151.0}, "replan_moves": 10, **keys}
    result = ipp.plan(mission | {"robots": {"boat": {"start": [4.5, 4], "budget": 350, **dict(robot)}}})
    result.save(folder)
    return shapely.LineString(result.routes["boat"]), read_back(folder)[1]


def test_a_mission_is_not_moved_into_the_crop(tmp_path, caplog):
    route, line = planned(tmp_path, rows={"degrees": 90, "spacing": 3, "through": [1.5, 0], "headland": 5})
    assert line.hausdorff_distance(route) < 0.03 and "would have to leave the rows" in caplog.text


@pytest.mark.parametrize("robot", [{}, {"turn_rate": 0.5, "speed": 1.0}])
def test_a_mission_is_neither_moved_nor_cut_into_a_wall(tmp_path, robot):
    cells = np.full((150, 250), 254, np.uint8)
    posts = [shapely.box(x, y, x + 2, y + 1) for x in range(8, 48, 5) for y in (2, 8, 18, 26)]
    for left, bottom, right, top in (5 * shapely.bounds(posts)).astype(int):
        cells[150 - top : 150 - bottom, left:right] = 0
    (tmp_path / "map.pgm").write_bytes(b"P5 250 150 255\n" + cells.tobytes())
    (tmp_path / "map.yaml").write_text(
        "image: map.pgm\nresolution: 0.2\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    )
    _, line = planned(tmp_path / "run", robot | {"radius": 0.4}, map=str(tmp_path / "map.yaml"))
    assert line.distance(shapely.union_all(posts)) > 0.38


def test_a_mission_that_is_moved_round_a_keep_out_stays_within_its_budget(tmp_path, caplog):
    _, line = planned(tmp_path / "open")
    assert "moved inwards" in caplog.text and line.distance(shapely.box(20, 12, 30, 16)) > 2.8 and line.length <= 350

    wiggles = [(x, 45 + 0.5 * (-1) ** x) for x in range(10, 50)]
    points = [(50, 10), (40.5, 19.5), (19.5, 19.5), (19.5, 40.5), *wiggles]
    route, shape = Route("boat", tuple(Waypoint(*point) for point in points)), shapely.box(0, 0, 60, 60)
    fence = Area.from_shape(shape), Area.from_shape(shapely.box(20, 20, 40, 40))
    write_routes(tmp_path, [route], GEO, *fence, leeway_of=lambda _: Leeway(longest=0.0))
    line = read_back(tmp_path)[1]
    assert line.distance(fence[1].shape) > 2.8 and line.length <= shapely.LineString(points).length


def test_a_sweep_is_not_moved_off_its_spots(tmp_path, caplog):
    route, line = planned(tmp_path, detect={"width": 5.5})
    assert line.hausdorff_distance(route) < 0.03 and "would have to miss spots" in caplog.text
