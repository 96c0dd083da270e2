"""What a Gazebo rover lacks: the mission's map, its place in it, and sensors that read a simulated field."""

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ipp_planner.arrays import Point
from ipp_planner.formats.export.gazebo_world import WORLD_FRAME, world_origin
from ipp_planner.mission.environment.geofence import mission_grid
from ipp_planner.msg import Reading, SensorMode
from ipp_planner.nodes.bringup.processes import chosen_robot
from ipp_planner.nodes.common.conversions import grid_message, header, seconds
from ipp_planner.nodes.common.mission_parameters import read_mission
from ipp_planner.nodes.common.node_utils import log_through, parameter, run
from ipp_planner.nodes.common.subscriptions import LATCHED, LATEST, Listener
from ipp_planner.sim.sensors import DelayLine, SimulatedSensors
from ipp_planner.sim.truth import true_field
from ipp_planner.world.localization.tf_buffer import Transform


class FieldSensor(Node):
    """Takes `odom` for the rover's true pose in Gazebo's world."""

    def __init__(self, node_name: str = "field_sensor") -> None:
        super().__init__(node_name)
        log_through(self)
        name = parameter(self, "robot", "", "Which of the mission's robots this is. If empty, the only one.")
        self.mission = mission = read_mission(self, name)
        self.robot = mission.robot(chosen_robot(mission, name))
        self.origin = self.odometry_origin()
        self._sensors = SimulatedSensors(mission, self.robot, true_field(mission))
        self._delay = DelayLine(self.robot)
        self._readings = self.create_publisher(Reading, "ipp/reading", 100)
        self.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=self.static_transforms()))
        if grid := mission_grid(mission, north_up=True):
            self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(header("map", 0.0), grid))
        Listener(self, SensorMode, "ipp/sensor_mode", lambda mode: self._sensors.use(mode.sensor), LATEST)
        Listener(self, Odometry, "odom", self._read)

    def odometry_origin(self) -> Point:
        return world_origin(self.mission)

    def static_transforms(self) -> list[TransformStamped]:
        world = TransformStamped(header=header("map", 0.0), child_frame_id=WORLD_FRAME)
        world.transform.translation.x, world.transform.translation.y = self.origin
        return [world]

    def _read(self, odometry: Odometry) -> None:
        if (pose := Transform.of(odometry.pose.pose.position, odometry.pose.pose.orientation)) is None:
            return
        samples = self._sensors.read((pose.x + self.origin[0], pose.y + self.origin[1]), pose.yaw)
        for stamp, (sensor, value) in self._delay.due(seconds(odometry.header.stamp), samples):
            self._readings.publish(Reading(header=header(odometry.child_frame_id, stamp), sensor=sensor, value=value))


if __name__ == "__main__":
    run(FieldSensor)
