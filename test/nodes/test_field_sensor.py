import numpy as np
import pyproj
import pytest
import yaml
from ipp_planner.msg import Reading, SensorMode
from nav_msgs.msg import OccupancyGrid, Odometry
from tf2_msgs.msg import TFMessage

from ipp_planner.formats.export.gazebo_world import WORLD_FRAME
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.environment.geofence import mission_grid
from ipp_planner.nodes.bringup.gazebo import gazebo_processes
from ipp_planner.nodes.common.conversions import header, pose_message, read_grid
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.sim.truth import true_field

MISSION = """
area: [[5000, 9000], [5020, 9000], [5020, 9010], [5000, 9010]]
sensors: {probe: {noise_std: 1e-6}, drill: {noise_std: 1e-6, uses: 1}}
robots: {ash: {start: [5001, 9001], budget: 30}, birch: {start: [5001, 9001], budget: 30}}
"""


def test_it_gives_a_rover_its_map_its_frame_and_readings_of_the_field_where_it_truly_is(ros, tmp_path):
    (file := tmp_path / "mission.yaml").write_text(MISSION)
    mission = load_mission(file)
    processes = {(each.namespace, each.node): each for each in gazebo_processes(mission, file, tmp_path, "sim")}
    assert {node for space, node in processes if space == "/sim/birch"} == {"planner", "follower", "field_sensor"}
    assert "coordinator" in {node for _, node in processes}
    ros.run(processes["/sim/birch", "field_sensor"].command())
    maps, frames = (
        ros.record(OccupancyGrid, "sim/birch/map", LATCHED),
        ros.record(TFMessage, "sim/birch/tf_static", LATCHED),
    )
    readings, odometry = ros.record(Reading, "sim/birch/ipp/reading"), ros.publisher(Odometry, "sim/birch/odom")
    ros.publisher(SensorMode, "sim/birch/ipp/sensor_mode", LATCHED).publish(SensorMode(sensor="drill"))
    pose = Odometry(header=header(WORLD_FRAME, 7.0), child_frame_id="base_link")
    pose.pose.pose = pose_message(2.0, -1.0, 0.0)
    ros.wait_for(lambda: maps and frames and ros.node.count_publishers("sim/birch/ipp/reading"))
    ros.wait_for(lambda: odometry.publish(pose) or "drill" in {reading.sensor for reading in readings})
    shift = frames[0].transforms[0].transform.translation
    place = np.array([[shift.x + 2, shift.y - 1]])
    assert read_grid(maps[0]).at(place) == 0
    assert readings[-1].value == pytest.approx(true_field(mission)(place)[0], abs=1e-4)
    assert readings[-1].header.stamp == pose.header.stamp


def test_within_a_slanting_gps_boundary_the_map_is_north_up_and_a_raster_is_read_where_it_lies_on_earth(ros, tmp_path):
    (tmp_path / "truth.asc").write_text(
        "ncols 2\nnrows 2\nxllcorner 11.4\nyllcorner 47.9\ncellsize 0.1\n1000 1100\n0 100"
    )
    (tmp_path / "truth.prj").write_text(pyproj.CRS("EPSG:4326").to_wkt("WKT1_ESRI"))
    corners = [(11.5, 48.0), (11.5001, 48.0), (11.5101, 48.007), (11.51, 48.007)]
    mission = {
        "area": [{"lon": lon, "lat": lat} for lon, lat in corners],
        "sensors": {"probe": {"noise_std": 1e-6}},
        "robots": {"ash": {"start": {"lon": 11.50505, "lat": 48.0035}, "budget": 30}},
        "simulation": {"truth": "truth.asc"},
    }
    (file := tmp_path / "mission.yaml").write_text(yaml.safe_dump(mission))
    ros.start("field_sensor", mission=file)
    assert mission_grid(load_mission(file)).origin[2] != 0  # The planner's own grid lies along the strip.
    maps, frames = ros.record(OccupancyGrid, "map", LATCHED), ros.record(TFMessage, "tf_static", LATCHED)
    readings, odometry = ros.record(Reading, "ipp/reading"), ros.publisher(Odometry, "odom")
    ros.wait_for(lambda: maps and frames and ros.node.count_publishers("ipp/reading"))
    lon, lat = 11.50805, 48.0056
    (x, y), shift = pyproj.Proj("EPSG:32632")(lon, lat), frames[0].transforms[0].transform.translation
    grid, pose = read_grid(maps[0]), Odometry(header=header(WORLD_FRAME, 7.0), child_frame_id="base_link")
    assert grid.origin[2] == 0 and grid.at([(x, y), (x + 10, y)]).tolist() == [0, -1]

    def drive_to_and_fro():  # A reading takes travel, and the first may be sent before anyone listens.
        pose.pose.pose = pose_message(x - shift.x + 50 * (pose.header.stamp.sec % 2), y - shift.y, 0.0)
        odometry.publish(pose)
        pose.header.stamp.sec += 1
        return [reading.value for reading in readings if reading.header.stamp.sec % 2 == 0]

    values = ros.wait_for(drive_to_and_fro)
    assert values[-1] == pytest.approx(1000 * (lon - 11.45) + 10_000 * (lat - 47.95), abs=1e-3)
