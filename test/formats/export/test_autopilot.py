"""Missions and fences for ArduPilot. Its limits come from its source; MAVSDK stands in for the ground station."""

import json
import queue
import socket
import time
from contextlib import suppress

import numpy as np
import pyproj
import pytest
import shapely
import yaml

from ipp_planner.cli.main import main
from ipp_planner.formats.export.routes import write_routes
from ipp_planner.formats.maps.area import read_shape
from ipp_planner.formats.maps.crs import Frame
from ipp_planner.mission.recording.entries import Route, Waypoint
from ipp_planner.world.area import Area, Circle
from ipp_planner.world.geo import GeoFrame

GEO = GeoFrame.at_datum(-33.0, 151.0)
METRES = pyproj.Proj(GEO.crs)


def route_along(points, **sensors):
    return Route("boat", tuple(Waypoint(*point, sensors.get(f"at{n}", "")) for n, point in enumerate(points)))


def exported(folder, points, shape, circles=()):
    write_routes(folder, [route_along(points)], GEO, Area.from_shape(shape, circles))
    return json.loads((folder / "route-boat.plan").read_text())["geoFence"]


def stored_bytes(fence):
    return 5 + sum(2 + 8 * len(zone["polygon"]) for zone in fence["polygons"]) + 13 * len(fence["circles"])


def allowed(fence):
    """As the autopilot sees it: inside every inclusion, and outside every exclusion."""
    zones = {True: [], False: []}
    for zone in fence["polygons"]:
        zones[zone["inclusion"]].append(shapely.Polygon([METRES(lon, lat) for lat, lon in zone["polygon"]]))
    for zone in fence["circles"]:
        centre = shapely.Point(METRES(*zone["circle"]["center"][::-1]))
        zones[zone["inclusion"]].append(centre.buffer(zone["circle"]["radius"], quad_segs=90))
    assert shapely.is_valid([*zones[True], *zones[False]]).all()
    return shapely.intersection_all(zones[True]).difference(shapely.union_all(zones[False]))


def blob(random, radius, corners, centre=(0, 0)):
    angles, waves = np.linspace(0, 2 * np.pi, corners, endpoint=False), np.arange(2, 40)
    ripple = np.cos(np.outer(angles, waves) + random.uniform(0, 7, len(waves))) @ (0.25 / waves**1.3)
    return shapely.Polygon(
        centre + (radius * (1 + ripple))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    )


@pytest.mark.parametrize(("seed", "corners", "islands"), [(0, 400, 0), (1, 200, 3), (2, 5000, 1), (3, 90, 8)])
def test_a_fence_is_simplified_inwards_until_it_fits_around_a_route_along_the_shore(
    tmp_path, caplog, seed, corners, islands
):
    random = np.random.default_rng(seed)
    lake = blob(random, 100, corners)
    for number in range(islands):
        lake = lake.difference(blob(random, 5, 50, 40 * np.array([np.cos(number * 0.78), np.sin(number * 0.78)])))
    route = max(shapely.get_parts(lake.buffer(-4)), key=shapely.area).exterior.simplify(1)
    fence = exported(tmp_path, route.coords, lake)
    assert stored_bytes(fence) <= 560
    assert lake.buffer(0.002).contains(allowed(fence))
    assert allowed(fence).contains(route.buffer(2.65))
    assert allowed(fence).area > 0.9 * lake.area
    assert "simplified inwards" in caplog.text


def test_a_fence_that_cannot_fit_stays_exact_and_is_warned_of(tmp_path, caplog):
    trees = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x in range(5, 90, 10) for y in range(5, 60, 10)])
    orchard = shapely.box(0, 0, 100, 60).difference(trees)
    assert allowed(exported(tmp_path, [(2, 2), (98, 2)], orchard)).hausdorff_distance(orchard) < 0.002
    assert "the fence has 220 points" in caplog.text


@pytest.mark.parametrize(
    ("outline", "circles", "vertices"),
    [
        (None, [Circle(0, 0, 90, True), Circle(20, 0, 5, False), Circle(26, 0, 5, False)], []),
        (None, [Circle(0, 0, 90, True), Circle(90, 0, 9, False)], []),
        (shapely.box(-50, -50, 50, 50), [Circle(20, 0, 5, False), Circle(50, 10, 8, False)], [4]),
    ],
)
def test_circles_stay_circles(tmp_path, caplog, outline, circles, vertices):
    shape = (outline or circles[0].shape).difference(shapely.union_all([c.shape for c in circles if not c.inclusion]))
    fence = exported(tmp_path, [(-9, 0), (0, 9)], shape, circles)
    assert [(zone["circle"]["radius"], zone["inclusion"]) for zone in fence["circles"]] == [c[2:] for c in circles]
    assert [len(zone["polygon"]) for zone in fence["polygons"]] == vertices
    assert read_shape(tmp_path / "fence-boat.waypoints", Frame(GEO)).hausdorff_distance(shape) < 0.01
    assert not caplog.text


