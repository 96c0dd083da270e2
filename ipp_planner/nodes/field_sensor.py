"""What a Gazebo rover lacks: the mission's map, its place in it, and sensors that read a simulated field."""

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ipp_planner.formats.export.gazebo_world import WORLD_FRAME, world_origin
from ipp_planner.mission.environment.geofence import mission_grid
from ipp_planner.msg import Reading, SensorMode
from ipp_planner.nodes.bringup.processes import chosen_robot
from ipp_planner.nodes.common.conversions import grid_message, header
from ipp_planner.nodes.common.mission_parameters import read_mission
from ipp_planner.nodes.common.node_utils import log_through, parameter, run
from ipp_planner.nodes.common.subscriptions import LATCHED, LATEST, Listener
from ipp_planner.sim.sensors import SimulatedSensors
from ipp_planner.sim.truth import true_field


class FieldSensor(Node):
    """Takes `odom` for the rover's true pose in Gazebo's world."""

    def __init__(self) -> None:
        super().__init__("field_sensor")
        log_through(self)
        name = parameter(self, "robot", "", "Which of the mission's robots this is. If empty, the only one.")
        mission = read_mission(self, name)
        self._origin = world_origin(mission)
        self._sensors = SimulatedSensors(mission, mission.robot(chosen_robot(mission, name)), true_field(mission))
        self._readings = self.create_publisher(Reading, "ipp/reading", 100)
        world = TransformStamped(header=header("map", 0.0), child_frame_id=WORLD_FRAME)
        world.transform.translation.x, world.transform.translation.y = self._origin
        self.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=[world]))
        if grid := mission_grid(mission):
            self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid_message(header("map", 0.0), grid))
        Listener(self, SensorMode, "ipp/sensor_mode", lambda mode: self._sensors.use(mode.sensor), LATEST)
        Listener(self, Odometry, "odom", self._read)

    def _read(self, odometry: Odometry) -> None:
        position = odometry.pose.pose.position
        for sensor, value in self._sensors.read((position.x + self._origin[0], position.y + self._origin[1])):
            reading = Reading(sensor=sensor, value=value)
            reading.header.stamp, reading.header.frame_id = odometry.header.stamp, odometry.child_frame_id
            self._readings.publish(reading)


if __name__ == "__main__":
    run(FieldSensor)
