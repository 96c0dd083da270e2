import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from shapely import affinity
from shared_data import SHARED, needs_shared

from ipp_planner.errors import InputError, TooLargeError
from ipp_planner.formats.export.gazebo_world import bridge_topics, world_origin, world_sdf
from ipp_planner.formats.maps.map_server import read_map
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.world.area import Area
from ipp_planner.world.occupancy_grid import OccupancyGrid

LAKE = Area(((np.array([(0, 0), (80, 0), (80, 60), (0, 60)]) + np.array([500_000.0, 4_000_000.0]),),))
ON_THE_LAKE = Mission((Robot("boat", 100, (500_010.0, 4_000_020.0)),), area=LAKE)


def speckled_mission(*robots):
    cells = np.random.default_rng(0).choice(np.array([0, 20, 60, 100, -1], np.int8), (20, 30))
    cells[:8, :8] = 0
    grid = OccupancyGrid(cells, 0.2, (3.0, -2.0, 0.7))
    start = tuple(grid.to_world((4, 4)))
    return Mission(tuple(Robot(name, 50, start, **more) for name, more in robots or [("rover", {})]), map=grid)


def numbers(element, path):
    return [float(word) for word in element.findtext(path, "0 0 0 0 0 0").split()]


def footprint(collision):
    x, y, *_, yaw = numbers(collision, "pose")
    if collision.find("geometry/sphere") is not None:
        return shapely.Point(x, y).buffer(*numbers(collision, "geometry/sphere/radius"))
    width, depth, _ = numbers(collision, "geometry/box/size")
    box = shapely.box(x - width / 2, y - depth / 2, x + width / 2, y + depth / 2)
    return affinity.rotate(box, yaw, use_radians=True)


def test_walls_stand_on_the_obstacles_of_a_shifted_and_turned_map_and_nowhere_else():
    mission = speckled_mission()
    world = ElementTree.fromstring(world_sdf(mission))
    walls = shapely.union_all([footprint(wall) for wall in world.iterfind(".//model[@name='map-walls']//collision")])
    points = np.random.default_rng(1).uniform((-2, -3), (9, 6), (5000, 2))
    np.testing.assert_array_equal(shapely.contains_xy(walls, *points.T), mission.map.at(points) > 25)
    assert world.find(".//include") is None and world.find(".//uri") is None


@pytest.mark.parametrize("radius", [0.1, 0.25, 0.8])
def test_the_rover_stands_at_its_start_well_inside_the_robots_radius(radius):
    mission = speckled_mission(("rover", {"radius": radius}))
    rover = ElementTree.fromstring(world_sdf(mission)).find(".//model[@name='rover']")
    assert numbers(rover, "pose")[:2] == pytest.approx(mission.robots[0].start)
    for link in rover.iter("link"):
        for part in link.iter("collision"):
            outline = shapely.get_coordinates(footprint(part)) + numbers(link, "pose")[:2]
            assert np.hypot(*outline.T).max() <= 0.7001 * radius


def test_the_drive_is_told_the_wheels_true_size_and_spacing():
    rover = ElementTree.fromstring(world_sdf(speckled_mission())).find(".//model[@name='rover']")
    drive = rover.find("plugin[@name='gz::sim::systems::DiffDrive']")
    joints = [rover.find(f"joint[@name='{drive.findtext(side)}']") for side in ("left_joint", "right_joint")]
    left, right = (rover.find(f"link[@name='{joint.findtext('child')}']") for joint in joints)
    assert numbers(drive, "wheel_separation") == pytest.approx([numbers(left, "pose")[1] - numbers(right, "pose")[1]])
    assert numbers(drive, "wheel_radius") == numbers(left, "collision/geometry/sphere/radius")


def test_rovers_that_share_a_start_collide_with_walls_and_not_with_each_other():
    world = ElementTree.fromstring(world_sdf(speckled_mission(("a", {}), ("b", {}))))
    masks = [{int(mask.text) for mask in model.iter("collide_bitmask")} for model in world.iter("model")]
    (ground,), (walls,), (a,), (b,) = masks
    assert a & walls & ground and b & walls & ground and not a & b