def test_only_corners_and_sites_become_waypoints_and_too_many_are_warned_of(tmp_path, caplog):
    write_routes(tmp_path, [route_along([(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 0)], at2="drill")], GEO)
    items = json.loads((tmp_path / "route-boat.plan").read_text())["mission"]["items"]
    assert [(round(METRES(*i["params"][5:3:-1])[0]), i["params"][0]) for i in items] == [
        (0, 0),
        (2, 60),
        (4, 0),
        (0, 0),
    ]
    assert not caplog.text
    write_routes(tmp_path, [route_along([(n, n % 2) for n in range(309)])], GEO)
    assert "310 waypoints" in caplog.text


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """A survey with a drill, on a round pond with a round island."""
    folder, centre = tmp_path_factory.mktemp("autopilot"), [48.0, 11.0]
    circles = [
        {"inclusion": inside, "circle": {"center": centre, "radius": r}} for inside, r in ((True, 40), (False, 5))
    ]
    (folder / "pond.plan").write_text(json.dumps({"geoFence": {"circles": circles}}))
    boat = {"start": {"lat": 48.0002, "lon": 11.0}, "budget": 120}
    sensors = {"sonar": {}, "drill": {"uses": 2, "timeout": 25}}
    mission = {"area": "pond.plan", "method": "greedy", "sensors": sensors, "robots": {"boat": boat}}
    (folder / "m.yaml").write_text(yaml.safe_dump(mission))
    assert main(["plan", str(folder / "m.yaml"), "-o", str(folder / "run")]) == 0
    return folder / "run"


def test_a_plan_has_the_users_circles_and_holds(planned):
    plan = json.loads((planned / "route-boat.plan").read_text())
    assert [zone["circle"] for zone in plan["geoFence"]["circles"]] == [
        {"center": [48, 11], "radius": r} for r in (40, 5)
    ]
    assert [item["params"][0] for item in plan["mission"]["items"] if item["params"][0]] == [25, 25]


def test_each_sortie_is_a_mission_of_its_own_within_one_fence(tmp_path):
    waypoints = [Waypoint(*point, sortie=n) for n in (1, 2) for point in ((0, 0), (n, 5), (0, 0))]
    files = write_routes(tmp_path, [Route("boat", tuple(waypoints))], GEO, Area.from_shape(shapely.box(-9, -9, 9, 9)))
    missions = {f"route-boat-{n}.{kind}" for n in (1, 2) for kind in ("plan", "waypoints", "nav2.yaml")}
    assert {file.name for file in files} == {*missions, "fence-boat.waypoints", "route.gpx", "route.geojson"}
    rows = np.loadtxt(tmp_path / "route-boat-2.waypoints", skiprows=1)
    assert np.column_stack(METRES(rows[:, 9], rows[:, 8])).round(2).tolist() == [[0, 0], [0, 0], [2, 5], [0, 0]]


def upload(client, items, received):
    """MAVSDK gives a transfer up after half a second without an answer, which a busy processor can cause."""
    from mavsdk.plugins.mission_raw import MissionRawError

    deadline = time.monotonic() + 90
    while True:
        with suppress(MissionRawError, queue.Empty):
            client.upload_mission(items)
            return received.get(timeout=5).mission_items
        assert time.monotonic() < deadline, "the mission was never uploaded"
        time.sleep(0.2)


def test_mavsdk_imports_both_files_and_uploads_the_mission(planned):
    mavsdk = pytest.importorskip("mavsdk")
    from mavsdk.plugins.mission_raw import MissionRaw
    from mavsdk.plugins.mission_raw_server import MissionRawServer

    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    kinds = mavsdk.ComponentType.GROUND_STATION, mavsdk.ComponentType.AUTOPILOT
    station, vehicle = (mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(kind)) for kind in kinds)
    with station, vehicle:
        station.add_any_connection(f"udpin://127.0.0.1:{port}")
        vehicle.add_any_connection(f"udpout://127.0.0.1:{port}")
        server, received = MissionRawServer(vehicle.server_component()), queue.Queue()
        server.subscribe_incoming_mission(lambda result, mission, _: result.name == "SUCCESS" and received.put(mission))
        client = MissionRaw(station.first_autopilot(90.0))
        plan = client.import_qgroundcontrol_mission(str(planned / "route-boat.plan"))
        rows = client.import_mission_planner_mission(str(planned / "route-boat.waypoints")).mission_items
        zones = client.import_mission_planner_mission(str(planned / "fence-boat.waypoints")).mission_items
        uploaded = upload(client, plan.mission_items, received)

    def essentials(items):
        return np.array([(item.command, item.param1, item.x, item.y) for item in items])

    written = json.loads((planned / "route-boat.plan").read_text())["mission"]["items"]
    expected = np.array([(16, item["params"][0], *np.multiply(item["params"][4:6], 1e7)) for item in written])
    assert essentials(uploaded) == pytest.approx(expected, abs=0.6, rel=0)
    assert essentials(rows[1:]) == pytest.approx(expected, abs=1.1, rel=0)
    assert (
        essentials(zones).tolist()
        == essentials(plan.geofence_items).tolist()
        == [[5003, 40, 48e7, 11e7], [5004, 5, 48e7, 11e7]]
    )
