import json
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import shapely
import yaml
from shared_data import SHARED, needs_shared

from ipp_planner.cli.main import main
from ipp_planner.formats.export.routes import write_routes
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.mission.recording.entries import Route, Waypoint
from ipp_planner.world.area import Area
from ipp_planner.world.geo import GeoFrame

GEO = GeoFrame.at_datum(-33.0, 151.0)
ROUTE = Route("rover", (Waypoint(0, 0), Waypoint(10, 0, "drill <&>"), Waypoint(10, 20)))
LON_LAT = np.array([pyproj.Proj(GEO.crs)(point.x, point.y, inverse=True) for point in ROUTE.waypoints])


def fence_of(folder, area, keep_out):
    write_routes(folder, [ROUTE], GEO, *(shape and Area.from_shape(shape) for shape in (area, keep_out)))
    return json.loads((folder / "route-rover.plan").read_text())["geoFence"]["polygons"]


def test_a_local_route_gives_only_nav2_waypoints_that_face_onward(tmp_path):
    assert write_routes(tmp_path, [ROUTE], None) == list(tmp_path.iterdir()) == [tmp_path / "route-rover.nav2.yaml"]
    waypoints = yaml.safe_load((tmp_path / "route-rover.nav2.yaml").read_text())["waypoints"]
    assert [point["pose"] for point in waypoints.values()] == [[0, 0, 0], [10, 0, 0], [10, 20, 0]]
    north = pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])
    assert [point["orientation"] for point in waypoints.values()] == [[1, 0, 0, 0], north, north]


def test_geojson_has_longitude_first_and_marks_the_sensor_sites(tmp_path):
    write_routes(tmp_path, [ROUTE, Route("parked", (Waypoint(1, 1),))], GEO)
    text = (tmp_path / "route.geojson").read_text()
    line, site, parked = shapely.from_geojson(text).geoms
    assert shapely.get_coordinates(line) == pytest.approx(LON_LAT, abs=1e-8)
    assert (site.x, site.y) == pytest.approx(LON_LAT[1], abs=1e-8)
    assert parked.length == 0
    assert json.loads(text)["features"][1]["properties"] == {"robot": "rover", "sensor": "drill <&>"}


def test_gpx_keeps_the_places_and_the_users_text(tmp_path):
    write_routes(tmp_path, [ROUTE], GEO)
    root, space = ElementTree.parse(tmp_path / "route.gpx").getroot(), {"": "http://www.topografix.com/GPX/1/1"}
    places = [(float(point.get("lon")), float(point.get("lat"))) for point in root.findall("rte/rtept", space)]
    assert np.array(places) == pytest.approx(LON_LAT, abs=1e-8)
    assert [name.text for name in root.findall(".//name", space)] == ["rover", "drill <&>"]


def test_a_plan_has_what_qgroundcontrol_demands(tmp_path):
    write_routes(tmp_path, [ROUTE], GEO)
    plan = json.loads((tmp_path / "route-rover.plan").read_text())
    assert (plan["fileType"], plan["groundStation"], plan["version"]) == ("Plan", "QGroundControl", 1)
    assert [plan[part]["version"] for part in ("mission", "geoFence", "rallyPoints")] == [2, 2, 2]
    items = plan["mission"]["items"]
    assert [(item["type"], item["command"], item["doJumpId"]) for item in items] == [
        ("SimpleItem", 16, n) for n in (1, 2, 3)
    ]
    assert np.array([item["params"][5:3:-1] for item in items]) == pytest.approx(LON_LAT, abs=1e-8)
    assert plan["mission"]["plannedHomePosition"] == items[0]["params"][4:]


def test_the_fence_is_the_routes_own_piece_of_ground_and_runs_clockwise(tmp_path):
    piece, pond = shapely.box(-5, -5, 30, 30).difference(shapely.box(20, 20, 25, 25)), shapely.box(1, 5, 4, 9)
    zones = fence_of(tmp_path, piece.union(shapely.box(-90, 0, -80, 9)), pond)
    assert [zone["inclusion"] for zone in zones] == [True, False, False]
    assert not any(shapely.LinearRing(np.fliplr(zone["polygon"])).is_ccw for zone in zones)
    read_back = read_shape(tmp_path / "route-rover.plan", Frame(GEO))
    assert read_back.hausdorff_distance(piece.difference(pond)) < 0.002


def test_keep_outs_alone_make_only_exclusion_zones(tmp_path):
    assert [zone["inclusion"] for zone in fence_of(tmp_path, None, shapely.box(50, 5, 54, 9))] == [False]


@needs_shared
def test_a_plan_for_a_real_lake_stays_inside_its_fence(tmp_path):
    lake = SHARED / "data/missions/lake.plan"
    boat = {"start": {"lat": 35.3038, "lon": -80.7312}, "budget": 300}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump({"area": str(lake), "plan_time": 0.5, "robots": {"boat": boat}}))
    assert main(["plan", str(tmp_path / "m.yaml"), "-o", str(tmp_path / "run")]) == 0
    given, made = (json.loads(path.read_text()) for path in (lake, tmp_path / "run/route-boat.plan"))
    fence, copy = (shapely.Polygon(plan["geoFence"]["polygons"][0]["polygon"]) for plan in (given, made))
    places = np.array([item["params"][4:6] for item in made["mission"]["items"]])
    assert fence.contains(shapely.LineString(places))
    metres = np.array([111_000, 111_000 * np.cos(np.radians(35.3))])
    assert shapely.LineString(places * metres).distance(shapely.transform(fence, lambda xy: xy * metres).exterior) > 2.9
    assert fence.hausdorff_distance(copy) < 1e-8
    assert places[0].tolist() == places[-1].tolist() == [35.3038, -80.7312]
    distance = json.loads((tmp_path / "run/summary.json").read_text())["robots"]["boat"]["distance"]
    assert 0 < distance <= 300
    assert pyproj.Geod(ellps="WGS84").line_length(places[:, 1], places[:, 0]) == pytest.approx(distance, rel=1e-3)