def test_the_bridge_joins_each_rovers_own_gazebo_topics_to_its_namespace():
    mission = speckled_mission(("a", {}), ("b", {"namespace": "/fleet/two"}))
    world = ElementTree.fromstring(world_sdf(mission))
    bridged = {topic["ros_topic_name"]: topic["gz_topic_name"] for topic in bridge_topics(mission)}
    for name, namespace in [("a", "a"), ("b", "fleet/two")]:
        drive, odometry, _ = world.iterfind(f".//model[@name='{name}']/plugin")
        assert bridged[f"{namespace}/cmd_vel"] == drive.findtext("topic")
        assert bridged[f"{namespace}/odom"] == odometry.findtext("odom_topic") != drive.findtext("odom_topic")
        assert bridged[f"{namespace}/tf"] == odometry.findtext("tf_topic")
    assert [topic["ros_topic_name"] for topic in bridge_topics(speckled_mission())] == [
        "/clock",
        "cmd_vel",
        "odom",
        "tf",
    ]


def test_a_place_in_utm_is_moved_to_gazebos_origin_and_its_boundary_is_only_painted():
    world = ElementTree.fromstring(world_sdf(ON_THE_LAKE))
    position = numbers(world, ".//model[@name='boat']/pose")[:2]
    assert math.hypot(*position) < 50
    assert tuple(np.add(position, world_origin(ON_THE_LAKE))) == ON_THE_LAKE.robots[0].start
    assert len(world.findall(".//model[@name='map-ground']//visual")) == 5
    assert world.find(".//model[@name='map-walls']") is None


def test_what_gazebo_could_not_run_is_refused():
    grid = speckled_mission().map
    wall = tuple(grid.to_world(np.argwhere(grid.cells == 100)[0, ::-1] + 0.5))
    noise = OccupancyGrid((np.indices((320, 320)).sum(axis=0) % 2 * 100).astype(np.int8), 0.1)
    for mission, error, message in [
        (Mission((Robot("rover", 9, (0, 0)),)), InputError, "Add map or area"),
        (Mission((Robot("rover", 9),), map=grid), InputError, "robots.rover.start is missing"),
        (Mission((Robot("rover", 9, wall),), map=grid), InputError, "inside a wall"),
        (Mission((Robot("rover", 9, (-5, -5)),), map=noise), TooLargeError, "speckles"),
        (speckled_mission(*[(f"r{index}", {}) for index in range(17)]), TooLargeError, "16 at most"),
    ]:
        with pytest.raises(error, match=message):
            world_sdf(mission)


@pytest.fixture(scope="module")
def is_strictly_valid(tmp_path_factory):
    asked = ["pkg-config", "--cflags", "--libs", "sdformat12"]
    if not shutil.which(asked[0]) or not (
        flags := subprocess.run(asked, capture_output=True, text=True).stdout.split()
    ):
        pytest.skip("libsdformat-dev is not installed")
    folder, source = tmp_path_factory.mktemp("sdf"), Path(__file__).with_name("strict_sdf.cc")
    subprocess.run(["c++", "-std=c++17", source, "-o", folder / "check", *flags], check=True)

    def check(text):
        (folder / "world.sdf").write_text(text)
        return subprocess.run([folder / "check", folder / "world.sdf"]).returncode == 0

    return check


def test_libsdformat_accepts_a_team_and_an_area_but_not_a_misspelt_element(is_strictly_valid):
    assert is_strictly_valid(world_sdf(speckled_mission(("a", {}), ("b", {}))))
    assert is_strictly_valid(world_sdf(ON_THE_LAKE))
    assert not is_strictly_valid(world_sdf(ON_THE_LAKE).replace("mass>", "weight>"))


@needs_shared
@pytest.mark.parametrize(
    ("file", "start"),
    [("depot/depot.yaml", (4.6, 7.7)), ("tb3_abs_path/map.yaml", (-2, 0)), ("neonav_4bit/demo_map.yaml", (-3.2, 0.4))],
)
def test_libsdformat_accepts_the_worlds_of_real_maps(is_strictly_valid, file, start):
    assert is_strictly_valid(world_sdf(Mission((Robot("rover", 9, start),), map=read_map(SHARED / "data/maps" / file))))
