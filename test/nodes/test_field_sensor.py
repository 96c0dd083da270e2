import numpy as np
import pytest
from ipp_planner.msg import Reading, SensorMode
from nav_msgs.msg import OccupancyGrid, Odometry
from tf2_msgs.msg import TFMessage

from ipp_planner.formats.export.gazebo_world import WORLD_FRAME
from ipp_planner.formats.mission.loader import load_mission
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
