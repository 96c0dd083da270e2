"""What a driver hears of a planner, with a path that the test chooses."""

from ipp_planner.msg import Plan, Status
from nav_msgs.msg import Path

from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.nodes.common.conversions import header, path_message, waypoint_messages
from ipp_planner.nodes.common.subscriptions import LATCHED


class StandInPlanner:
    """Its heartbeat gives `state`, and is silent while that is None."""

    def __init__(self, ros, namespace=""):
        self.state, self.reason = "surveying", ""
        self._path = ros.publisher(Path, f"{namespace}/ipp/path", LATCHED)
        self._plan = ros.publisher(Plan, f"{namespace}/ipp/plan", LATCHED)
        status = ros.publisher(Status, f"{namespace}/ipp/status", LATCHED)
        ros.node.create_timer(0.1, lambda: self.state and status.publish(Status(state=self.state, reason=self.reason)))

    def send(self, *stops):
        waypoints = [Waypoint(*stop) for stop in stops]
        self._plan.publish(Plan(waypoints=waypoint_messages(waypoints)))
        self._path.publish(path_message(header("map", 0.0), waypoints))
