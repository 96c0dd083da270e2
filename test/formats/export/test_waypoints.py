"""What an autopilot is given of a route, read back by pymavlink."""

import numpy as np
import pyproj
import pytest
import shapely
from pymavlink import mavwp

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
